"""The cache, the cell means and the result on disk: Zarr and fsspec, and no dask."""
