"""Each process keeps the files that it has lately read open."""

import atexit
import contextlib
import os
import threading
from collections import OrderedDict
from collections.abc import Iterator

from surfgrid.errors import InputError
from surfgrid.sources.files.paths import FOLDER, File, local_file
from surfgrid.sources.raster.layer import Layer
from surfgrid.sources.raster.readers.container import slab
from surfgrid.sources.raster.readers.formats import OpenFile, naming
from surfgrid.sources.request import Request

MAX_OPEN_FILES = 48

_open: OrderedDict[File, tuple[OpenFile, dict[Request, Layer]]] = OrderedDict()
_guard = threading.Lock()


@contextlib.contextmanager
def borrow(file: File, request: Request) -> Iterator[Layer]:
    """A file's layer, for this thread alone. Errors raised meanwhile name the file."""
    with naming(file):
        while True:
            opened, layers = _cached(file)
            with opened.lock:
                if opened.closed:  # another thread evicted it in between
                    continue
                if request not in layers:
                    layers[request] = Layer(opened.container, request, verify=False)
                yield layers[request]
                return


def close_files(url: str | None = None) -> None:
    """Close all cached files, or one. HDF5 lets nobody rewrite a file that is open."""
    with _guard:
        closing = [_open.pop(file) for file in list(_open) if url in (None, file.location.url)]
    slab.cache_clear()
    for opened, _ in closing:
        opened.close()


def _cached(file: File) -> tuple[OpenFile, dict[Request, Layer]]:
    with _guard:
        if file in _open:
            _open.move_to_end(file)
            return _open[file]
    if file.location.is_local and file.size != FOLDER:
        now = local_file(file.location.url)
        # Network file systems differ in the precision of their times.
        if now.size != file.size or abs(now.version - file.version) > 2e9:
            raise InputError("it changed during the run. Run the same command again.")
    fresh = OpenFile(file)
    with _guard:
        entry = _open.setdefault(file, (fresh, {}))
        surplus = [] if entry[0] is fresh else [fresh]
        while len(_open) > MAX_OPEN_FILES:
            surplus.append(_open.popitem(last=False)[1][0])
    for opened in surplus:
        opened.close()
    return entry


atexit.register(close_files)
if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_open.clear)
