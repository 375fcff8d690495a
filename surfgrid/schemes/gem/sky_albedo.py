"""White-sky and daily-mean black-sky albedo from the MODIS BRDF parameters f_iso, f_vol, f_geo."""

from functools import cache

import numpy as np

from surfgrid.arrays import Floats
from surfgrid.kernels.albedo import daily_black_sky
from surfgrid.schemes.gem.parameters import BRDF_KERNELS
from surfgrid.seasons import DAYS_IN_YEAR


def white_sky_albedo(brdf: Floats) -> Floats:
    """α_ws = f_iso + 0.189184 f_vol - 1.377622 f_geo, kept within [0, 1], for `brdf` (3, ...)."""
    vol, geo = BRDF_KERNELS.bundled["white_sky"]
    albedo: Floats = brdf[1] * vol
    albedo += brdf[0]
    albedo += brdf[2] * geo
    return np.clip(albedo, 0, 1, out=albedo)


def solar_declination(day: Floats) -> Floats:
    """δ = 23.44° sin(2π (284 + day) / 365), in degrees."""
    return 23.44 * np.sin(2 * np.pi * (284 + day) / DAYS_IN_YEAR)


def black_sky_albedo(brdf: Floats, lat: Floats, days: Floats) -> Floats:
    """The mean of α_bs(θ) from sunrise to noon, weighted by the direct beam; within [0, 1].

    The beam goes as sin[(π/2)(π/2 - θ)/(π/2 - θ_z)], with the noon zenith angle
    θ_z = min(|lat - δ|, 90°). `brdf` is (3, day, cell) and `lat` is in degrees.
    """
    declination = np.radians(solar_declination(days))
    return daily_black_sky(
        np.ascontiguousarray(brdf), np.radians(lat), declination, _mean_kernels()
    )


@cache
def _mean_kernels() -> Floats:
    """The day's mean of each kernel's g0 + g1 θ² + g2 θ³, as a cubic in e = π/2 - θ_z.

    With θ = a - e u and a = π/2, the weight is sin(a u) on 0 ≤ u ≤ 1. Expanding θ² and θ³ leaves
    the weighted means of u, u² and u³, which are constants.
    """
    a = np.pi / 2
    u1, u2, u3 = 1 / a, 2 / a - 2 / a**2, 3 / a - 6 / a**3
    one = np.array([1, 0, 0, 0])
    square = np.array([a**2, -2 * a * u1, u2, 0])
    cube = np.array([a**3, -3 * a**2 * u1, 3 * a * u2, -u3])
    g0, g1, g2 = (BRDF_KERNELS.bundled[name][:, np.newaxis] for name in ("g0", "g1", "g2"))
    return np.asarray(g0 * one + g1 * square + g2 * cube)
