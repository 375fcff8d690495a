"""A remote file for GDAL, through fsspec, so that `storage_options` and retries apply."""

from typing import Any

from rasterio.abc import FileContainer

from surfgrid.errors import SurfgridError
from surfgrid.sources.files.paths import File
from surfgrid.sources.files.stream import RangeCache, RangeStream


class Opener(RangeCache, FileContainer):  # type: ignore[misc]
    """A folder of one file. An error cannot pass through GDAL, and waits for `raise_failure`."""

    def __init__(self, file: File) -> None:
        super().__init__(file)
        self._failure: Exception | None = None

    def fetch(self, start: int, stop: int) -> bytes:
        try:
            return b"" if self._failure else super().fetch(start, stop)
        except (SurfgridError, OSError) as error:
            self._failure = error
            return b""

    def raise_failure(self) -> None:
        failure, self._failure = self._failure, None
        if failure:
            raise failure

    def open(self, path: str, mode: str = "r", **keys: Any) -> RangeStream:
        if not self.isfile(path):
            raise FileNotFoundError(path)
        return RangeStream(self)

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
