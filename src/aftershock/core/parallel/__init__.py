"""Where work runs. Everything goes through a `concurrent.futures.Executor`: threads, helper processes or a Dask cluster."""
