"""Writing records through librmn in a process of its own.

librmn ends its process when a write fails, which would leave a partial file and no message.
"""

import contextlib
import datetime
import os
import pickle
import subprocess
import sys
import tempfile
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from surfgrid.arrays import Array
from surfgrid.errors import import_extra
from surfgrid.grids.io.librmn import standard_file

_UNSIGNED, _IEEE = 2, 5  # datyp
_ARBITRARY = 3  # the kind of level
_OLD_LEVEL_ZERO, _OLD_LEVELS = 1200, range(100)


class Record(NamedTuple):
    """`values` are (nj, ni), float32 or uint32. A `level` sets ip1, and a `moment` dateo."""

    keys: Mapping[str, Any]
    values: Array
    level: int | None = None
    moment: datetime.datetime | None = None


def write_records(path: Path, records: Iterable[Record]) -> None:
    """Make a standard file. An OSError carries librmn's last words."""
    import_extra("fstd2nc_deps", "fst", "An RPN standard file")
    with tempfile.TemporaryDirectory(dir=path.parent) as folder, tempfile.TemporaryFile() as log:
        writer = subprocess.Popen(
            [sys.executable, "-P", "-m", __name__, path],
            stdin=subprocess.PIPE,
            stdout=log,
            stderr=log,
            env=os.environ | {"PYTHONPATH": os.pathsep.join(sys.path), "TMPDIR": folder},
        )
        assert writer.stdin is not None
        try:
            with contextlib.suppress(BrokenPipeError), writer.stdin as pipe:
                for record in records:
                    pickle.dump(tuple(record), pipe, pickle.HIGHEST_PROTOCOL)
                pickle.dump(None, pipe)
            writer.wait()
        finally:
            writer.kill()
            writer.wait()
        if writer.returncode:
            log.seek(0)
            words = log.read().decode(errors="replace").strip().rpartition("\n")[2]
            raise OSError(f"librmn stopped ({words or writer.returncode})")


def _write_piped_records(path: Path) -> None:
    with standard_file(path, write=True) as (rmn, unit):
        while (piped := pickle.load(sys.stdin.buffer)) is not None:
            record = Record(*piped)
            rmn.fstecr(unit, record.values.T, _all_keys(rmn, record), rewrite=False)


def _all_keys(rmn: Any, record: Record) -> dict[str, Any]:
    given, values, level, moment = record
    keys = {**rmn.FST_RDE_META_DEFAULT, **given, "ni": values.shape[1], "nj": values.shape[0]}
    keys |= {"nbits": 32, "datyp": _UNSIGNED if values.dtype == np.uint32 else _IEEE}
    if level is not None:
        # Not ip1_val, which also notes each level in a table that fills up.
        new = rmn.convertIp(rmn.CONVIP_ENCODE, float(level), _ARBITRARY)
        keys["ip1"] = _OLD_LEVEL_ZERO - level if level in _OLD_LEVELS else new
    if moment is not None:
        day, time = int(f"{moment:%Y%m%d}"), int(f"{moment:%H%M%S}00")
        keys["dateo"] = rmn.newdate(rmn.NEWDATE_PRINT2STAMP, day, time)
    return keys


if __name__ == "__main__":
    _write_piped_records(Path(sys.argv[1]))
