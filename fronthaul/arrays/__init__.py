"""The nodes' algorithms on plain arrays, with no run."""
