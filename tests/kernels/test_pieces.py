"""What spares work on pieces and codes, against numpy on the same pixels."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from surfgrid.kernels import pieces
from surfgrid.kernels.lookup import mark_codes

TOP, LEFT, SHAPE = 30, 50, (9, 70)


def boxes(rng):
    rows, cols = (
        np.sort([rng.choice(size + 1, 2, replace=False) for _ in range(40)]) for size in SHAPE
    )
    table = np.column_stack([np.zeros((40, 3), int), rows + TOP, cols + LEFT])
    return table, [(slice(*r), slice(*c)) for r, c in zip(rows, cols, strict=True)]


@given(st.integers(0, 10**6))
def test_a_single_pixel_is_noticed_anywhere_in_a_piece(seed):
    rng = np.random.default_rng(seed)
    (table, windows), odd = boxes(rng), rng.random(SHAPE) < 0.01
    place = TOP, LEFT, SHAPE[1]
    found = pieces.hold_a_value(table, place, np.where(odd, 1.0, np.nan).ravel())
    assert found.tolist() == [odd[window].any() for window in windows]
    found = pieces.hold_one_code(table, place, (odd + 4).astype(np.uint8).ravel())
    assert found.tolist() == [odd[window].all() or not odd[window].any() for window in windows]


@pytest.mark.parametrize(
    "codes", [[0], [255], [1, 26], [3, 66], [3, 67], [192, 255, 200], [0, 255], [300, 65535]]
)
def test_the_codes_that_occur(codes):
    pixels = np.full(10_000, codes[0], np.min_scalar_type(max(codes)))
    pixels[[9999, 4096][: len(codes) - 1]] = codes[1:]
    seen = np.zeros(2**16, bool)
    mark_codes(pixels, seen)
    assert np.flatnonzero(seen).tolist() == sorted(codes)
