"""From NDVI to a patch's vegetation, by section 1 of Walko and Tremback (2005).

Area indices are in m² per m² of the patch. Constants that the note omits come from RAMS and OLAM.
"""

from collections.abc import Mapping

import numpy as np

from surfgrid.arrays import Floats
from surfgrid.schemes.leaf3.parameters import BARE_NDVI, LEAST_TAI

Constants = Mapping[str, Floats]
"""The columns of the class table and `sr_min`, each broadcasting against the NDVI."""

NDVI_MAX = 0.99
FPAR_MIN, FPAR_MAX = 0.001, 0.95
EXTINCTION = 0.5
B_Z, H_Z = 0.91, 0.0075


def simple_ratio(ndvi: Floats, c: Constants) -> Floats:
    """SR = (1 + NDVI)/(1 - NDVI), within [SR_min, SR_max]."""
    ndvi = np.minimum(ndvi, NDVI_MAX)
    return np.asarray(np.maximum(np.minimum((1 + ndvi) / (1 - ndvi), c["sr_max"]), c["sr_min"]))


def fpar(sr: Floats, c: Constants) -> Floats:
    """The absorbed share of photosynthetic light: linear in SR, from 0.001 to 0.95."""
    rise = (FPAR_MAX - FPAR_MIN) / (c["sr_max"] - c["sr_min"])
    return np.asarray(FPAR_MIN + (sr - c["sr_min"]) * rise)


def green_leaf_area(absorbed: Floats, c: Constants) -> Floats:
    """L_G = L_Gmax [F_cl FPAR/FPAR_max + (1 - F_cl) ln(1 - FPAR)/ln(1 - FPAR_max)]"""
    most = c["tai_max"] - c["sai"]
    clumped = absorbed * (most * c["clump"] / FPAR_MAX)
    even = np.log(1 - absorbed) * (most * (1 - c["clump"]) / np.log(1 - FPAR_MAX))
    return np.asarray(clumped + even)


def dead_leaf_area(green: Floats, c: Constants) -> Floats:
    """L_D = dead_frac (L_Gmax - L_G), as in RAMS: part of the missing leaves stand dead."""
    return c["dead_frac"] * (c["tai_max"] - c["sai"] - green)


def total_area(green: Floats, dead: Floats, c: Constants) -> Floats:
    """L_T = L_G + L_D + L_S"""
    return green + dead + c["sai"]


def green_fraction(green: Floats, tai: Floats) -> Floats:
    """F_G = L_G/L_T: the share of the plants' area that is green leaves."""
    return green / tai


def vegetation_cover(tai: Floats, c: Constants) -> Floats:
    """F_V = F_Vmax (1 - exp(-E_V L_T))"""
    return np.asarray(c["veg_frac_max"] * (1 - np.exp(-EXTINCTION * tai)))


def vegetation_albedo(green_share: Floats, c: Constants) -> Floats:
    """α_V = α_G F_G + α_B (1 - F_G)"""
    return c["albedo_brown"] + green_share * (c["albedo_green"] - c["albedo_brown"])


def vegetation_roughness(tai: Floats, c: Constants) -> Floats:
    """z_0 = H_V (1 - b_z exp(-h_z L_T)), in metres."""
    return np.asarray(c["veg_height"] * (1 - B_Z * np.exp(-H_Z * tai)))


def canopy(ndvi: Floats, c: Constants) -> dict[str, Floats]:
    """All that follows from NDVI. For a class with no vegetation, it is all 0."""
    with np.errstate(divide="ignore", invalid="ignore"):
        sr = simple_ratio(ndvi, c)
        absorbed = fpar(sr, c)
        green = green_leaf_area(absorbed, c)
        dead = dead_leaf_area(green, c)
        tai = total_area(green, dead, c)
        green_share = green_fraction(green, tai)
        fields = {
            "simple_ratio": sr,
            "fpar": absorbed,
            "lai_green": green,
            # At full leaf, rounding can leave L_D just below 0 and F_G just above 1.
            "lai_dead": np.maximum(dead, 0),
            "tai": tai,
            "green_fraction": np.minimum(green_share, 1),
            "veg_fraction": vegetation_cover(tai, c),
            "albedo_veg": vegetation_albedo(green_share, c),
            "z0_veg": vegetation_roughness(tai, c),
        }
    bare = c["tai_max"] < LEAST_TAI
    return {name: np.where(bare, 0.0, values) for name, values in fields.items()}


def ndvi_for_leaf_area(green: Floats, c: Constants) -> Floats:
    """The NDVI that gives one class this green leaf area, or the nearest that it can have."""
    if c["tai_max"] < LEAST_TAI:
        return np.full_like(green, BARE_NDVI)
    sr = np.linspace(float(c["sr_min"]), float(c["sr_max"]), 2000)
    return np.asarray(np.interp(green, green_leaf_area(fpar(sr, c), c), (sr - 1) / (sr + 1)))
