"""A remote file as a stream, read in few requests, each retried."""

import io
from collections import OrderedDict
from typing import Any

from surfgrid.sources.files.paths import File, truncated

_BLOCK = 2**19
_BLOCKS_KEPT = 8


class RangeCache:
    """The most recently read of a file's aligned byte ranges."""

    def __init__(self, file: File) -> None:
        self.file = file
        self._blocks: OrderedDict[int, bytes] = OrderedDict()

    def fetch(self, start: int, stop: int) -> bytes:
        if stop <= start:
            return b""
        wanted = range(start // _BLOCK, (stop - 1) // _BLOCK + 1)
        if missing := [block for block in wanted if block not in self._blocks]:
            first, last = missing[0] * _BLOCK, min((missing[-1] + 1) * _BLOCK, self.file.size)
            content = self._request(first, last)
            for at in range(0, last - first, _BLOCK):
                self._blocks[(first + at) // _BLOCK] = content[at : at + _BLOCK]
        for block in wanted:
            self._blocks.move_to_end(block)
        joined = b"".join(self._blocks[block] for block in wanted)
        while len(self._blocks) > _BLOCKS_KEPT:
            self._blocks.popitem(last=False)
        return joined[start % _BLOCK : start % _BLOCK + stop - start]

    def _request(self, start: int, stop: int) -> bytes:
        location = self.file.location
        content: bytes = location.retrying(
            lambda: location.fs.cat_file(location.url, start=start, end=stop)
        )
        if len(content) == self.file.size:  # a server may ignore the range
            return content[start:stop]
        if len(content) != stop - start:
            raise truncated(start + len(content), self.file.size)
        return content


class RangeStream(io.RawIOBase):
    def __init__(self, cache: RangeCache) -> None:
        self._cache, self._at = cache, 0

    def readable(self) -> bool:
        return True

    def seek(self, offset: int, whence: int = 0) -> int:
        self._at = offset + (0, self._at, self._cache.file.size)[whence]
        return self._at

    def readinto(self, buffer: Any) -> int:
        content = self._cache.fetch(self._at, min(self._at + len(buffer), self._cache.file.size))
        buffer[: len(content)] = content
        self._at += len(content)
        return len(content)
