"""Linear MMSE estimation of the users' symbols: its errors and its filters."""
