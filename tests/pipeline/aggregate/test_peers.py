"""Class fractions against two other exact tools, on synthetic classes."""

import subprocess

import numpy as np
import pytest
import shapely
import xarray as xr
from exactextract import exact_extract
from exactextract.raster import NumPyRasterSource

from surfgrid import load_grid, regrid
from surfgrid.grids.overlap.outlines import trace_outlines
from surfgrid.grids.overlap.plane import PixelPlane
from surfgrid.sources.maps import open_map
from tests.synthetic import raster, rotated

BOUNDS = (8, 43, 12, 47)
GRID = rotated([45, 10, 50, 30], 12, 0.135)
CLASSES = np.random.default_rng(3).integers(1, 6, (160, 160), np.uint8).repeat(3, 0).repeat(3, 1)


def true_outlines(panel):
    x, y = panel.x.edges(), panel.y_edges()
    boxes = shapely.box(x[None, :-1], y[:-1, None], x[None, 1:], y[1:, None]).ravel()
    return shapely.transform(
        shapely.segmentize(boxes, 0.01), lambda xy: np.transpose(panel.frame.to_lonlat(*xy.T))
    )


def traced_outlines(panel):
    plane = PixelPlane(open_map(raster(CLASSES, BOUNDS)).raster.lattice)
    _, first, u, v = trace_outlines(panel, panel.whole, plane, np.ones(panel.shape, bool))
    rings = [shapely.Polygon(ring) for ring in np.split(np.column_stack([u, v]), first[1:-1])]
    return shapely.transform(
        shapely.segmentize(rings, 0.2),
        lambda uv: np.column_stack([8 + uv[:, 0] / 120, np.degrees(np.arcsin(uv[:, 1]))]),
    )


@pytest.mark.parametrize(("outline", "bound"), [(true_outlines, 1e-4), (traced_outlines, 1e-5)])
def test_exactextract_agrees(outline, bound):
    outlines = outline(load_grid(GRID).panels[0])
    features = [{"type": "Feature", "geometry": o.__geo_interface__} for o in outlines]
    area = np.cos(np.radians(raster(CLASSES, BOUNDS).lat.values))[::-1, None] * np.ones(480)
    cells = exact_extract(
        NumPyRasterSource(CLASSES[::-1].copy(), *BOUNDS),
        features,
        ["unique", "weighted_frac"],
        weights=NumPyRasterSource(area, *BOUNDS),
    )
    expected = np.zeros((6, len(cells)))
    for k, cell in enumerate(cells):
        expected[cell["properties"]["unique"], k] = cell["properties"]["weighted_frac"]
    found = regrid(raster(CLASSES, BOUNDS), GRID, "fractions")
    np.testing.assert_allclose(found.values.reshape(5, -1), expected[1:], atol=bound)


def test_cdo_remapcon_agrees(tmp_path, program):
    source = raster((CLASSES == 2).astype(float), BOUNDS)
    source.lon.attrs["units"], source.lat.attrs["units"] = "degrees_east", "degrees_north"
    source.to_netcdf(tmp_path / "in.nc")
    (panel,) = load_grid(GRID).panels
    lines = ["gridtype = curvilinear", "gridsize = 144", "xsize = 12", "ysize = 12"]
    for axis, centre, at in zip("xy", panel.centres(), panel.corners(), strict=True):
        bounds = np.stack([at[:-1, :-1], at[:-1, 1:], at[1:, 1:], at[1:, :-1]], axis=-1)
        lines += [
            f"{axis}vals =",
            *map(str, centre.flat),
            f"{axis}bounds =",
            *map(str, bounds.flat),
        ]
    (tmp_path / "grid.txt").write_text("\n".join(lines) + "\n")
    command = [program("cdo"), "-s", "remapcon,grid.txt", "in.nc", "out.nc"]
    subprocess.run(command, cwd=tmp_path, check=True)
    found = regrid(raster(CLASSES, BOUNDS), GRID, "fractions").sel(land_class=2)
    np.testing.assert_allclose(found, xr.load_dataset(tmp_path / "out.nc").v, atol=2e-4)
