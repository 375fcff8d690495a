"""The IGBP classes and their canopies."""

from collections.abc import Mapping
from dataclasses import fields
from pathlib import Path

import numpy as np

from surfgrid.schemes.raupach.drag_partition import DragPartition
from surfgrid.schemes.tables import TableFormat
from surfgrid.sources.legends.legend import load_classes

IGBP = load_classes("igbp")

TALLEST = 100.0
PARTITION_COLUMNS = tuple(field.name for field in fields(DragPartition))


def _objection(row: Mapping[str, float]) -> str | None:
    partition = DragPartition(*(row[name] for name in PARTITION_COLUMNS))
    if np.isnan(partition.c_r) or partition.is_solvable:
        return None
    return "Raupach's equation for u*/U_h has no root at lambda_max. Lower lambda_max or c."


CLASS_TABLE = TableFormat(
    Path(__file__).with_name("classes.csv"),
    "class",
    {
        "c_r": (0.05, 1),
        "ustar_max": (0.05, 0.6),
        "c": (0, 2),
        "alpha": (0, 5),
        "lambda_max": (0.2, 5),
        "height": (0.01, TALLEST),
        "retention": (0, 0.95),
        "stem_min": (0, 5),
        "z0": (1e-5, 10),
        "d0": (0, TALLEST),
    },
    _objection,
)

HAS_CANOPY = ~np.isnan(CLASS_TABLE.bundled["c_r"])
WITH_CANOPY = tuple(k for k, has in zip(IGBP.numbers, HAS_CANOPY, strict=True) if has)
WITHOUT_CANOPY = tuple(k for k in IGBP.numbers if k not in WITH_CANOPY)
