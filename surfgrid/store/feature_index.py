"""The cached index of a vector source: pages of neighbouring features, in longitude and latitude.

`pages-N.bin` holds Blosc frames end to end. A frame is little-endian doubles: the numbers of
features and of paths; for each feature its count of paths, whether it is a polygon, and its
attributes; each path's count of points; all longitudes; all latitudes. `index.json` is written
last. It has each page's place, checksum and bounds, and a checksum of its own.
"""

import functools
import json
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NoReturn

import google_crc32c
import numpy as np
from numcodecs import blosc

from surfgrid.arrays import Floats
from surfgrid.errors import StoreError
from surfgrid.grids.overlap.shapes import Shapes, bounds_of, overlaps
from surfgrid.sources.vectors.features import Features
from surfgrid.sources.vectors.source import VectorSource
from surfgrid.storage import Location
from surfgrid.store.records import write_json

INDEX_FORMAT = 1
PAGE_COLUMNS = ("file", "start", "stop", "crc32c", "points", "west", "south", "east", "north")
COUNTS = ("read", "kept", "repaired", "skipped", "duplicates", "unusable values")


@dataclass(frozen=True)
class FeatureIndex:
    source: VectorSource
    cache: Location

    @property
    def location(self) -> Location:
        source = self.source
        return self.cache / f"{source.input.name}-{source.fingerprint[:16]}.features{INDEX_FORMAT}"

    @property
    def record(self) -> Location:
        return self.location / "index.json"

    def page_file(self, number: int) -> Location:
        return self.location / f"pages-{number}.bin"

    def finish(self, contents: dict[str, Any]) -> None:
        contents = {"surfgrid_index_format": INDEX_FORMAT, **contents}
        write_json(self.record, {**contents, "crc32c": _checksum_of(contents)})

    def contents(self) -> dict[str, Any]:
        try:
            contents: dict[str, Any] = json.loads(self.record.read())
            is_sound = contents.pop("crc32c") == _checksum_of(contents)
        except (FileNotFoundError, ValueError, KeyError, AttributeError, TypeError):
            is_sound = False
        if not is_sound:
            self.drop(self.record)
        return contents

    def drop(self, damaged: Location) -> NoReturn:
        self.record.remove()
        raise StoreError(
            f"{damaged} is missing or damaged. That index was dropped from the cache: "
            "run the same command again."
        )


def _checksum_of(contents: dict[str, Any]) -> int:
    return checksum(json.dumps(contents, sort_keys=True).encode())


def checksum(content: bytes) -> int:
    return int(google_crc32c.value(content))


def encode_page(shapes: Shapes, is_polygon: Floats, values: Floats) -> bytes:
    sizes = np.diff(shapes.first)
    by_feature = np.diff(shapes.paths), is_polygon, values.T.ravel()
    numbers = np.concatenate([[len(shapes), sizes.size], *by_feature, sizes, *shapes.points.T])
    return bytes(blosc.compress(numbers.astype("<f8"), b"zstd", 1, blosc.SHUFFLE))


class IndexReader:
    """Reads an index for the span of one task."""

    def __init__(self, index: FeatureIndex) -> None:
        self.index, self.contents = index, index.contents()
        self._pages = np.array(self.contents["pages"], float).reshape(-1, len(PAGE_COLUMNS))
        self._page = functools.lru_cache(maxsize=32)(self._decode)

    def points_near(self, box: Floats) -> int:
        return int(self._pages[overlaps(self._pages[:, -4:], box), 4].sum())

    def pages_near(self, box: Floats) -> list[int]:
        return list(np.flatnonzero(overlaps(self._pages[:, -4:], box)).tolist())

    def read(self, box: Floats, pages: list[int] | None = None) -> Features:
        """The features whose bounds meet a box (west, south, east, north)."""
        names = self.contents["attributes"]
        parts: list[Shapes] = []
        columns: list[Floats] = [np.zeros((1 + len(names), 0))]
        for number in self.pages_near(box) if pages is None else pages:
            shapes, boxes, values = self._page(number)
            near = np.flatnonzero(overlaps(boxes, box))
            parts.append(shapes.take(near))
            columns.append(values[:, near])
        is_polygon, *table = np.concatenate(columns, axis=1)
        by_name = dict(zip(names, table, strict=True))
        return Features(Shapes.joined(parts), is_polygon > 0, by_name, self.contents["words"])

    def _decode(self, page: int) -> tuple[Shapes, Floats, Floats]:
        number, start, stop, expected = map(int, self._pages[page, :4])
        file = self.index.page_file(number)
        try:
            stored = file.read(start, stop)
        except FileNotFoundError:
            self.index.drop(file)
        if len(stored) != stop - start or checksum(stored) != expected:
            self.index.drop(file)
        numbers = np.frombuffer(blosc.decompress(stored), "<f8")
        features, paths = int(numbers[0]), int(numbers[1])
        lengths = [2, features, features * (1 + len(self.contents["attributes"])), paths]
        _, counts, values, sizes, points = np.split(numbers, np.cumsum(lengths))
        shapes = Shapes(bounds_of(counts), bounds_of(sizes), points.reshape(2, -1).T.copy())
        return shapes, shapes.boxes, values.reshape(-1, features)


def feature_counts(indexes: Sequence[FeatureIndex]) -> dict[str, list[dict[str, Any]]]:
    """A table for the result's summary. It counts whole files, whatever the grid."""
    rows = []
    for index in indexes:
        counts = index.contents()["counts"]
        rows.append({"input": index.source.label} | {name: counts.get(name, 0) for name in COUNTS})
    return {"Features in the vector files": rows} if rows else {}
