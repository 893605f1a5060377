"""The results of runs and studies, and the folders that hold them."""
