"""Draw docs/images/helsinki.png: python scripts/draw_helsinki.py Helsinki.osm.pbf"""

import sys
import tempfile
from pathlib import Path

import matplotlib.pyplot as plt

import surfgrid
from surfgrid.sources.sea_mask import BUNDLED_DATA

EDGES = {"west": 385_400, "east": 386_500, "south": 6_671_400, "north": 6_673_200}
PANELS = (
    (10, "building_fraction", "Roofs, 10 m cells", 1),
    (10, "paved_fraction", "Pavement, 10 m cells", 1),
    (100, "building_fraction", "Roofs, 100 m cells", 1),
    (100, "building_height", "Height (m)", 30),
    (100, "z0_town", "Roughness length (m)", 3),
)


def draw(extract: Path, picture: Path) -> None:
    figure, axes = plt.subplots(1, len(PANELS), figsize=(13, 4.9), layout="constrained")
    with tempfile.TemporaryDirectory() as folder:
        for ax, (step, name, title, top) in zip(axes, PANELS, strict=True):
            recipe = {
                "scheme": "gem-surf",
                "output": f"{folder}/{step}.zarr",
                "grid": {"type": "projected", "crs": "EPSG:3067", **EDGES, "resolution": step},
                "inputs": {
                    "land_cover": {"path": BUNDLED_DATA / "land_cover.tif", "legend": "igbp"},
                    "buildings": {"path": extract},
                    "roads": {"path": extract},
                },
            }
            result = surfgrid.run(recipe, workers=0)
            values = result[name].where((result.building_fraction > 0) | (top == 1))
            mesh = ax.pcolormesh(result.x, result.y, values, cmap="magma_r", vmin=0, vmax=top)
            ax.set(title=title, aspect="equal", xticks=[], yticks=[])
            figure.colorbar(mesh, orientation="horizontal", pad=0.02)
    figure.suptitle("Central Helsinki, 1.1 km by 1.8 km. Data © OpenStreetMap contributors")
    figure.savefig(picture, dpi=90)


if __name__ == "__main__":
    draw(Path(sys.argv[1]), Path(__file__).parents[1] / "docs" / "images" / "helsinki.png")
