"""Vegetation patches for LEAF-3, after Walko and Tremback (2005), ATMET technical note 1."""
