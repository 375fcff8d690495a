"""Files of pixels as one raster: variables, packing, units and mosaics."""
