"""What `plan` and `run` say of the faults that were mended in a job's inputs."""

from collections.abc import Iterator

from surfgrid.georef.axis import Axis
from surfgrid.georef.lattice import Lattice, Window
from surfgrid.grids.overlap.reach import blocks_in_reach
from surfgrid.pipeline.plan.plan import Job
from surfgrid.sources.raster.mends import describe_mend, mends_of

_HALO = 2


def mend_notices(job: Job) -> Iterator[str]:
    """Only of the mends that the grid or its margins reach."""
    lattices = [coarsening.lattice for level in job.levels for coarsening in level.panels]
    for cached in job.sources:
        for name, windows in mends_of(cached.source.raster).items():
            places = [_part(cached.lattice, window) for window in windows]
            if any(
                blocks_in_reach(it, at, at.shape, _HALO).any() for it in lattices for at in places
            ):
                yield (
                    f"{cached.source.label} is mended: {describe_mend(name)}. "
                    "Set `mend = false` to keep the file's own values."
                )


def _part(lattice: Lattice, window: Window) -> Lattice:
    y, x = (
        Axis(axis.start + axis.step * span.start, axis.step, span.stop - span.start)
        for axis, span in zip((lattice.y, lattice.x), window, strict=True)
    )
    return Lattice(lattice.frame, x, y)
