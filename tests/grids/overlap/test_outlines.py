import numpy as np
import pytest
import shapely

from surfgrid import load_grid
from surfgrid.georef.axis import Axis
from surfgrid.georef.frames import GEOGRAPHIC
from surfgrid.georef.lattice import Lattice
from surfgrid.grids.overlap.outlines import TOLERANCE, trace_outlines
from surfgrid.grids.overlap.plane import PixelPlane
from surfgrid.grids.overlap.reach import blocks_in_reach
from surfgrid.kernels.pieces import ring_areas
from tests.synthetic import latlon, rotated

SOURCE = Lattice(GEOGRAPHIC, Axis(-180, 1 / 120, 43200), Axis(-90, 1 / 120, 21600))
PLANE = PixelPlane(SOURCE)


def outlines_of(panel):
    return trace_outlines(panel, panel.whole, PLANE, np.ones(panel.shape, bool))


@pytest.mark.parametrize("step", [0.002, 0.135, 1, 10])
@pytest.mark.parametrize("lat", [0, 45, 80, 90, -90])
@pytest.mark.parametrize("size", [4, 5])
def test_outlines_enclose_the_true_area(step, lat, size):
    (panel,) = load_grid(rotated([lat, 170, lat / 2 + 20, 220], size, step)).panels
    _, *rings = outlines_of(panel)
    areas = ring_areas(*rings) * PLANE.unit_area
    np.testing.assert_allclose(areas, panel.areas().ravel(), rtol=TOLERANCE)


@pytest.mark.parametrize(("step", "lat"), [(0.135, 45), (0.135, 88), (2, 60), (10, 20)])
def test_outlines_misplace_less_than_the_tolerance(step, lat):
    (panel,) = load_grid(rotated([lat, 10, lat - 20, 30], 3, step)).panels
    _, first, u, v = outlines_of(panel)
    x, y = panel.x.edges(), panel.y_edges()
    for cell, (j, i) in enumerate(np.ndindex(3, 3)):
        box = shapely.segmentize(shapely.box(x[i], y[j], x[i + 1], y[j + 1]), step / 500)
        true = shapely.Polygon(np.transpose(PLANE.project(panel.frame, *np.array(box.exterior.xy))))
        traced = shapely.Polygon(np.column_stack([u, v])[first[cell] : first[cell + 1]])
        assert (true - traced).area < TOLERANCE * true.area


@pytest.mark.parametrize(
    "spec",
    [
        latlon(179, 10, 181, 12, 0.5),
        latlon(0, -90, 360, -88, 2),
        rotated([90, 0, 10, 40], 20, 0.3),
        rotated([-60, 175, -50, 220], 50, 0.2),
        {"type": "yinyang", "rotation": [57, 250, 56, 291], "nj": 31, "overlap": 2},
    ],
)
def test_the_blocks_in_reach_hold_every_point_of_the_grid_and_little_else(spec):
    panel = load_grid(spec).panels[0]
    x, y = (np.linspace(axis.start, axis.stop, 900) for axis in (panel.x, panel.y))
    row, col = SOURCE.position(*panel.frame.to_lonlat(x[None, :], y[:, None]))
    touched = np.zeros((36, 72), bool)
    touched[row.clip(0, 21599).astype(int) // 600, col.clip(0, 43199).astype(int) // 600] = True
    reached = blocks_in_reach(panel, SOURCE, (600, 600), 0)
    assert reached[touched].all()
    assert reached.sum() <= 2 * touched.sum()
