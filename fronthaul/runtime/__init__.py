"""The engines, the loop around them, and watching a run."""
