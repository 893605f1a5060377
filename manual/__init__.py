"""The tools that generate parts of the manual, and build its site."""
