import numpy as np
import pytest

from surfgrid.schemes.gem.phenology import greenness
from surfgrid.schemes.means import Pixels


def slow_greenness(ndvi):
    low, high = ndvi.min(axis=-1, keepdims=True), ndvi.max(axis=-1, keepdims=True)
    with np.errstate(invalid="ignore"):
        return np.where(high - low < 0.01, 0.5, (ndvi - low) / (high - low))


@pytest.mark.parametrize("scale", [1 / 32767, -1 / 32767, None])
def test_greenness_agrees_with_the_formula(scale):
    rng = np.random.default_rng(0)
    amplitude = 32767 * 10 ** rng.uniform(-3, 0, (9, 23, 1))
    packed = (rng.uniform(-1, 1, (9, 23, 36)) * amplitude).astype(np.int16)
    packed[0, 0], packed[0, 1, :2] = 700, (-32767, 32767)
    packed[rng.random((9, 23)) < 0.2] = -32768
    pixels = Pixels(packed, scale or 1 / 32767, 0.0, -32768)
    if scale is None:
        pixels = Pixels(pixels.values)
    expected = slow_greenness(pixels.values.astype(float))
    assert 10 < (expected == 0.5).all(axis=-1).sum() < 100

    result = greenness(pixels).values
    assert result.dtype == np.float32
    np.testing.assert_allclose(result, expected, atol=1e-6)
    assert (np.nanmin(result), np.nanmax(result)) == (0, 1)
