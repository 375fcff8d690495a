"""A remote file for GDAL, in few requests, each retried."""

import io
from collections import OrderedDict
from typing import Any

from rasterio.abc import FileContainer

from surfgrid.errors import SurfgridError
from surfgrid.sources.files import File

_BLOCK = 2**19
_BLOCKS_KEPT = 8


class RangeReader(FileContainer):  # type: ignore[misc]
    """Serves one file from a small cache of aligned byte ranges."""

    def __init__(self, file: File) -> None:
        self.file = file
        self._blocks: OrderedDict[int, bytes] = OrderedDict()
        self._failure: Exception | None = None

    def fetch(self, start: int, stop: int) -> bytes:
        """Bytes of the file. An error cannot pass through GDAL, and waits for `raise_failure`."""
        if stop <= start or self._failure:
            return b""
        wanted = range(start // _BLOCK, (stop - 1) // _BLOCK + 1)
        if missing := [block for block in wanted if block not in self._blocks]:
            first, last = missing[0] * _BLOCK, min((missing[-1] + 1) * _BLOCK, self.file.size)
            try:
                content = self.file.location.read(first, last)
            except (SurfgridError, OSError) as error:
                self._failure = error
                return b""
            if len(content) == self.file.size:  # a server may ignore the range
                content = content[first:last]
            for at in range(0, last - first, _BLOCK):
                self._blocks[(first + at) // _BLOCK] = content[at : at + _BLOCK]
        for block in wanted:
            self._blocks.move_to_end(block)
        joined = b"".join(self._blocks[block] for block in wanted)
        while len(self._blocks) > _BLOCKS_KEPT:
            self._blocks.popitem(last=False)
        return joined[start % _BLOCK :][: stop - start]

    def raise_failure(self) -> None:
        failure, self._failure = self._failure, None
        if failure:
            raise failure

    def open(self, path: str, mode: str = "r", **keys: Any) -> io.RawIOBase:
        if not self.isfile(path):
            raise FileNotFoundError(path)
        return _Cursor(self)

    def isfile(self, path: str) -> bool:
        return path.rpartition("/")[2] == self.file.name

    def isdir(self, path: str) -> bool:
        return False

    def ls(self, path: str) -> list[str]:
        return []

    def mtime(self, path: str) -> int:
        return 0

    def size(self, path: str) -> int:
        return self.file.size

    def rm(self, path: str) -> None:
        raise PermissionError(path)


class _Cursor(io.RawIOBase):
    def __init__(self, reader: RangeReader) -> None:
        self._reader, self._at = reader, 0

    def seek(self, offset: int, whence: int = 0) -> int:
        self._at = offset + (0, self._at, self._reader.file.size)[whence]
        return self._at

    def read(self, size: int = -1) -> bytes:
        end = self._reader.file.size
        content = self._reader.fetch(self._at, end if size < 0 else min(self._at + size, end))
        self._at += len(content)
        return content
