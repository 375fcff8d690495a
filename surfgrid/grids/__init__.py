"""Where a model's cells are: panels, tiles and neighbours, with no data."""
