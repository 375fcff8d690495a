"""From files to the cache, for rasters and vectors."""
