"""The stages and the products ask a panel, and assume neither rows nor two panels."""

import numpy as np
import pytest
import shapely

import surfgrid
from surfgrid.errors import RecipeError
from surfgrid.grids.grid import Grid
from surfgrid.products.check import check_store
from tests import towns
from tests.grids.cell_list import CellList
from tests.products.stores import command
from tests.synthetic import latlon, recipe, rotated, write_periods, write_tiff

BOUNDS = (0, 38, 14, 52)


@pytest.fixture(scope="module")
def inputs(tmp_path_factory):
    """Synthetic noise, with gaps to fill, a source to interpolate, and lines."""
    folder, rng = tmp_path_factory.mktemp("inputs"), np.random.default_rng(3)
    cover = rng.choice(np.uint8([1, 2, 3, 4, 15, 21]), (280, 280))
    cover[130:145, 130:140] = 0
    ndvi = rng.uniform(0, 0.9, (36, 140, 140))
    ndvi[:, 60:75] = np.nan
    streams = [shapely.LineString(rng.uniform((5, 43), (9, 47), (3, 2))) for _ in range(5)]
    return {
        "land_cover": {"path": write_tiff(folder / "c.tif", cover, BOUNDS, 0), "legend": "rpn"},
        "elevation": write_tiff(folder / "h.tif", rng.uniform(0, 900, (560, 560)), BOUNDS),
        "ndvi": write_periods(folder / "n.nc", {"ndvi": ndvi}, BOUNDS),
        "sand": {
            "path": write_tiff(folder / "s.tif", rng.uniform(9, 70, (9, 9)), BOUNDS),
            "units": "%",
        },
        "rivers": str(towns.write_vectors(folder / "r.gpkg", streams, "EPSG:4326")),
    }


def as_list(table, monkeypatch):
    """The same recipe on a list of the same cells."""
    panel = CellList(surfgrid.load_grid(table["grid"]).panels[0])
    grid = Grid([panel], "list")
    monkeypatch.setattr(Grid, "from_dict", lambda _: grid)
    return table | {"grid": grid, "output": table["output"].replace("out.zarr", "list.zarr")}, panel


def assert_same_cells(listed, result, order):
    assert listed.lai.dims == ("period", "cell")
    for name in (*result.data_vars, "lat", "lon"):
        flat = result[name].values.reshape(*result[name].shape[:-2], -1)
        assert listed[name].values.tobytes() == flat[..., order].tobytes(), name


@pytest.mark.parametrize(
    "options", [{"coarsen": 1}, {"coarsen": 3}, {"coarsen": 2, "coarsen_scope": "all"}]
)
def test_a_list_of_cells_gets_the_lattices_own_values(tmp_path, inputs, options, monkeypatch):
    table = recipe(tmp_path, rotated([45, 7, 50, 30], 9, 0.2), options=options, **inputs)
    result = surfgrid.run(table, workers=0).compute()
    assert result.flag_counts["ndvi_from_neighbour"] > 0
    table, panel = as_list(table, monkeypatch)
    assert_same_cells(surfgrid.run(table, workers=0, tile=7).compute(), result, panel.order)


def test_towns_and_a_wider_level_on_a_list_of_cells(tmp_path, monkeypatch):
    table = towns.recipe(
        tmp_path, options={"roughness_resolution": 400}, **towns.random_town(tmp_path)[1]
    )
    result = surfgrid.run(table, workers=0).compute()
    assert result.building_fraction.min() > 0
    table, panel = as_list(table, monkeypatch)
    assert_same_cells(surfgrid.run(table, workers=0, tile=3).compute(), result, panel.order)


def test_a_list_of_cells_is_checked_drawn_explained_and_compared(
    tmp_path, inputs, monkeypatch, capsys
):
    table = recipe(tmp_path, latlon(6, 44, 8, 46, 0.25), **inputs)
    expected = surfgrid.run(table, workers=0).elevation.sel(y=45.125, x=6.625).values.item()
    table, _ = as_list(table, monkeypatch)
    surfgrid.run(table, workers=0, tile=5)
    store = table["output"]
    assert check_store(store).failed == []
    assert f"{expected:.5g}" in command(capsys, "explain", store, "--lat=45.1", "--lon=6.6")[1]
    assert command(capsys, "report", store)[0] == 0
    assert "Identical: all" in command(capsys, "diff", store, store, "-o", tmp_path / "d.png")[1]
    status, _, error = command(capsys, "export", store, tmp_path / "out.tif")
    assert (status, "rows and columns" in error) == (2, True)


def test_a_grid_of_six_panels(tmp_path, inputs, capsys):
    angles = [[43 + n / 2, 5 + n, 50, 30] for n in range(6)]
    panels = [surfgrid.load_grid(rotated(it, 4, 0.2, nj=3)).panels[0] for it in angles]
    grid = Grid(panels, "six")
    assert (grid.dims, grid.shape, grid.size) == (("panel", "y", "x"), (6, 3, 4), 72)
    assert (grid.lat.shape, grid.is_yinyang) == ((6, 3, 4), False)
    assert "panel: 6" in grid._repr_html_()

    table = recipe(tmp_path, grid, **inputs)
    result = surfgrid.run(table, workers=0)
    assert result.panel.values.tolist() == list("123456")
    alone = surfgrid.run(recipe(tmp_path, Grid(panels[4:5]), name="one", **inputs), workers=0)
    np.testing.assert_array_equal(result.z0m.sel(panel="5"), alone.z0m)
    assert check_store(table["output"]).failed == []
    assert command(capsys, "plot", table["output"], "z0m", "-o", tmp_path / "z0m.png")[0] == 0
    assert command(capsys, "export", table["output"], tmp_path / "out.nc")[1].count("Wrote") == 6
    assert command(capsys, "export", table["output"], tmp_path / "out.fst")[0] == 2

    with pytest.raises(RecipeError, match="same shape"):
        Grid([panels[0], surfgrid.load_grid(latlon(0, 0, 1, 1, 1)).panels[0]])
    apart = Grid([surfgrid.load_grid(latlon(x, 0, x + 2, 1, 1)).panels[0] for x in (0, 2, 4)])
    assert list(apart.coordinates()) == ["y"]
