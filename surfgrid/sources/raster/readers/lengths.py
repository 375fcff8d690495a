"""Whether a local file is as long as its header says, at a small part of the cost of opening it."""

import struct
import zipfile
from pathlib import Path, PurePosixPath
from typing import BinaryIO

import numpy as np

from surfgrid.arrays import Array
from surfgrid.sources.files.paths import File, is_raster_name, suffix_of, truncated
from surfgrid.sources.raster.readers.headerless import check_hgt

HDF4_MARK = b"\x0e\x03\x13\x01"
_TIFF_MARKS = (b"II*\0", b"MM\0*", b"II+\0", b"MM\0+")
_OFFSETS, _BYTE_COUNTS = (273, 324), (279, 325)  # TIFF's tags, for strips and for tiles
_TIFF_INTEGERS = {3: "u2", 4: "u4", 16: "u8"}


def check_length(file: File) -> bool:
    """Refuse a truncated TIFF, HDF4, SRTM or zip file. False if it is none of these."""
    if file.suffix == ".hgt":
        check_hgt(file.name, file.size)
        return True
    with Path(file.location.url).open("rb") as stream:
        mark = stream.read(4)
        if mark == HDF4_MARK:
            _check_hdf4(stream, file.size)
        elif mark in _TIFF_MARKS:
            _check_tiff(stream, file.size, mark)
        elif mark.startswith(b"PK"):
            _check_zip(stream)
        else:
            return False
    return True


def _bytes_at(stream: BinaryIO, size: int, start: int, count: int) -> bytes:
    if start + count > size:
        raise truncated(size, start + count)
    stream.seek(start)
    return stream.read(count)


def _check_hdf4(stream: BinaryIO, size: int) -> None:
    """Follow the chain of data descriptors, each of which gives an offset and a length."""
    block = 4
    while block:
        count, following = struct.unpack(">Hi", _bytes_at(stream, size, block, 6))
        table = np.frombuffer(_bytes_at(stream, size, block + 6, 12 * count), ">i4").reshape(-1, 3)
        if (needed := int(table[:, 1:].sum(axis=1, dtype=np.int64).max(initial=0))) > size:
            raise truncated(size, needed)
        block = following if following > block else 0


def _check_tiff(stream: BinaryIO, size: int, mark: bytes) -> None:
    """The first directory gives the offset and length of each block of the full image."""
    order, is_big = "<" if mark.startswith(b"II") else ">", b"+" in mark
    word, counter = (f"{order}u8",) * 2 if is_big else (f"{order}u4", f"{order}u2")
    width = np.dtype(word).itemsize
    entry = np.dtype([("tag", f"{order}u2"), ("type", f"{order}u2"), ("count", word), ("at", word)])

    def read(start: int, dtype: np.dtype[np.generic], count: int = 1) -> Array:
        return np.frombuffer(_bytes_at(stream, size, start, count * dtype.itemsize), dtype)

    directory = int(read(width, np.dtype(word))[0])
    first = directory + np.dtype(counter).itemsize
    entries = read(first, entry, int(read(directory, np.dtype(counter))[0])).tolist()
    ends = np.zeros(1, np.int64)
    for number, (tag, kind, count, at) in enumerate(entries):
        if tag in _OFFSETS + _BYTE_COUNTS:
            dtype = np.dtype(order + _TIFF_INTEGERS[kind])
            if count * dtype.itemsize <= width:  # few values stand in place of their offset
                at = first + (number + 1) * entry.itemsize - width
            ends = ends + read(at, dtype, count).astype(np.int64)
    if (needed := int(ends.max())) > size:
        raise truncated(size, needed)


def _check_zip(stream: BinaryIO) -> None:
    """The table of contents comes last, so a truncated archive does not open."""
    with zipfile.ZipFile(stream) as archive:
        for member in archive.infolist():
            name = PurePosixPath(member.filename).name
            if suffix_of(name) == ".hgt" and is_raster_name(name):
                check_hgt(name, member.file_size)
