"""Spread a job's tasks over threads, local processes or a Dask cluster."""
