"""Digests of what a source is, which name its cache and tell one recipe's result from another's.

Users' stores depend on them, so they are made of named plain values and never of the package's
classes. A new fact must be absent at its default. Raise `VERSION` only if the same files and keys
come to give other values.
"""

import hashlib
import json
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from surfgrid.sources.files import File
from surfgrid.sources.mosaic import Mosaic
from surfgrid.sources.packing import UNBOUNDED, Packing
from surfgrid.sources.survey import Entry

VERSION = 1


def fingerprint(kind: str, **facts: Any) -> str:
    """A digest of text, numbers, and lists and dicts of them. A fact that is None is absent."""
    text = json.dumps([VERSION, kind, _plain(facts)], sort_keys=True, separators=(",", ":"))
    return hashlib.sha256(text.encode()).hexdigest()[:32]


def file_facts(files: Iterable[File]) -> list[tuple[str, int, int]]:
    """Each file's address without secrets, its size and its time of change."""
    return [(str(file), file.size, file.version) for file in files]


def pixel_facts(entries: Sequence[Entry], raster: Mosaic) -> dict[str, Any]:
    """What decides the packed values.

    The frame follows from the files and `crs`, and is left out because PROJ's releases differ in
    how they spell it.
    """
    request, lattice = raster.request, raster.lattice
    packings = dict.fromkeys(entry.packings for entry in entries)
    has_quality = any(entry.has_quality for entry in entries)
    return {
        "files": file_facts(entry.file for entry in entries),
        "companions": file_facts(p for e in entries for p in e.parts if p != e.file) or None,
        "variables": request.variables or unless(entries[0].names, ("bands",)),
        "select": dict(request.select) or None,
        "crs": request.crs or request.usual_crs,
        "quality": tuple(request.quality) if request.quality and has_quality else None,
        "zero_codes": request.zero_codes or None,
        "packings": [[_packing_facts(packing) for packing in own] for own in packings],
        "dtype": raster.dtype.name,
        "nodata": raster.nodata,
        "axes": [(axis.start, axis.step, axis.size) for axis in (lattice.x, lattice.y)],
        "pieces": hashlib.sha256(raster.pieces.astype("<i8").tobytes()).hexdigest(),
    }


def _packing_facts(packing: Packing) -> dict[str, Any]:
    return {
        "dtype": packing.dtype.name,
        "fills": packing.fills or None,
        "valid_range": unless(packing.valid_range, UNBOUNDED),
        "scale": unless(packing.scale, 1),
        "offset": unless(packing.offset, 0),
    }


def unless(value: Any, default: Any) -> Any:
    return None if value == default else value


def _plain(value: Any) -> Any:
    """One spelling for each value: 2, 2.0 and numpy's 2 are the same fact."""
    if isinstance(value, np.generic):
        value = value.item()
    if isinstance(value, dict):
        return {name: _plain(item) for name, item in value.items() if item is not None}
    if type(value) in (list, tuple):
        return [_plain(item) for item in value]
    if isinstance(value, float):
        return int(value) if value.is_integer() else value
    if value is None or isinstance(value, str | int):
        return value
    raise TypeError(f"A {type(value).__name__} is no plain fact.")
