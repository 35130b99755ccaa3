"""Where work runs: local threads, an executor, or a Dask cluster."""
