"""Do the jobs of a run, on this machine or on a Dask cluster."""
