import subprocess
import sys
import tracemalloc

import numpy as np
import pytest
import xarray as xr
from PIL import Image

from surfgrid.georef.frames import distance
from surfgrid.products.dimensions import choose_steps, day_of_date, dimensions_of
from surfgrid.products.maps import palettes
from surfgrid.products.maps.canvas import Canvas, pixels_for
from surfgrid.products.maps.layers import field_layer
from surfgrid.products.maps.lines import map_lines
from surfgrid.schemes import SCHEME_NAMES
from surfgrid.store.result import Result
from surfgrid.store.shards import ShardReader
from tests.products.exported import GRIDS, box, store
from tests.products.stores import command, copy_of, make


def canvas_of(path, width=300):
    result = Result.open(path)
    return Canvas(result, pixels_for(result.grid, width, width))


def assert_pixels_show_their_cells(canvas):
    lon, lat = (canvas.sample(name)[0] for name in ("lon", "lat"))
    apart = distance(lon, lat, canvas.lon, canvas.lat)[canvas.inside]
    assert apart.max() < 0.8 * canvas.result.grid.spacing


@pytest.mark.parametrize("grid", [*GRIDS, "fine"])
def test_a_pixel_shows_the_cell_under_it(grid, tmp_path, capsys):
    canvas = canvas_of(store(grid))
    assert_pixels_show_their_cells(canvas)
    assert (canvas.inside == np.isfinite(canvas.lat)).all()  # no seam, and no bare pole
    assert command(capsys, "plot", store(grid), "z0m", "-o", tmp_path / "map.png")[0] == 0


def test_a_polar_cap_is_a_disc(tmp_path):
    canvas = canvas_of(make(tmp_path / "cap.zarr", box(0, -90, 360, -70, 5), fields=["elevation"]))
    assert canvas.inside.mean() == pytest.approx(np.pi / 4, abs=0.01)
    assert canvas.lat[150, 150] < -89.8
    assert_pixels_show_their_cells(canvas)


def test_the_date_line_is_labelled_and_the_coast_is_new_zealands():
    canvas = canvas_of(store("date line"))
    lines = map_lines(canvas)
    assert {"175°E", "180°", "175°W"} <= {label[2] for label in lines.labels}
    col, row = np.concatenate(lines.coast).astype(int).T
    east_cape = distance(canvas.lon[row, col], canvas.lat[row, col], 178.55, -37.69)
    assert east_cape.min() < 15_000


def test_memory_does_not_follow_the_grid(monkeypatch):
    """A synthetic grid of 600 million cells, whose chunks hold their own column number."""
    result = Result.open(store())
    grid = result.grid.to_dict()
    grid["panels"][0]["x"] |= {"size": 30_000, "step": 0.001}
    grid["panels"][0]["y"] |= {"size": 20_000, "step": 0.001}
    metadata = result.metadata["quality"]
    metadata["chunk_grid"]["configuration"]["chunk_shape"] = [250, 250]
    huge = Result(result.location, {**result.attrs, "grid": grid}, result.metadata)
    monkeypatch.setattr(ShardReader, "chunk", lambda _, at: np.full((250, 250), at[1], "f4"))
    tracemalloc.start()
    values = Canvas(huge, pixels_for(huge.grid, 600, 600)).sample("elevation")[0]
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 100e6
    assert (values == np.arange(600) // 5).all()


def test_the_sea_is_water_and_lowland_is_not():
    canvas = canvas_of(store())
    layer = field_layer(canvas, canvas.result.field("elevation"), [()])
    colours = layer.palette.rgba[layer.painted[0]]
    is_water = (colours == [0xD3, 0xE3, 0xEE, 255]).all(axis=-1)
    assert is_water.any()
    assert (is_water == (canvas.land_fraction == 0)).all()
    red, green, blue, _ = layer.palette.rgba[0]
    assert green > max(red, blue)


def test_a_log_scale_gives_each_decade_the_same_room():
    palette = palettes.graded(np.array([1.0]), "viridis", "log", (0.001, 10))
    positions, labels = zip(*palette.ticks, strict=True)
    assert labels == ("0.001", "0.01", "0.1", "1", "10")
    assert positions == pytest.approx([0, 0.25, 0.5, 0.75, 1])
    assert palette.index(np.array([0, 0.0101, 99])).tolist() == [0, 16, 63]


def test_a_log_scale_copes_with_zeros_and_long_tails():
    two_values = palettes.graded(np.array([0, 0, 2.0, 2.0]), "viridis", "log")
    assert two_values.index(np.array([0, 2.0])).tolist() == [0, 63]
    tailing = palettes.graded(np.repeat([0, 1e-12, 10], 100), "viridis", "log")
    assert (tailing.ticks[0][1], tailing.clipped[0]) == ("0.0001", True)


def test_ice_does_not_flatten_the_other_albedos():
    albedo = np.append(np.linspace(0.1, 0.3, 900), np.full(100, 0.7))
    palette = palettes.graded(albedo, "cividis", "linear")
    darkest, desert, ice = palette.index(np.array([0.1, 0.3, 0.7]))
    assert darkest + 32 < desert < ice - 8
    assert palette.clipped[1]


def test_the_rarest_flag_is_on_top():
    quality = np.array([0, 1, 1, 3], np.uint32)
    palette = palettes.flagged(quality, {"common": 1, "rare": 2, "never": 4})
    shown = [palette.names[k] for k in palette.index(quality)]
    assert shown == ["not flagged", "common", "common", "rare"]


def test_a_date_or_a_name_picks_the_step():
    result = Result.open(store())
    dimensions, lai = dimensions_of(result), result.field("lai")
    for date, period in [("01-01", 1), ("2024-02-29", 6), ("07-15", 20), ("12-31", 36)]:
        assert choose_steps([lai], dimensions, {}, day_of_date(date)) == {"period": period - 1}
    assert dimensions["land_class"].find("Crops") == dimensions["land_class"].find("15") == 14
    canvas = canvas_of(store(), 160)
    sampled = canvas.sample("lai", [(19,)])[0]
    stored = xr.open_zarr(store()).lai.sel(period=20).values
    np.testing.assert_array_equal(np.unique(sampled), np.unique(stored))


def test_options_change_the_picture(tmp_path, monkeypatch, capsys):
    def picture(*words):
        assert command(capsys, "plot", store(), *words)[0] == 0
        return (tmp_path / f"{words[0]}.png").read_bytes()

    monkeypatch.chdir(tmp_path)
    january = picture("lai", "--month", 1)
    assert january == picture("lai", "--at", "period=2") != picture("lai")
    assert january != picture("lai", "--period", 2, "--range", 0, 9)
    assert picture("class_fraction") != picture("class_fraction", "--class", "crops")
    assert picture("quality") != picture("quality", "--flag", "sand_default")


@pytest.mark.parametrize("scheme", SCHEME_NAMES)
def test_every_scheme_has_an_overview(scheme, tmp_path, capsys):
    path = tmp_path / "overview.png"
    assert command(capsys, "plot", store(scheme=scheme, fields=None), "-o", path)[0] == 0
    with Image.open(path) as image:
        assert len(image.getcolors(2**24)) > 200


def test_drawing_leaves_pyplot_alone(tmp_path):
    words = ["plot", str(store()), "-o", str(tmp_path / "map.png")]
    code = (
        f"from surfgrid.cli import *; sys.exit(main({words}) or 'matplotlib.pyplot' in sys.modules)"
    )
    assert subprocess.run([sys.executable, "-c", f"import sys; {code}"]).returncode == 0


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ("elevaton", "did you mean 'elevation'"),
        ("lai --period 37", "use 1 to 36"),
        ("lai --date 02-30", "YYYY-MM-DD"),
        ("lai --date 07-15 --period 2", "Keep one"),
        ("lai --class 4", "no dimension 'land_class'"),
        ("lai --at patch", "DIM=LABEL"),
        ("sand --month 1", "does not change with the season"),
        ("class_fraction --class crop", "did you mean 'crops'"),
        ("quality --flag sand_defalt", "did you mean 'sand_default'"),
        ("z0m --range 0 1", "above 0"),
        ("z0m -o surface.nc", "End the name in .png"),
    ],
)
def test_a_wrong_request_is_refused(words, cause, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    status, _, error = command(capsys, "plot", store(), *words.split())
    assert (status, list(tmp_path.iterdir())) == (2, [])
    assert cause in error


def test_a_missing_shard_is_not_drawn_as_sea(tmp_path, capsys):
    path = copy_of(store(), tmp_path)
    (path / "sand/c/0/1").unlink()
    status, _, error = command(capsys, "plot", path, "sand", "-o", tmp_path / "map.png")
    assert status == 1
    assert "sand/c/0/1 is missing" in error
