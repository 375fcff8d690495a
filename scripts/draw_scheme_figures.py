"""Draw the pictures of docs/schemes.

    python scripts/draw_scheme_figures.py PIAVE_STATICMAPS_NC

The file is the Piave example of Deltares' hydromt_wflow: GlobCover classes and monthly MODIS LAI.
"""

import argparse
import tempfile
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import xarray as xr
from matplotlib.colors import LogNorm

import surfgrid
from surfgrid.schemes.physics.blending import drag, roughness_of_drag
from surfgrid.schemes.raupach.drag_partition import DragPartition
from surfgrid.schemes.raupach.parameters import CLASS_TABLE, IGBP, PARTITION_COLUMNS

IMAGES = Path(__file__).parents[1] / "docs" / "images"
TITLES = {
    "gem": "gem: z0m_local",
    "echam": "echam: z0_veg",
    "leaf3": "leaf3: z0_veg of the patches, July",
    "raupach": "raupach: z0, July",
}


def draw_raupach_curves() -> None:
    figure, axes = plt.subplots(1, 2, figsize=(9, 3.6), layout="constrained")
    area = np.linspace(0, 6, 1201)
    for number in (1, 10, 4, 7, 12):
        model = DragPartition(*(CLASS_TABLE.bundled.value(number, c) for c in PARTITION_COLUMNS))
        index = IGBP.index(number)
        style = {"label": IGBP.names[index], "linewidth": 2.4 if number in (1, 10) else 0.9}
        axes[0].plot(area, model.displacement(area), **style)
        axes[1].plot(area, model.roughness(area), **style)
    for axis, label in zip(axes, ("displacement $d_0/h$", "roughness $z_0/h$"), strict=True):
        axis.set(xlabel="canopy area index Λ", ylabel=label, xlim=(0, 6), ylim=(0, None))
        axis.grid(alpha=0.3)
    axes[0].legend(frameon=False, loc="lower right")
    figure.savefig(IMAGES / "raupach-curves.png", dpi=100)


def local_roughness(scheme: str, result: xr.Dataset) -> np.ndarray:
    """Each scheme's roughness without orography; LEAF-3's patches are blended by their drag."""
    if scheme == "leaf3":
        patches = np.fmax(result.z0_veg.sel(month=7).values, 0.001)
        return roughness_of_drag((result.patch_fraction.values * drag(patches)).sum(axis=0))
    if scheme == "raupach":
        return result.z0.sel(period=7).values
    return result["z0m_local" if scheme == "gem" else "z0_veg"].values


def draw_roughness(piave: Path, scratch: Path) -> None:
    with xr.open_dataset(piave) as maps:
        lon, lat = maps.longitude.values, np.sort(maps.latitude.values)
    step = lon[1] - lon[0]
    edges = {"west": lon[0] - step / 2, "east": lon[-1] + step / 2}
    edges |= {"south": lat[0] - step / 2, "north": lat[-1] + step / 2}
    land_cover = {"path": piave, "variable": "meta_landuse", "legend": "globcover"}
    lai = {"path": piave, "variable": "vegetation_leaf_area_index", "dates": "months"}

    figure, axes = plt.subplots(1, 4, figsize=(12, 4.2), sharey=True, layout="constrained")
    for axis, (scheme, title) in zip(axes, TITLES.items(), strict=True):
        recipe = {
            "scheme": scheme,
            "output": scratch / f"{scheme}.zarr",
            "grid": {"type": "latlon", "resolution": step, **edges},
            "inputs": {"land_cover": land_cover} | ({"lai": lai} if scheme == "raupach" else {}),
            # The map ends at the watershed. The cells beyond it are filled, and then left blank.
            "options": {"fill_radius": 60} | ({"coarsen": 1} if scheme == "gem" else {}),
        }
        result = surfgrid.run(recipe, workers=0)
        flags = result.quality.attrs["flag_meanings"].split()
        outside = result.quality.values >> flags.index("land_cover_from_neighbour") & 1
        z0 = np.where(
            outside | (result.land_fraction == 0), np.nan, local_roughness(scheme, result)
        )
        image = axis.pcolormesh(lon, lat, z0, norm=LogNorm(0.01, 4))
        axis.set_title(f"{title}\nmedian {np.nanmedian(z0):.2f} m", fontsize=10)
        axis.set(xlabel="°E", aspect=1 / np.cos(np.radians(lat.mean())), facecolor="0.93")
    axes[0].set_ylabel("°N")
    figure.colorbar(image, ax=axes, label="roughness length (m)", shrink=0.75, extend="min")
    figure.savefig(IMAGES / "roughness-by-scheme.png", dpi=100)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("piave", type=Path)
    arguments = parser.parse_args()
    IMAGES.mkdir(exist_ok=True)
    draw_raupach_curves()
    with tempfile.TemporaryDirectory() as folder:
        draw_roughness(arguments.piave, Path(folder))
