"""What users are told of their vector files and sub-domains."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from surfgrid.arrays import Floats
from surfgrid.georef.axis import Axis
from surfgrid.georef.lattice import Lattice
from surfgrid.grids.grid import Grid
from surfgrid.grids.overlap.pieces import box_around, place
from surfgrid.grids.overlap.shapes import overlaps
from surfgrid.pipeline.ingest.features import COUNTS
from surfgrid.pipeline.plan.plan import Job
from surfgrid.sources.files.paths import File
from surfgrid.sources.vectors.source import VectorLayer
from surfgrid.store.feature_index import FeatureIndex, IndexReader


def may_reach(layer: VectorLayer, grid: Grid) -> bool:
    """False if the bounds that a file states lie outside the grid."""
    bounds = layer.facts.bounds
    if not bounds or not np.isfinite(bounds).all():
        return True
    x, y = (Axis(low, max(high - low, 1e-9), 1) for low, high in (bounds[::2], bounds[1::2]))
    extent = Lattice(layer.frame, x, y)
    return _meets(box_around(extent, extent.whole, 0), grid)


def _meets(box: Floats, grid: Grid) -> bool:
    return any(overlaps(box[None], box_around(it, it.whole, 0))[0] for it in grid.panels)


def planning_warnings(job: Job) -> list[str]:
    found = []
    for index in job.indexes:
        layers = index.source.layers
        found += _outside(
            index.source.input.name,
            [it.vector.file for it in layers if not may_reach(it, job.grid)],
        )
    for name, stack in job.subdomains.items():
        whole = job.grid.panels[0].whole
        parts = (part for source in stack for part in source.parts)
        found += _outside(name, [it.file for it in parts if not it.window.intersection(whole).size])
    return found


def indexing_warnings(index: FeatureIndex, grid: Grid) -> list[str]:
    """What the files' metadata did not show."""
    reader, source = IndexReader(index), index.source
    is_absent = not any(_has_features_on(reader, panel) for panel in grid.panels)
    files = [
        layer.vector.file
        for layer, extent in zip(source.layers, reader.contents["extents"], strict=True)
        if may_reach(layer, grid)
        and (is_absent or not extent or not _meets(np.array(extent), grid))
    ]
    return _outside(source.input.name, files) + [
        f"{source.label}: no feature has a usable '{stated}'. Check `{each.key}`."
        for each in source.type.attributes
        if (stated := each.key and getattr(source.spec, each.key))
        and not reader.contents["counts"].get(f"with {each.name}")
    ]


def _has_features_on(reader: IndexReader, lattice: Lattice) -> bool:
    box = box_around(lattice, lattice.whole, 0)
    pages = (reader.read(box, [page]) for page in reader.pages_near(box))
    return any(place(page.shapes, lattice, lattice.whole)[1].size for page in pages)


def _outside(name: str, files: Sequence[File]) -> list[str]:
    listed = ", ".join(file.name for file in files[:3])
    more = f" and {len(files) - 3} more" * (len(files) > 3)
    text = f"{name}: nothing in {listed}{more} lies on the grid. Check `path` and `crs`."
    return [text] if files else []


def feature_counts(job: Job) -> dict[str, list[dict[str, Any]]]:
    """A table for the result's summary. It counts whole files, whatever the grid."""
    rows = []
    for index in job.indexes:
        counts = index.contents()["counts"]
        rows.append({"input": index.source.label} | {name: counts.get(name, 0) for name in COUNTS})
    return {"Features in the vector files": rows} if rows else {}


def describe_index(index: FeatureIndex) -> dict[str, Any]:
    layers = index.source.layers
    counts = [layer.facts.count for layer in layers]
    return {
        "name": index.source.input.name,
        "source": index.source.label,
        "layer": layers[0].facts.name,
        "features": None if None in counts else sum(filter(None, counts)),
        "attributes": {name: list(found) for name, found in layers[0].names.items() if found},
        "bytes": sum(max(f.size, 0) for it in layers for f in (it.vector.file, *it.vector.parts)),
        "indexed": index.record.exists(),
    }
