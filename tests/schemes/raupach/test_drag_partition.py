import csv

import numpy as np
import pytest

from surfgrid.schemes.raupach.drag_partition import DragPartition
from surfgrid.schemes.raupach.parameters import CLASS_TABLE, PARTITION_COLUMNS

CLASS_OF_SET = {"ENF": 1, "DBF": 4, "OSH": 7, "GRA": 10, "CRO": 12}


def partition(number):
    return DragPartition(*(CLASS_TABLE.bundled.value(number, name) for name in PARTITION_COLUMNS))


def test_reference_values(real_data):
    lines = (real_data.parent / "reference/tables/raupach_reference.csv").read_text().splitlines()
    assert len(lines) == 14
    for name, area, *expected in csv.reader(lines[1:]):
        model, area = partition(CLASS_OF_SET[name]), np.array(float(area))
        result = [model.friction_ratio(area), model.displacement(area), model.roughness(area)]
        assert result == pytest.approx([float(value) for value in expected], abs=6e-7)


@pytest.mark.filterwarnings("error")
def test_bare_ground_has_the_substrates_drag():
    model, bare = partition(10), np.array(0.0)
    assert model.friction_ratio(bare) == pytest.approx(0.003**0.5)
    assert model.displacement(bare) == 0
    assert model.roughness(bare) == pytest.approx(0.00082, abs=5e-6)


def test_rounding_does_not_push_a_canopy_over_the_jump():
    below, rounded, above = partition(1).roughness(np.array([1.9, 1.9002, 1.901]))
    assert rounded == pytest.approx(below, rel=1e-4)
    assert above / below - 1 == pytest.approx(-0.082, abs=1e-3)
