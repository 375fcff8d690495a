"""The kernel against a slow solver of the printed equations, pixel by pixel."""

from math import exp, isnan, log, sqrt

import numpy as np
import pytest

from surfgrid.schemes.means import ClassPixels, Pixels
from surfgrid.schemes.raupach.canopies import Canopies, steps_in_months
from surfgrid.schemes.raupach.parameters import CLASS_TABLE
from surfgrid.seasons import MONTH_DAYS

TABLE = CLASS_TABLE.bundled


def slow_canopy_area(lai, months, retention, stem_min):
    stems, area = stem_min, []
    for n in list(range(len(lai))) * 8:
        kept = max(1 - (1 - retention) * months[n], 0)
        stems = max(kept * stems + max(lai[n - 1] - lai[n], 0), stem_min)
        area.append(lai[n] + stems)
    return area[-len(lai) :]


def slow_roughness(area, c_r, ustar_max, c, alpha, lambda_max, **_):
    gamma = 1 / ustar_max
    if area <= lambda_max + 5e-4:
        gamma = 0
        for _ in range(60):
            gamma = (0.003 + area * c_r / 2) ** -0.5 * exp(c * area * gamma / 4)
    beta = c_r / 0.003
    d0 = max(beta * area / (2 + beta * area) * (1 - alpha / gamma / sqrt(area)), 0)
    return (1 - d0) * exp(-0.4 * gamma + 0.193), d0


def slow_pixel(shares, lai, height, cover, months):
    head, series = np.zeros(4), np.zeros((6, len(lai)))
    limited = max(lai) > 15 * max(cover, 0.05) or (max(lai) > 0 and cover < 0.05)
    if not isnan(cover):
        lai = [min(leaves / max(cover, 0.05), 15) for leaves in lai]
    for index in np.flatnonzero(shares * np.isfinite(TABLE["c_r"])):
        row = {name: TABLE[name][index] for name in TABLE.columns}
        h = height if height > 0 else row["height"]
        head += shares[index] * np.array([1, not height > 0, isnan(cover), limited])
        for n, area in enumerate(slow_canopy_area(lai, months, row["retention"], row["stem_min"])):
            z0, d0 = slow_roughness(min(area, 40), **row)
            own = [min(area, 40), log(100 / (h * z0)) ** -2, h * d0, min(area - lai[n], 40), z0, d0]
            series[:, n] += shares[index] * np.array(own)
    return [*head, *series.ravel()]


@pytest.mark.parametrize(
    ("days", "packed"),
    [(MONTH_DAYS, True), (4.5 + 8 * np.arange(46), False), ([183], False)],
)
def test_agrees_with_the_slow_solver(days, packed):
    rng = np.random.default_rng(0)
    mixed = rng.dirichlet(np.ones(17), 3)
    shares = np.vstack([np.zeros(17), np.eye(17), mixed])
    mix = rng.integers(len(shares), size=(5, 30)).astype(np.uint8)
    stored = (rng.random((5, 30, len(days))) * 8000 * rng.random((5, 30, 1)) ** 3).astype(np.int16)
    stored[0, :5] = -1
    lai = Pixels(stored, 0.001, 0.0, -1)
    heights = rng.choice(np.float32([np.nan, 0, 0.4, 12, 60]), (5, 30, 1))
    covers = rng.choice(np.float32([np.nan, np.nan, 0, 0.3, 0.8, 1]), (5, 30, 1))

    canopies = Canopies(TABLE, tuple(days))
    result = canopies(
        ClassPixels(mix, shares),
        lai if packed else Pixels(lai.values),
        Pixels(heights),
        Pixels(covers),
    )

    for at in np.ndindex(mix.shape):
        if stored[at][0] == -1 or mix[at] in (0, 13, 15, 16, 17):
            assert np.isnan(result[at][0])
            continue
        months = steps_in_months(days).tolist()
        expected = slow_pixel(
            shares[mix[at]], lai.values[at].tolist(), heights[at][0], covers[at][0], months
        )
        np.testing.assert_allclose(result[at], expected, rtol=3e-5)


def test_a_pixel_does_not_depend_on_its_place_in_a_batch():
    rng = np.random.default_rng(1)
    canopies = Canopies(TABLE, tuple(MONTH_DAYS))
    fractions, lai = rng.dirichlet(np.ones(17), 200).T, rng.uniform(0, 6, (12, 200))
    whole = canopies.of_cells(fractions, lai, np.zeros(200))
    for part in (slice(3, 4), slice(77, None)):
        some = canopies.of_cells(fractions[:, part], lai[:, part], np.zeros(200)[part])
        np.testing.assert_array_equal(some, whole[:, part])


def test_decay_is_scaled_to_the_step():
    np.testing.assert_array_equal(steps_in_months(MONTH_DAYS), 1)
    assert 1 - 0.5 * steps_in_months(4.5 + 8 * np.arange(46))[1] == pytest.approx(0.867, abs=5e-4)
