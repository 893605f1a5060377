"""Measurements made outside the CU: the bound, and the totals of runs and sweeps."""
