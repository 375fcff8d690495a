"""Maps of a result. A map samples the grid at its pixels, so its memory follows its size."""
