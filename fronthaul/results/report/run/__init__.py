"""The report of a run, with a module for each of its tables."""
