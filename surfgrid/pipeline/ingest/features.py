"""Build the index of a vector source. SQLite sorts the features, so memory stays bounded."""

import contextlib
import itertools
import sqlite3
import tempfile
from collections import Counter
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from surfgrid.arrays import Floats, Integers
from surfgrid.errors import InputError, StoreError
from surfgrid.sources.vectors.layers import library
from surfgrid.sources.vectors.repair import shapes_of
from surfgrid.sources.vectors.source import VectorSource
from surfgrid.store.feature_index import PAGE_COLUMNS, FeatureIndex, checksum, encode_page
from surfgrid.version import __version__

_PLACE_BITS = 26
_REGION_BITS = 10
"""The smallest features share a page only within 1/1024 of a turn, which is 39 km."""
_PAGE_BYTES = 2**18
_FILE_BYTES = 32 * 2**20

Row = tuple[int, bytes, bytes]


def build_index(index: FeatureIndex) -> None:
    source, words, counts = index.source, dict[str, int](), Counter[str]()
    with tempfile.TemporaryDirectory(prefix="surfgrid-") as folder:
        try:
            with contextlib.closing(sqlite3.connect(Path(folder, "features.db"))) as db:
                db.executescript(
                    "PRAGMA journal_mode = OFF; PRAGMA synchronous = OFF;"
                    "PRAGMA cache_size = -64000; CREATE TABLE f (place, shape, gaps, facts)"
                )
                extents = _load(source, db, words, counts)
                # Of duplicates, the one with the most attributes is kept.
                rows = db.execute("SELECT place, shape, facts FROM f ORDER BY 1, 2, gaps, rowid")
                pages = _write_pages(index, _in_pages(rows, counts), counts)
        except sqlite3.OperationalError as error:
            raise StoreError(
                f"{source.label} cannot be sorted in {Path(folder).parent} ({error}). "
                "Set TMPDIR to a disk with room for it, and run the same command again."
            ) from error
    if counts["read"] and not counts["kept"]:
        needed = "".join(f" with a {it.name}" for it in source.type.attributes if it.required)
        raise InputError(
            f"{source.label}: none of its {counts['read']:,} features is a usable "
            f"{' or '.join(source.type.geometries)}{needed}. Check `layer` and `crs`."
        )
    index.finish(
        {
            "surfgrid_version": __version__,
            "source": source.label,
            "fingerprint": source.fingerprint,
            "attributes": [each.name for each in source.type.attributes],
            "words": list(words),
            "counts": dict(counts),
            "extents": extents,
            "page_columns": PAGE_COLUMNS,
            "pages": pages,
        }
    )


def _load(
    source: VectorSource, db: sqlite3.Connection, words: dict[str, int], counts: Counter[str]
) -> list[list[float] | None]:
    """Returns the bounds of each file's features."""
    shapely, extents = library("shapely"), []
    for layer in source.layers:
        found = []
        for shapes, values in source.batches(layer, words, counts):
            if len(shapes):
                boxes = shapely.bounds(shapes)
                found.append(_around(boxes))
                columns = _places(boxes).tolist(), shapely.to_wkb(shapes).tolist()
                facts = np.isnan(values).sum(axis=1).tolist(), map(np.ndarray.tobytes, values)
                db.executemany(
                    "INSERT INTO f VALUES (?, ?, ?, ?)", zip(*columns, *facts, strict=True)
                )
        extents.append(_around(np.array(found)) if found else None)
    return extents


def _around(boxes: Floats) -> list[float]:
    return [*boxes[:, :2].min(axis=0).tolist(), *boxes[:, 2:].max(axis=0).tolist()]


def _places(boxes: Floats) -> Integers:
    """A class of size, then the Z-order of the centre. Large shapes would spoil a page's bounds."""
    size = (boxes[:, 2:] - boxes[:, :2]).max(axis=1)
    places: Integers = np.searchsorted([0.05, 0.4, 3.2], size).astype(np.int64)
    centres = ((boxes[:, :2] + boxes[:, 2:]) / 720 % 1 * 2**_PLACE_BITS).astype(np.int64)
    x, y = centres.T
    for bit in reversed(range(_PLACE_BITS)):
        places = places << 2 | (y >> bit & 1) << 1 | x >> bit & 1
    return places


def _in_pages(rows: Iterator[Row], counts: Counter[str]) -> Iterator[list[Row]]:
    shift = 2 * (_PLACE_BITS - _REGION_BITS)
    for _, region in itertools.groupby(rows, lambda row: row[0] >> shift):
        page, size, previous = list[Row](), 0, b""
        for row in region:
            if row[1] == previous:
                counts["duplicates"] += 1
                continue
            if size > _PAGE_BYTES:
                yield page
                page, size = [], 0
            page.append(row)
            size, previous = size + len(row[1]), row[1]
        yield page


def _write_pages(
    index: FeatureIndex, pages: Iterator[list[Row]], counts: Counter[str]
) -> list[Any]:
    table, frames, file, start = [], list[bytes](), 0, 0
    attributes = index.source.type.attributes
    for page in pages:
        _, wkb, facts = zip(*page, strict=True)
        shapes, is_polygon = shapes_of(wkb)
        values = np.frombuffer(b"".join(facts)).reshape(len(page), len(attributes))
        counts["kept"] += len(page)
        for attribute, column in zip(attributes, values.T, strict=True):
            counts[f"with {attribute.name}"] += int(np.count_nonzero(~np.isnan(column)))
        frames.append(frame := encode_page(shapes, is_polygon.astype(float), values))
        place = file, start, start + len(frame), checksum(frame), len(shapes.points)
        table.append([*place, *_around(shapes.boxes)])
        start += len(frame)
        if start > _FILE_BYTES:
            index.page_file(file).write(*frames)
            frames, file, start = [], file + 1, 0
    if frames:
        index.page_file(file).write(*frames)
    return table
