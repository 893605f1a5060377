"""The two grids of a frame, and the polynomials and phasors that describe a channel on them."""
