"""Finding the files of an input, reading remote ones, and telling when they change."""
