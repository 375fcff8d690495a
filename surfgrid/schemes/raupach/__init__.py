"""Roughness from leaf area, after Raupach (1994) as extended by Jasinski et al. (2011)."""
