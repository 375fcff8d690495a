"""Formats whose missing end GDAL takes for the end of the features."""

import json
from pathlib import Path
from typing import IO

from surfgrid.errors import InputError
from surfgrid.sources.files.paths import suffix_of, truncated

_LONGEST_LINE = 2**24
_LONGEST_BLOB_HEADER = 2**16


def refuse_truncated(path: Path) -> None:
    suffix = suffix_of(path.name)
    if suffix == ".shp":
        siblings = {suffix_of(each.name): each for each in _spellings(path) if each.exists()}
        for part in (".shp", ".shx", ".dbf"):
            if part not in siblings:
                raise InputError(f"its {part} file is missing. Put it beside the .shp file.")
            _refuse_short(siblings[part])
    elif suffix == ".pbf":
        _refuse_short(path)
    elif suffix in (".geojsonl", ".osm"):
        with path.open("rb") as file:
            file.seek(max(path.stat().st_size - _LONGEST_LINE, 0))
            last = file.read().rstrip().rpartition(b"\n")[2]
        if not (last.endswith(b"</osm>") if suffix == ".osm" else _is_json(last)):
            raise InputError("it is truncated. Download it again.")


def _is_json(line: bytes) -> bool:
    try:
        json.loads(line.lstrip(b"\x1e"))
    except ValueError:
        return False
    return True


def _spellings(path: Path) -> list[Path]:
    return [path, *(path.with_suffix(each) for each in (".shx", ".SHX", ".dbf", ".DBF"))]


def _refuse_short(path: Path) -> None:
    size, suffix = path.stat().st_size, suffix_of(path.name)
    with path.open("rb") as file:
        head = file.read(32)
        if suffix == ".pbf":
            expected = _end_of_blobs(file, size)
        elif suffix == ".dbf":
            rows, header, row = (
                int.from_bytes(head[start:stop], "little")
                for start, stop in ((4, 8), (8, 10), (10, 12))
            )
            expected = header + rows * row
        else:
            expected = 2 * int.from_bytes(head[24:28], "big")
    if size < expected:
        raise InputError(f"{path.name}: {truncated(size, expected)}")


def _end_of_blobs(file: IO[bytes], size: int) -> int:
    """Each blob follows a protobuf header, whose field 3 is the blob's length."""
    end = 0
    while end < size:
        file.seek(end)
        length = int.from_bytes(file.read(4), "big")
        if length > _LONGEST_BLOB_HEADER:
            raise InputError("it is damaged, or no OpenStreetMap file. Download it again.")
        end += 4 + length
        header_end = min(end, size)
        while file.tell() < header_end:
            key, value = _varint(file), _varint(file)
            if key == 3 << 3:
                end += value
            elif key & 7 == 2:  # text, of this length
                file.seek(value, 1)
    return end


def _varint(file: IO[bytes]) -> int:
    value = 0
    for shift in range(0, 35, 7):
        byte = int.from_bytes(file.read(1))
        value |= (byte & 127) << shift
        if byte < 128:
            break
    return value
