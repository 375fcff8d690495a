"""Plans, tile tasks, stores and clusters: the only layer that knows dask."""
