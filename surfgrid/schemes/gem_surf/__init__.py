"""GEM-Surf: the land surface at a few hundred metres, with its towns."""
