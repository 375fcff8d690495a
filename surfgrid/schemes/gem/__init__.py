"""Surface fields for the GEM model, after "Algorithms for land surface characteristics in GEM"."""
