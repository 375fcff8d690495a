"""The maps in an RPN standard file, be it the export or SPS's output."""

from pathlib import Path
from typing import NamedTuple

import numpy as np

from surfgrid.arrays import Floats
from surfgrid.grids.io.librmn import standard_file

_DESCRIPTORS = (">>", "^^", "^>", "!!")
_ARBITRARY = 3  # the kind of level that counts classes, layers and tiles


class Map(NamedTuple):
    """`values` are (y, x). `month` is ip2, and `step` is the model's time step."""

    nomvar: str
    level: int
    month: int
    step: int
    values: Floats


def read_maps(path: Path) -> list[Map]:
    maps = []
    with standard_file(path) as (rmn, unit):
        for record in map(rmn.fstluk, rmn.fstinl(unit)):
            if (nomvar := record["nomvar"].strip()) not in _DESCRIPTORS:
                level, kind = rmn.convertIp(rmn.CONVIP_DECODE, record["ip1"])
                level = round(level) if kind == _ARBITRARY else 0
                values = record["d"].T.astype(np.float64)
                maps.append(Map(nomvar, level, record["ip2"], record["npas"], values))
    return maps
