"""Warnings of a result that is consistent, but does not look like the Earth."""
