"""Many scenarios on the same drops, over this host's cores or a Dask cluster."""
