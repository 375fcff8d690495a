"""Vector inputs: formats, bad features, the cached index, and independence of the tiling."""

import json
import subprocess
import sys
import zipfile

import fsspec
import numpy as np
import pyarrow
import pyarrow.parquet
import pyproj
import pytest
import shapely
from shapely import LineString, Polygon, box

import surfgrid
from surfgrid.errors import InputError, StoreError, SurfgridWarning
from surfgrid.pipeline.aggregate import measures as measuring
from surfgrid.pipeline.ingest import features as indexing
from surfgrid.pipeline.plan.planner import plan_job
from surfgrid.recipe import load_recipe
from surfgrid.sources.vectors.attributes import number_in
from tests import synthetic, towns
from tests.towns import CELL_AREA, write_vectors

HOUSE = box(50, 50, 150, 150)


def plan(folder, **inputs):
    return plan_job(load_recipe(towns.recipe(folder, **inputs)))


def write_parquet(path, shapes, **columns):
    column = {"encoding": "WKB", "geometry_types": [], "crs": pyproj.CRS(towns.CRS).to_json_dict()}
    geo = {"version": "1.0.0", "primary_column": "geom", "columns": {"geom": column}}
    table = pyarrow.table({"geom": shapely.to_wkb(shapes), **columns})
    pyarrow.parquet.write_table(table.replace_schema_metadata({"geo": json.dumps(geo)}), path)
    return str(path)


@pytest.mark.parametrize(
    ("name", "crs"),
    [
        ("b.gpkg", "EPSG:3857"), ("b.shp", "EPSG:2263"), ("b.geojson", "EPSG:4326"),
        ("b.fgb", "EPSG:32618"), ("b.parquet", None), ("b.zip", None), ("remote", None),
    ],
)  # fmt: skip
def test_formats_and_coordinate_systems(tmp_path, name, crs):
    path = str(tmp_path / name)
    if name == "b.parquet":
        write_parquet(path, [HOUSE], HEIGHT=[12.0])
    elif crs:
        write_vectors(path, [HOUSE], to=crs, HEIGHT=[12.0])
    else:
        write_vectors(tmp_path / "part.shp", [HOUSE], HEIGHT=[12.0])
        with zipfile.ZipFile(path, "w") as archive:
            for part in tmp_path.glob("part.*"):
                archive.write(part, f"folder/{part.name}")
                fsspec.filesystem("memory").pipe(f"{tmp_path}/{part.name}", part.read_bytes())
        path = f"memory://{tmp_path}/part.shp" if name == "remote" else path
    cell = towns.run(tmp_path, buildings=path).isel(y=0, x=0)
    assert [cell.building_fraction, cell.building_height] == pytest.approx([0.25, 12], rel=1e-4)


@pytest.mark.parametrize(
    ("text", "metres"),
    [("12 m", 12), ("12,5", 12.5), (" 12.5M", 12.5), ("40 ft", 12.192), ("10'6\"", 3.2004),
     ("tall", np.nan), ("12 km", np.nan), ("3-5", np.nan), ("nan", np.nan)],
)  # fmt: skip
def test_lengths_as_people_write_them(text, metres):
    assert number_in(text, "length") == pytest.approx(metres, nan_ok=True)


def test_a_height_then_storeys_then_the_class(tmp_path):
    shapes = [shapely.affinity.translate(HOUSE, 200 * k) for k in range(4)]
    columns = {"H": ["12,5 m", "tall", "", "2"], "building:levels": ["9", "5", "-1", ""]}
    file = write_vectors(tmp_path / "b.gpkg", shapes, **columns)
    result = towns.run(tmp_path, buildings={"path": file, "height": "h"})
    assert result.building_height[0].values == pytest.approx([12.5, 15, 8, 4.5])
    assert towns.counts(result)["unusable values"] == 2


def test_broken_and_repeated_features_are_counted(tmp_path):
    bow_tie = Polygon([(200, 0), (300, 100), (300, 0), (200, 100)])
    flat, again = Polygon([(0, 0), (5, 5), (9, 9)]), shapely.MultiPolygon([HOUSE.reverse()])
    shapes = [HOUSE, bow_tie, flat, None, shapely.Point(1, 1)]
    files = [write_vectors(tmp_path / "a.gpkg", shapes)]
    files += [write_vectors(tmp_path / "b.gpkg", [again], height=[21.0])]
    result = towns.run(tmp_path, buildings={"path": files})
    assert list(towns.counts(result).values())[1:] == [6, 2, 1, 3, 1, 0]
    assert result.building_fraction[0, :2].values * CELL_AREA == pytest.approx([10_000, 5000])
    assert result.building_height[0, 0] == 21


@pytest.mark.filterwarnings("ignore:'crs' was not provided")
def test_planning_names_what_is_wrong_with_a_file(tmp_path, monkeypatch):
    def refused(message, **inputs):
        with pytest.raises(InputError, match=message):
            plan(tmp_path, **inputs)

    bare = write_vectors(tmp_path / "bare.shp", [HOUSE], crs=None, hgt_m=[9.0])
    refused(r"\[inputs.buildings\].*bare.shp.*no coordinate system", buildings=bare)
    placed = {"path": bare, "crs": towns.CRS}
    refused("no attribute 'hgt'.*did you mean 'hgt_m'", buildings=placed | {"height": "hgt"})
    refused("For `variable`", population=placed)
    refused("`scale` does not apply", buildings=placed | {"scale": 2})
    refused(
        "not degrees",
        buildings=write_vectors(tmp_path / "m.geojson", [box(5e5, 5e6, 6e5, 6e6)], None),
    )
    refused("holds lines", buildings=write_vectors(tmp_path / "l.gpkg", [HOUSE.boundary]))
    for layer in ("north", "south"):
        two = write_vectors(tmp_path / "two.gpkg", [HOUSE], layer=layer)
    refused("Set `layer`: north, south", buildings=two)
    (tmp_path / "junk.gpkg").write_text("junk")
    refused("junk.gpkg cannot be read", buildings=str(tmp_path / "junk.gpkg"))
    (tmp_path / "bare.shp").write_bytes((tmp_path / "bare.shp").read_bytes()[:-20])
    refused("truncated", buildings=placed)
    monkeypatch.setitem(sys.modules, "pyogrio", None)
    refused("'vector' extra", buildings=two)


@pytest.mark.parametrize(
    "shapes", [[box(9e4, 0, 9.1e4, 9)], [box(-9e3, 0, -8e3, 9), box(8e3, 0, 9e3, 9)]]
)
def test_a_file_with_nothing_on_the_grid_is_named(tmp_path, shapes):
    with pytest.warns(SurfgridWarning, match=r"nothing in far\.gpkg lies on the grid") as told:
        towns.run(tmp_path, buildings=write_vectors(tmp_path / "far.gpkg", shapes))
    assert [warning.category for warning in told].count(SurfgridWarning) == 1


@pytest.mark.parametrize("name", ["pages-0.bin", "index.json"])
@pytest.mark.parametrize("damage", [lambda old: old[:-9], lambda old: old[:40] + b"7" + old[41:]])
def test_a_damaged_index_is_reported_and_then_made_again(tmp_path, name, damage):
    table = towns.recipe(tmp_path, buildings=write_vectors(tmp_path / "b.gpkg", [HOUSE]))
    first = synthetic.run(table)
    (file,) = tmp_path.glob(f"surfgrid-cache/buildings-*/{name}")
    file.write_bytes(damage(file.read_bytes()))
    table["output"] = str(tmp_path / "second.zarr")
    with pytest.raises(StoreError, match=f"{name} is missing or damaged"):
        synthetic.run(table)
    synthetic.assert_same_bytes(first, synthetic.run(table))


@pytest.mark.parametrize(
    ("name", "part"),
    [
        ("b.shp", "b.dbf"),
        ("b.shp", "b.shx"),
        *((f"b.{n}",) * 2 for n in ("geojsonl", "gpkg", "fgb")),
    ],
)
def test_a_truncated_file_is_refused(tmp_path, name, part):
    houses = [box(k, 0, k + 0.5, 9) for k in range(700)]
    file = write_vectors(tmp_path / name, houses, to="EPSG:4326", height=np.full(700, 9.0))
    content = (tmp_path / part).read_bytes()
    (tmp_path / part).write_bytes(content[: len(content) * 9 // 10])
    with pytest.raises(InputError, match="truncated"):
        towns.run(tmp_path, buildings=file)


def test_a_truncated_osm_extract_is_refused(tmp_path, real_data):
    content = (real_data / "urban" / "Helsinki.osm.pbf").read_bytes()
    (tmp_path / "cut.osm.pbf").write_bytes(content[:-100])
    with pytest.raises(InputError, match=f"{len(content):,} are expected"):
        plan(tmp_path, buildings=str(tmp_path / "cut.osm.pbf"))


def test_an_index_is_made_once_and_follows_its_file(tmp_path, monkeypatch):
    table = towns.recipe(tmp_path, buildings=write_vectors(tmp_path / "b.gpkg", [HOUSE]))
    table["cache"] = f"memory://{tmp_path}/cache"
    synthetic.run(table)
    with monkeypatch.context() as patch:
        patch.setattr(indexing, "_load", None)
        synthetic.run({**table, "grid": towns.grid(2, 100)}, overwrite=True)
    write_vectors(tmp_path / "b.gpkg", [box(0, 0, 100, 200)])
    assert synthetic.run(table, overwrite=True).building_fraction[0, 0] == pytest.approx(0.5)


def test_the_same_bytes_for_any_tiling_sites_and_workers(tmp_path, monkeypatch):
    monkeypatch.setattr(indexing, "_PAGE_BYTES", 1000)
    inputs = towns.random_town(tmp_path)[1]
    districts = [box(-900, -900, 310, 900), box(310, -9000, 9000, 555)]
    inputs |= {"population": write_vectors(tmp_path / "p.gpkg", districts, pop=[9000, 400_000])}
    cover = np.random.default_rng(1).choice([3, 4, 13, 21, 21], (20, 20))
    grid = synthetic.rotated([46, 287, 50, 17], 12, 0.002)
    table = towns.recipe(tmp_path, cover, on=grid, rivers=inputs["roads"], **inputs)
    whole = synthetic.run(table)
    cold = {**table, "cache": str(tmp_path / "empty")}
    synthetic.assert_same_bytes(whole, synthetic.run(cold, tile=5, workers=2, overwrite=True))
    monkeypatch.setattr(measuring, "_MOST_POINTS", 0)
    monkeypatch.setattr(measuring, "_SMALLEST_SITE", 700)
    synthetic.assert_same_bytes(whole, synthetic.run(table, tile=7, overwrite=True))


def test_rivers_and_shores_over_the_land_of_a_cell(tmp_path):
    river = LineString([(0, 0), (300, 400)])
    file = write_vectors(tmp_path / "r.gpkg", [river, river.reverse(), box(610, 10, 650, 30)])
    result = towns.run(tmp_path, [[3, 13], [13, 13]], rivers=file)
    density = result.drainage_density.values[[0, 1, 1, 0, 3], [0, 0, 1, 3, 3]]
    lengths = np.array([250 / 0.75, 250 / 3, 500 / 3, 120])
    assert density == pytest.approx([*lengths / CELL_AREA, 0.001], rel=1e-5)


@pytest.mark.parametrize(
    "grid", [synthetic.latlon(-180, -90, 180, 90, 10), synthetic.latlon(170, -10, 190, 10, 10)]
)
def test_a_river_across_the_date_line(tmp_path, grid):
    cover = synthetic.write_tiff(tmp_path / "c.tif", np.full((18, 36), 4, np.uint8))
    river = write_vectors(tmp_path / "r.gpkg", [LineString([(179, 5), (-178, 5)])], "EPSG:4326")
    result = synthetic.run(synthetic.recipe(tmp_path, grid, cover, rivers=river))
    measured = ~synthetic.flagged(result, "drainage_density_default")
    lengths = (result.drainage_density * result.cell_area).values[measured]
    assert sorted(lengths) == pytest.approx([110_899, 2 * 110_899], rel=1e-5)


def test_lcc2000_polygons_over_a_raster(tmp_path):
    forest = box(0, 0, 250, 400) - box(0, 0, 100, 100)
    shapes = [forest, box(0, 0, 100, 100), Polygon([(400, 0), (600, 0), (600, 200)])]
    (tmp_path / "lcc").mkdir()
    write_vectors(tmp_path / "lcc" / "031h.shp", shapes, COVTYPE=[210, 123, 81])
    stack = [
        {"path": str(tmp_path / "lcc"), "dataset": "lcc2000"},
        {"path": towns.write_cover(tmp_path, 22), "legend": "rpn"},
    ]
    shares = towns.run(tmp_path, stack).class_fraction[:, 0]
    assert shares.sel(land_class=[4, 13, 15])[:, 0].values == pytest.approx([0.75, 0.125, 0.125])
    assert shares.sel(land_class=[4, 22])[:, 1].values == pytest.approx([0.25, 0.75])
    assert shares.sel(land_class=[23, 25, 22])[:, 2].values == pytest.approx(
        [0.25, 0.25, 0.5], abs=0.03
    )


def test_polygons_alone_and_a_code_that_the_legend_lacks(tmp_path):
    file = write_parquet(tmp_path / "c.parquet", [box(0, 0, 800, 800)], covtype=[220])
    assert (towns.run(tmp_path, {"path": file, "legend": "lcc2000"}).dominant_class == 7).all()
    with pytest.raises(InputError, match="code 220"):
        towns.run(tmp_path, {"path": file, "legend": "igbp"})


def test_without_vectors_no_extra_is_needed(tmp_path):
    hidden = "import sys; sys.modules.update(dict.fromkeys(['shapely', 'pyogrio', 'pyarrow']))"
    script = f"{hidden}; import surfgrid; surfgrid.run({towns.recipe(tmp_path, 21)!r}, workers=0)"
    subprocess.run([sys.executable, "-c", script], check=True)
    assert surfgrid.open_result(tmp_path / "out.zarr").building_fraction.all()
