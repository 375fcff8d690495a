import numpy as np
import pytest

from surfgrid.kernels.albedo import disaggregate


def slow_disaggregate(observed, veg, soil, leaves):
    """(ground, vegetation, limited) of one cell, branch by branch."""
    if np.isnan(leaves):
        return observed, observed, not 0.03 <= observed <= 0.9
    if veg > 0.1:
        vegetation = (observed - (1 - veg) * soil) / veg
        if 0.03 <= vegetation <= 0.5:
            return soil, vegetation, False
        vegetation = np.clip(vegetation, 0.03, 0.5)
        if veg < 1 and 0.03 <= (ground := (observed - veg * vegetation) / (1 - veg)) <= 0.9:
            return ground, vegetation, True
    else:
        ground = (observed - veg * leaves) / (1 - veg)
        if 0.03 <= ground <= 0.9:
            return ground, leaves, False
        ground = np.clip(ground, 0.03, 0.9)
        if veg > 0 and 0.03 <= (vegetation := (observed - (1 - veg) * ground) / veg) <= 0.5:
            return ground, vegetation, True
    return observed, observed, True


def test_agrees_with_the_rules_and_reproduces_the_albedo():
    rng = np.random.default_rng(0)
    observed = rng.random((2, 2000)) ** 2
    veg = np.where(
        rng.random((2, 2000)) < 0.3, rng.choice([0, 0.1, 1], 2000), rng.random(2000) ** 2
    )
    soil, leaves = rng.uniform(0.08, 0.35, 2000), rng.uniform(0.09, 0.2, 2000)
    leaves[::10] = np.nan

    ground, vegetation, limited = disaggregate(observed, veg, soil, leaves)
    expected = np.vectorize(slow_disaggregate)(observed, veg, soil, leaves)
    np.testing.assert_allclose((ground, vegetation), expected[:2], atol=1e-12)
    np.testing.assert_array_equal(limited, expected[2].any(axis=0))
    np.testing.assert_allclose((1 - veg) * ground + veg * vegetation, observed, atol=1e-14)


def test_dark_land_with_thin_cover_darkens_the_soil():
    # The plain division gives (0.1 - 0.8 × 0.25)/0.2 = -0.5.
    cell = [np.array(value) for value in ([[0.1]], [[0.2]], [0.25], [0.15])]
    assert [part.item() for part in disaggregate(*cell)] == pytest.approx([0.1175, 0.03, 1])
