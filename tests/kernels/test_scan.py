"""Scan conversion against a polygon library, pixel by pixel."""

import numpy as np
import pytest
import shapely
from hypothesis import given
from hypothesis import strategies as st

from surfgrid.kernels import scan
from surfgrid.kernels.lanes import WIDTH
from surfgrid.kernels.pieces import cut_into_pieces, ring_boxes

ROW_EDGES = np.sin(np.radians(np.linspace(-60, 80, 12)))
COLUMNS = 13


def scanned(u, v, block_shape, period=0.0):
    rings = np.array([0, u.size + 1]), np.append(u, u[0]), np.append(v, v[0])
    boxes = ring_boxes(*rings, np.ones(1, bool), ROW_EDGES)
    pieces = cut_into_pieces(*boxes, COLUMNS, period, block_shape)
    offset, weight, deposit = np.empty(999, np.uint32), np.empty((999, WIDTH)), np.zeros(999)
    first = scan.scan_pieces(
        pieces, np.zeros(len(pieces), bool), (*rings, np.ones(1)),
        (ROW_EDGES, 1 / np.diff(ROW_EDGES), period), (0, 0, COLUMNS), (deposit, offset, weight),
    )  # fmt: skip
    assert not deposit.any()
    overlap = np.zeros((ROW_EDGES.size - 1) * COLUMNS + WIDTH)
    for k in range(first[-1]):
        overlap[offset[k] : offset[k] + WIDTH] += weight[k]
    assert not overlap[-WIDTH:].any()
    return overlap[:-WIDTH].reshape(-1, COLUMNS)


def clipped(u, v):
    west = np.arange(COLUMNS)[None, :]
    pixels = shapely.box(west, ROW_EDGES[:-1, None], west + 1, ROW_EDGES[1:, None])
    return shapely.area(shapely.intersection(pixels, shapely.Polygon(np.column_stack([u, v]))))


def star(seed):
    """A concave polygon that may overhang the raster on any side."""
    rng = np.random.default_rng(seed)
    count = rng.integers(4, 20)
    angle = 2 * np.pi * (np.arange(count) + rng.uniform(0, 0.9, count)) / count
    radius = rng.uniform(0.1, 1, count) * 10 ** rng.uniform(-1.5, 0.2)
    u, v = rng.uniform(-1, 14), rng.uniform(-1, 1.1)
    return u + 6 * radius * np.cos(angle), v + radius * np.sin(angle)


@given(st.integers(0, 10**6), st.sampled_from([(64, 64), (3, 4), (1, 1)]))
def test_any_polygon_overlaps_as_shapely_says(seed, block_shape):
    u, v = star(seed)
    np.testing.assert_allclose(scanned(u, v, block_shape), clipped(u, v), atol=1e-9)


@given(st.integers(0, 10**6))
def test_a_polygon_wraps_round_a_periodic_source(seed):
    u, v = star(seed)
    expected = sum(clipped(u + turn * COLUMNS, v) for turn in (-1, 0, 1))
    np.testing.assert_allclose(scanned(u, v, (3, 4), float(COLUMNS)), expected, atol=1e-9)


def test_edges_along_pixel_edges_leave_no_slivers():
    u, v = np.array([2.0, 9, 9, 2]) + 1e-13, ROW_EDGES[[3, 3, 6, 6]]
    overlap = scanned(u, v, (64, 64))
    assert np.count_nonzero(overlap) == 21
    assert overlap.sum() == pytest.approx(7 * (ROW_EDGES[6] - ROW_EDGES[3]))
