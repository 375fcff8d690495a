"""Drainage density, in metres of stream per m² of land, as GenPhysX takes it from lines."""

import numpy as np

from surfgrid.arrays import Floats
from surfgrid.grids.overlap.shapes import displacements
from surfgrid.schemes.cells import Cells
from surfgrid.schemes.gem.inputs import DEFAULT_DRAINAGE_DENSITY
from surfgrid.schemes.means import Measure, Site

LEAST_LAND = 0.05
LEAST_DENSITY = 1e-8
NO_STREAMS = ("dam", "weir", "lock_gate", "sluice_gate", "boatyard", "dock", "fairway", "flowline")


def stream_lengths(site: Site) -> Floats:
    """Metres of river and shore per m² of cell, from the first source that has any there."""
    lengths = np.zeros(site.size)
    for features in site.features("rivers"):
        streams = features.shapes.take(np.flatnonzero(~features.is_among("type", NO_STREAMS)))
        ends, _ = streams.segments()
        lengths = np.where(
            lengths > 0, lengths, site.spread(ends, np.hypot(*displacements(ends).T))
        )
    cells = np.flatnonzero(lengths)
    lengths[cells] /= site.stated_areas(cells)
    return lengths[None]


STREAMS = Measure("streams", ("rivers",), 1, stream_lengths)


def drainage_density(cells: Cells, land: Floats) -> Floats:
    """D_d = length / (cell area × MG) where MG ≥ 0.05; else the raster's mean; else 0.001 m⁻¹.

    `land` is MG, of the cells that the streams were measured in.
    """
    measured = np.minimum(cells.means[STREAMS.name][0] / np.maximum(land, LEAST_LAND), 1)
    has_streams = (land >= LEAST_LAND) & (measured >= LEAST_DENSITY)
    unmapped = cells.lacks("drainage_density")
    cells.flag("drainage_density_default", unmapped & ~has_streams)
    mapped = np.where(unmapped, DEFAULT_DRAINAGE_DENSITY, cells.means["drainage_density"])
    return np.where(has_streams, measured, mapped)
