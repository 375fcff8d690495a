"""Features: indexed once into the cache, and measured cell by cell."""
