"""The bundled mask that tells sea from lake."""

from pathlib import Path

from surfgrid.sources.opening import open_source
from surfgrid.sources.source import SEA_MASK, Source
from surfgrid.sources.spec import SourceSpec

BUNDLED_DATA = Path(__file__).parents[1] / "data"


def default_sea_mask() -> Source:
    """Global, 0.05°: 1 on the ocean, the Black Sea and the Caspian, and a little way inland."""
    spec = SourceSpec(path="sea_mask.tif", credit="Derived from MODIS MCD12C1 (NASA LP DAAC)")
    return open_source(SEA_MASK, spec, BUNDLED_DATA)
