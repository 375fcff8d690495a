"""Albedo from BRDF parameters, and its split into ground and vegetation, as (time, cell)."""

import numpy as np

from surfgrid.arrays import Floats, Mask
from surfgrid.kernels.jit import kernel

SPARSE_COVER = 0.1
GROUND_LIMITS = (0.03, 0.9)
VEGETATION_LIMITS = (0.03, 0.5)


@kernel
def daily_black_sky(brdf: Floats, lat: Floats, declination: Floats, cubics: Floats) -> Floats:
    """f_iso + f_vol K_vol + f_geo K_geo, kept within [0, 1].

    `brdf` is (3, time, cell) and angles are in radians. The rows of `cubics` are the coefficients
    of K_vol and K_geo, lowest first, in the sun's noon elevation, which is 0 in polar night.
    """
    out = np.empty(brdf.shape[1:])
    v0, v1, v2, v3 = cubics[0]
    g0, g1, g2, g3 = cubics[1]
    for time in range(declination.size):
        iso, vol, geo, albedo = brdf[0, time], brdf[1, time], brdf[2, time], out[time]
        sun = declination[time]
        for cell in range(lat.size):
            e = max(np.pi / 2 - abs(lat[cell] - sun), 0.0)
            value = iso[cell] + vol[cell] * (v0 + e * (v1 + e * (v2 + e * v3)))
            value += geo[cell] * (g0 + e * (g1 + e * (g2 + e * g3)))
            albedo[cell] = min(max(value, 0.0), 1.0)
    return out


@kernel
def disaggregate(
    observed: Floats, cover: Floats, soil: Floats, leaves: Floats
) -> tuple[Floats, Floats, Mask]:
    """Ground and vegetation albedos with (1 - cover) ground + cover vegetation = observed.

    Under dense cover the ground is `soil`, which may lack the time axis; under sparse cover the
    vegetation is `leaves` (cell,). The other is solved for. If it passes its limits it is held
    there and the first is solved for instead; if that passes its own, or `leaves` is NaN, both are
    the observed value.
    Also returns the cells where a limit acted at any time.
    """
    ground, vegetation = np.empty(observed.shape), np.empty(observed.shape)
    limited, soils = np.zeros(leaves.size, np.bool_), soil.reshape(-1, leaves.size)
    for time in range(observed.shape[0]):
        now = soils[time % len(soils)]
        for cell in range(leaves.size):
            mix, veg, leaf, bare = observed[time, cell], cover[time, cell], leaves[cell], now[cell]
            dense = veg > SPARSE_COVER
            known = bare if dense else leaf
            known_share = 1.0 - veg if dense else veg
            solved_share = veg if dense else 1.0 - veg
            known_low, known_high = GROUND_LIMITS if dense else VEGETATION_LIMITS
            low, high = VEGETATION_LIMITS if dense else GROUND_LIMITS

            solved = (mix - known_share * known) / solved_share
            held = min(max(solved, low), high)
            is_held = held != solved
            known = (mix - solved_share * held) / known_share if is_held else known
            leafless = leaf != leaf
            failed = leafless | (not ((known >= known_low) & (known <= known_high)))

            ground[time, cell] = mix if failed else (known if dense else held)
            vegetation[time, cell] = mix if failed else (held if dense else known)
            odd_ground = (mix < GROUND_LIMITS[0]) | (mix > GROUND_LIMITS[1])
            limited[cell] |= odd_ground if leafless else is_held | failed
    return ground, vegetation, limited
