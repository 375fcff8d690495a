"""librmn, through python-rpn, made safe to call.

With numpy 2, python-rpn's grid helpers (defGrid_*, readGrid, getIgTags) overflow. Read and write
the descriptor records themselves, with fstinl, fstluk and fstecr.
"""

import contextlib
import ctypes
import importlib
import os
import sys
import tempfile
import threading
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from surfgrid.errors import InputError, StoreError, import_extra

TEB_ETIKET = "SURFGRID_TEB"
"""The label of records that `export --teb` has changed from true shares of the cell."""

_XDF, _RSF, _FST89 = b"XDF0STDR", b"RSF0STDR", b"U" * 8
_lock = threading.RLock()  # librmn keeps its open files in global tables


def is_standard_file(head: bytes) -> bool:
    """Whether a file that begins so is an RPN standard file, of any generation."""
    return head[8:16] == _XDF or head.startswith(_FST89) or _RSF in head[:64]


@contextlib.contextmanager
def librmn(purpose: str = "An RPN standard file") -> Iterator[Any]:
    """The module `rpnpy.librmn.all`. What it prints meanwhile is discarded."""
    import_extra("fstd2nc_deps", "fst", purpose)  # it puts rpnpy on the path
    with _lock, _silenced():
        rmn = importlib.import_module("rpnpy.librmn.all")
        rmn.fstopt(rmn.FSTOP_MSGLVL, rmn.FSTOPI_MSG_CATAST)
        # Otherwise librmn ends the process on an error.
        rmn.fstopt(rmn.FSTOP_TOLRNC, rmn.FSTOPI_MSG_CATAST)
        yield rmn


@contextlib.contextmanager
def standard_file(path: Path, *, write: bool = False) -> Iterator[tuple[Any, int]]:
    """The module and the unit of an open file. Writing adds to a file that exists."""
    if not write:
        _check_readable(path)
    with librmn(str(path)) as rmn, tempfile.TemporaryDirectory() as folder:
        # librmn cuts long names short and takes only ASCII, so it gets a plain one.
        link = Path(folder, "file")
        link.symlink_to(path.resolve())
        mode = rmn.FST_RW if write else rmn.FST_RO
        try:
            with contextlib.ExitStack() as stack:
                unit = rmn.fnom(str(link), mode)
                # A unit that fails here stays taken, since librmn could never open it again.
                rmn.fstouv(unit, mode)
                stack.callback(rmn.fclos, unit)
                stack.callback(rmn.fstfrm, unit)
                yield rmn, unit
        except rmn.RMNError as error:
            if write:
                raise StoreError(
                    f"librmn cannot write {path}. Check the folder and its free space."
                ) from error
            raise InputError(f"{path} is a damaged RPN standard file. Copy it again.") from error


def _check_readable(path: Path) -> None:
    """Refuse, before librmn sees them, the files that it would crash on."""
    with path.open("rb") as file:
        head = file.read(64)
    if head[8:16] != _XDF:
        kind = "in the 1989 format" if head.startswith(_FST89) else "not in the XDF format"
        raise InputError(
            f"{path} is an RPN standard file {kind}, which is not supported. "
            "Rewrite it in the 1998 (XDF) format with RPN's tools."
        )
    size, expected = path.stat().st_size, 8 * int.from_bytes(head[16:20], "big")
    if size < max(expected, 64):
        raise InputError(f"{path} is truncated: {size} of {expected} bytes. Copy it again.")


@contextlib.contextmanager
def _silenced() -> Iterator[None]:
    flush_c_streams = ctypes.CDLL(None).fflush
    sys.stdout.flush()
    flush_c_streams(None)
    saved = os.dup(1)
    try:
        with Path(os.devnull).open("wb") as nowhere:
            os.dup2(nowhere.fileno(), 1)
        yield
    finally:
        flush_c_streams(None)
        os.dup2(saved, 1)
        os.close(saved)
