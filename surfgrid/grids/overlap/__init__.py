"""Outlines of cells, and which pixels or polygons make up each."""
