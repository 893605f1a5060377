"""Reads real recordings and O-RAN captures, and measures what compression would save on them."""
