"""Small synthetic towns. Shapes are in metres from the south-west corner of the grid."""

import numpy as np
import pyproj
import shapely
from pyogrio import raw

from tests import synthetic

# True to scale at its origin, so that metres on the map are metres on the ground.
CRS = "+proj=tmerc +lat_0=46 +lon_0=-73 +ellps=WGS84 +units=m"
CELL = 200
CELL_AREA = CELL**2


def grid(size=4, resolution=CELL):
    edges = {"west": 0, "south": 0, "east": size * resolution, "north": size * resolution}
    return {"type": "projected", "crs": CRS, **edges, "resolution": resolution}


def write_vectors(path, shapes, crs=CRS, to=None, layer=None, **columns):
    """`to` is a coordinate system that the shapes are carried into first."""
    shapes = np.array(shapes, object)
    if to:
        turn = pyproj.Transformer.from_crs(crs, to, always_xy=True)
        shapes, crs = shapely.transform(shapes, lambda p: np.stack(turn.transform(*p.T), 1)), to
    arrays = [np.array(v, object if isinstance(v[0], str) else None) for v in columns.values()]
    kinds = {shape.geom_type for shape in shapes if shape is not None}
    kind = kinds.pop() if len(kinds) == 1 else "Unknown"
    wkb = shapely.to_wkb(shapes)
    raw.write(str(path), wkb, arrays, list(columns), crs=crs, geometry_type=kind, layer=layer)
    return str(path)


def write_cover(folder, classes=13, pixel=100):
    """One class everywhere, or (y, x) classes from the origin that the edges repeat beyond."""
    classes = np.atleast_2d(classes).astype(np.uint8)
    before, total = 10_000 // pixel, 24_000 // pixel
    padded = np.pad(classes, [(before, total - before - n) for n in classes.shape], "edge")
    bounds = (-10_000, -10_000, 14_000, 14_000)
    return synthetic.write_tiff(folder / "cover.tif", padded, bounds, crs=CRS)


def recipe(folder, cover=13, name="out", options=None, on=None, **inputs):
    if np.asarray(cover).dtype.kind == "i":
        cover = write_cover(folder, cover)
    table = synthetic.recipe(folder, on or grid(), cover, name, options, **inputs)
    return {"scheme": "gem-surf", **table}


def run(folder, *arguments, tile=None, **keys):
    return synthetic.run(recipe(folder, *arguments, **keys), tile=tile, overwrite=True)


def counts(result):
    return result.attrs["summary"]["Features in the vector files"][0]


def random_town(folder, seed=0, side=800):
    """Overlapping buildings at all angles, and winding roads."""
    rng = np.random.default_rng(seed)
    centres, sizes = rng.uniform(-20, side + 20, (150, 2)), rng.uniform(4, 40, (150, 2))
    boxes = shapely.box(*(centres - sizes).T, *(centres + sizes).T)
    houses = [shapely.affinity.rotate(box, rng.uniform(0, 90)) for box in boxes]
    walks = rng.uniform(0, side, (12, 1, 2)) + rng.normal(0, 60, (12, 8, 2)).cumsum(axis=1)
    heights = rng.uniform(5, 30, 150)
    return houses, {
        "buildings": write_vectors(folder / "b.gpkg", houses, height=heights),
        "roads": write_vectors(folder / "r.gpkg", shapely.linestrings(walks)),
    }
