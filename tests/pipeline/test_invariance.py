"""What must not change a result: tiles, workers, the order of tasks, the extent, a roll."""

import numpy as np
import pytest

from surfgrid.pipeline import run as running
from surfgrid.products.check import check_store
from tests.synthetic import (
    assert_same_bytes,
    latlon,
    recipe,
    rotated,
    run,
    write_periods,
    write_tiff,
)

BOUNDS = (0, 38, 14, 52)


@pytest.fixture(scope="module")
def inputs(tmp_path_factory):
    """Noise with gaps of all sizes, on sources that each span several chunks."""
    folder, rng = tmp_path_factory.mktemp("inputs"), np.random.default_rng(2)

    def holed(values, gap, size):
        shape = [n // size for n in values.shape[-2:]]
        values[..., np.kron(rng.random(shape) < 0.3, np.ones((size, size), bool))] = gap
        return values

    cover = holed(rng.choice(np.uint8([3, 4, 15, 24]), (1120, 1120)), 1, 40)
    cover[500:520] = np.tile(np.uint8([7, 13]), 560)  # exact ties
    ndvi = holed(rng.uniform(-0.1, 0.9, (36, 280, 280)).astype(np.float32), np.nan, 20)
    ndvi[:6, 150:] = np.nan
    height = holed(rng.integers(-20, 900, (1120, 1120), np.int16), -9999, 20)
    town = holed(np.full((60, 60), 21, np.uint8), 0, 5)
    laea = 4.06e6, 2.41e6, 4.12e6, 2.47e6
    return {
        "land_cover": [
            {"path": write_tiff(folder / "town.tif", town, laea, 0, "EPSG:3035"), "legend": "rpn"},
            {"path": write_tiff(folder / "cover.tif", cover, BOUNDS), "legend": "rpn"},
        ],
        "elevation": write_tiff(folder / "height.tif", height, BOUNDS, -9999),
        "ndvi": write_periods(folder / "ndvi.nc", {"ndvi": ndvi}, BOUNDS),
        "sand": {
            "path": write_tiff(folder / "sand.tif", rng.uniform(20, 60, (14, 14)), BOUNDS),
            "units": "%",
        },
    }


GRID = rotated([45, 7, 50, 30], 9, 0.2)


@pytest.mark.parametrize("coarsen", [1, 4])
def test_tiles_and_their_order_change_no_byte(tmp_path, inputs, coarsen, monkeypatch):
    def made(name, tile):
        return run(
            recipe(tmp_path, GRID, name=name, options={"coarsen": coarsen}, **inputs), tile=tile
        )

    whole = made("whole", 999)
    assert not check_store(tmp_path / "whole.zarr").failed
    in_order = running.in_process
    monkeypatch.setattr(
        running, "in_process", lambda job: lambda tasks: in_order(job)(list(tasks)[::-1])
    )
    assert_same_bytes(made("seven", 7), whole)
    assert_same_bytes(made("one", 1), whole)


def test_the_number_of_workers_changes_no_byte(tmp_path, inputs):
    alone, three = (
        run(recipe(tmp_path / str(workers), GRID, **inputs), tile=4, workers=workers)
        for workers in (1, 3)
    )
    assert_same_bytes(alone, three)


@pytest.mark.parametrize("coarsen", [1, 4])
def test_a_cut_out_equals_the_same_cells_of_a_larger_run(tmp_path, inputs, coarsen):
    large, small = (
        run(recipe(tmp_path, grid, name=name, options={"coarsen": coarsen}, **inputs))
        for name, grid in (
            ("large", latlon(4, 42, 10, 48, 0.25)),
            ("small", latlon(5.25, 43.5, 8, 46.25, 0.25)),
        )
    )
    assert_same_bytes(large.sel(x=small.x, y=small.y), small)


def test_rolling_source_and_grid_together_changes_nothing(tmp_path):
    rng = np.random.default_rng(4)
    cover = rng.choice(np.uint8([1, 4, 15]), (180, 360))
    height = rng.integers(0, 3000, (180, 360), np.int16)
    results = []
    for shift in (0, 180):
        files = [
            write_tiff(tmp_path / f"{name}{shift}.tif", np.roll(values, shift, axis=1))
            for name, values in (("cover", cover), ("height", height))
        ]
        grid = latlon(shift - 20, 20, shift + 20, 40, 4)
        table = recipe(tmp_path, grid, files[0], f"out{shift}", elevation=files[1])
        results.append(run(table).compute())
    assert results[0].slope_xx.min() > 0
    for name in results[0].data_vars:
        np.testing.assert_allclose(results[0][name], results[1][name], rtol=1e-6, err_msg=name)
