"""Where cells are: geometry and tiling, with no data."""
