"""The live page: a run as it goes, and changes to its links by hand."""
