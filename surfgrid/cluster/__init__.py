"""Local and batch clusters, and running tasks on them: dask, and no science."""
