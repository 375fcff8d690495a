"""Print docs/comparison.md's table: land fraction and elevation against geogrid's and COSMO's.

python scripts/compare_with_peers.py FOLDER_OF_REAL_TEST_DATA
"""

import sys
import tempfile
from pathlib import Path

import numpy as np
import xarray as xr

import surfgrid

CASES = {
    "geogrid, Europe, 30 km": "wps_zaragoza/geo_em.d01.nc",
    "geogrid, Rondônia, 4 km": "wps_bieri2/geo_em.d01.nc",
    "geogrid, Zaragoza, 1.1 km": "wps_zaragoza/geo_em.d04.nc",
    "COSMO, Africa, 49 km": "cosmo_rotated/HSURF_regional_model_0.44deg.nc",
}
HEADING = ("other tool and grid", "field", "their mean", "bias", "RMS difference", "correlation")


def their_fields(path):
    theirs = xr.load_dataset(path, decode_times=False).squeeze()
    if "HSURF" in theirs:
        return {"elevation": theirs.HSURF.values}
    water = theirs.LANDUSEF[[theirs.ISWATER - 1, theirs.ISLAKE - 1]].sum("land_cat")
    return {"land_fraction": 1 - water.values, "elevation": theirs.HGT_M.values}


def our_fields(data, grid_file, folder):
    recipe = {
        "output": folder / "result.zarr",
        "fields": ["elevation", "cell_area"],
        "grid": {"file": grid_file},
        "inputs": {
            "land_cover": {"path": data / "landcover/MCD12C1*.tif", "dataset": "mcd12c1"},
            "elevation": {"path": data / "dem/etopo5.nc", "dataset": "etopo"},
        },
        "options": {"coarsen": 1},
    }
    return surfgrid.run(recipe, workers=0, overwrite=True).compute()


def table(data):
    rows = [HEADING, ["---"] * len(HEADING)]
    for case, name in CASES.items():
        with tempfile.TemporaryDirectory() as folder:
            ours = our_fields(data, data / "peer" / name, Path(folder))
        for field, theirs in their_fields(data / "peer" / name).items():
            found, area = ours[field].values.ravel(), ours.cell_area.values.ravel().astype(float)
            difference = found - theirs.ravel()
            mean, bias, square = np.average([theirs.ravel(), difference, difference**2], 1, area)
            correlation = f"{np.corrcoef(found, theirs.ravel())[0, 1]:.3f}" if found.std() else "–"
            digits, unit = (0, " m") if field == "elevation" else (3, "")
            numbers = (f"{x:z.{digits}f}{unit}" for x in (mean, bias, square**0.5))
            rows.append((case, f"`{field}`", *numbers, correlation))
    return "\n".join(f"| {' | '.join(row)} |" for row in rows)


if __name__ == "__main__":
    print(table(Path(sys.argv[1]).resolve()))
