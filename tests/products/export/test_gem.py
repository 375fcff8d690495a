"""The forms in which GEM's surface schemes get a result. All inputs here are synthetic."""

import json
from pathlib import Path

import numpy as np
import pytest
import rasterio
import shapely
import xarray as xr

from surfgrid.errors import InputError, RecipeError
from surfgrid.products.export import geotiff
from surfgrid.products.export.formats import export_result
from tests import synthetic, towns
from tests.products.export.records import read
from tests.products.exported import export
from tests.products.stores import command, copy_of, edit

pytest.importorskip("fstd2nc_deps")

RELEASED = Path(__file__).parents[2] / "releases" / "format1" / "result.zarr"
GRID = {
    "type": "latlon",
    "west": 10,
    "south": 45,
    "east": 10.04,
    "north": 45.01,
    "resolution": 0.01,
}
# Ten pixels for each of four cells, in RPN's classes.
PIXELS = [
    *(1, 1, 1, 2, 3, 21, 21, 4, 15, 24),  # sea, ice, lake, town, forest, crops and desert
    *(1,) * 10,
    *(4, 4, 4, 4, 15, 15, 15, 15, 15, 15),
    *(3,) * 5 + (21,) * 5,
]
MIXED, SEA, RURAL, QUAY = range(4)


def with_lakes(folder, scheme, **keys):
    cover = synthetic.write_tiff(folder / "cover.tif", np.uint8([PIXELS]), (10, 45, 10.04, 45.01))
    depth = synthetic.write_tiff(folder / "depth.tif", np.full((18, 36), 12, np.float32))
    table = synthetic.recipe(folder, GRID, cover, lake_depth=depth) | {"scheme": scheme, **keys}
    return folder / "out.zarr", synthetic.run(table)


@pytest.fixture(scope="module")
def gem(tmp_path_factory):
    path, result = with_lakes(tmp_path_factory.mktemp("gem"), "gem")
    return path, result, read(export(path, path.with_name("a.fst"), "--date", "07-26"))


@pytest.fixture(scope="module")
def gem_surf(tmp_path_factory):
    return with_lakes(tmp_path_factory.mktemp("gem-surf"), "gem-surf")


def row(records, nomvar, level=None):
    return records[nomvar, 0 if level is None else 1200 - level, 0]["d"][0]


def test_al_is_the_whole_cells(gem):
    _, result, records = gem
    land = result.albedo_ws.sel(period=21).values[0]
    expected = [0.6 * land[MIXED] + 0.4 * 0.08, 0.08, land[RURAL], (land[QUAY] + 0.08) / 2]
    assert row(records, "AL") == pytest.approx(expected, 1e-6)
    assert row(records, "ALWS")[MIXED] == land[MIXED]


def test_the_lake_model_gets_a_depth_below_zero_and_an_area_in_km2(gem):
    records = gem[2]
    assert row(records, "DEEP").tolist() == [-12, 0, 0, -12]
    cell = (0.01 * 111.2) ** 2 * np.cos(np.radians(45.005))
    assert row(records, "LACS") == pytest.approx(cell * np.array([0.1, 0, 0, 0.5]), 3e-3)


def test_low_vegetation_has_the_lai_of_its_own_classes(gem, tmp_path):
    cover = synthetic.write_tiff(tmp_path / "crops.tif", np.full((18, 36), 15, np.uint8))
    crops = synthetic.run(synthetic.recipe(tmp_path, GRID, cover)).lai.sel(period=21)[0, 0].item()
    assert abs(crops - row(gem[2], "J4")[RURAL]) > 0.1
    assert row(gem[2], "LAIL")[[RURAL, SEA]] == pytest.approx([crops, 0], 1e-5)


def test_isba_finds_the_cover_on_its_own_tile(gem):
    _, result, records = gem
    assert row(records, "K1", 1)[RURAL] == result.veg.sel(period=21)[0, RURAL] > 0


@pytest.mark.parametrize("date", [(), ("--date", "2024-02-01")])
def test_each_month_has_one_emissivity(date, gem, tmp_path):
    path, result, _ = gem
    records = read(export(path, tmp_path / "a.fst", "--fields", "emissivity", *date))
    emib = [record for key, record in records.items() if key[0] == "EMIB"]
    monthly = [record for record in emib if record["ip2"]]
    assert [record["ip2"] for record in monthly] == list(range(1, 13))
    assert [record["date"][0] % 10_000 for record in monthly] == list(range(116, 1300, 100))
    expected = result.emissivity.values[1::3, 0, RURAL]
    assert np.ptp(expected) > 0
    np.testing.assert_array_equal([record["d"][0, RURAL] for record in monthly], expected)
    # A search of the geophysical file takes the first record.
    assert emib[0]["date"][0] == (20240201 if date else 20010106)


def test_teb_weighs_the_town_to_its_true_area(gem_surf, tmp_path):
    path, result = gem_surf
    records = read(export(path, tmp_path / "a.fst", "--date", "07-15", "--teb"))
    weight = row(records, "MG") * (1 - row(records, "GA"))
    assert weight[MIXED] == pytest.approx(0.5)
    for nomvar, name in (("BLDF", "building_fraction"), ("PAVF", "paved_fraction")):
        assert result[name][0, MIXED] > 0.01
        assert weight * row(records, nomvar) == pytest.approx(result[name].values[0], 1e-5)
    assert sum(row(records, it) for it in ("NATF", "BLDF", "PAVF")) == pytest.approx([1] * 4)

    vf, stored = np.array([row(records, "VF", k) for k in range(1, 27)]), result.class_fraction
    assert not vf[20].any()
    assert vf.sum(axis=0) == pytest.approx([1] * 4)
    np.testing.assert_array_equal(vf[:3], stored[:3, 0])
    assert vf[3, MIXED] / vf[12, MIXED] == pytest.approx((stored[3] / stored[12])[0, MIXED].item())
    shares = stored.sel(land_class=[4, 13, 15, 24, 25])[:, 0, MIXED]
    natural = np.average([1.5, 0.02, 0.1, 0.01, 1.5], weights=shares)
    assert [row(records, it)[MIXED] for it in ("ZVG2", "Z0LD")] == pytest.approx([natural] * 2)


@pytest.fixture(scope="module")
def roofs_alone(tmp_path_factory):
    """One building that covers the whole grid."""
    folder = tmp_path_factory.mktemp("roofs")
    block = towns.write_vectors(folder / "block.gpkg", [shapely.box(-900, -900, 900, 900)])
    towns.run(folder, on=synthetic.rotated([46, 287, 46, 17], 2, 0.002), buildings=block)
    return folder / "out.zarr"


def test_a_town_with_no_soil_or_pavement(roofs_alone, tmp_path, capsys):
    records = read(export(roofs_alone, tmp_path / "a.fst", "--date", "07-15", "--teb"))
    assert "TEB will ignore 100% of the town" in capsys.readouterr().out
    assert row(records, "BLDF") == pytest.approx([1, 1])
    assert [row(records, "VF", k)[0] for k in (13, 21, 25)] == pytest.approx([0.5, 0, 0.5])


def test_a_file_for_teb_is_refused_as_a_subdomain(roofs_alone, tmp_path):
    out = export(roofs_alone, tmp_path / "a.fst", "--date", "07-15", "--teb")
    with pytest.raises(InputError, match="BLDF was exported with --teb"):
        towns.run(tmp_path, on={"file": str(out)}, urbanx=str(out))


def test_teb_needs_towns_and_an_rpn_file(gem, gem_surf, tmp_path):
    with pytest.raises(RecipeError, match="gem-surf"):
        export_result(gem[0], tmp_path / "a.fst", teb=True)
    with pytest.raises(RecipeError, match=r"a\.nc.*\.fst"):
        export_result(gem_surf[0], tmp_path / "a.nc", teb=True)
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    ("words", "warned"),
    [
        ("a.fst --date 07-15 --teb", []),
        ("a.fst --date 07-15", ["add --teb"]),
        ("a.fst --teb --fields emissivity", ["will take January"]),
        ("a.fst --fields z0m", []),
        ("a.nc --fields building_fraction,emissivity", []),
    ],
)
def test_what_the_model_would_misread_is_told_in_a_line(words, warned, gem_surf, tmp_path, capsys):
    name, *options = words.split()
    status, out, _ = command(capsys, "export", gem_surf[0], tmp_path / name, *options)
    lines = [line for line in out.splitlines() if not line.startswith(("export:", "Wrote"))]
    assert (status, len(lines)) == (0, len(warned))
    assert all(words in line for words, line in zip(warned, lines, strict=True))


def test_a_released_store_exports_what_it_can_and_names_the_rest(tmp_path, capsys):
    records = read(export(RELEASED, tmp_path / "a.fst", "--date", "07-15"))
    out = capsys.readouterr().out
    assert "no SLOP or Z0VH, since result.zarr has no mean_slope or z0m_high" in out
    assert "no DEEP or LACS" in out
    assert row(records, "MF").tolist() == row(records, "ME").tolist()
    assert records["AL", 0, 0]["d"].min() == np.float32(0.08)


def test_a_record_that_needs_an_absent_field_is_named(tmp_path, capsys):
    path, _ = with_lakes(tmp_path, "gem", fields=["lake_depth"])
    records = read(export(path, tmp_path / "a.fst", "--fields", "lake_depth"))
    assert "no LACS." in capsys.readouterr().out
    assert {key[0] for key in records} == {">>", "^^", "DEEP"}


def test_files_say_what_science_made_them(gem, tmp_path):
    export(RELEASED, tmp_path / "old.nc", "--fields", "z0m")
    with xr.open_dataset(tmp_path / "old_yin.nc") as file:
        old = file.attrs
    with rasterio.open(export(gem[0], tmp_path / "new.tif", "--fields", "z0m")) as raster:
        new = raster.tags()
    assert [it["science_revision"] for it in (old, new)] == ["1", "2"]
    roughness = [json.loads(it["options"])["orographic_roughness"] for it in (old, new)]
    assert roughness == ["genphysx", "continuous"]


def test_every_format_keeps_more_than_32_flags(gem_surf, tmp_path, monkeypatch):
    path, masks = copy_of(gem_surf[0], tmp_path), gem_surf[1].quality.attrs["flag_masks"]
    flags = [sum(masks), masks[-1] + 1, 2**31, 0]
    assert masks[-1] >= 2**32
    edit(path, "quality", ..., np.uint64([flags]))
    for fields in ("quality", "z0m,quality"):
        with rasterio.open(export(path, tmp_path / "a.tif", "--fields", fields)) as raster:
            assert raster.read(raster.count)[0].tolist() == flags
    with xr.open_dataset(export(path, tmp_path / "a.nc", "--fields", "quality")) as file:
        assert file.quality.values[0].tolist() == flags
        assert file.quality.flag_masks.tolist() == list(masks)
    records = read(export(path, tmp_path / "a.fst", "--fields", "quality"))
    words = zip(row(records, "QUA2").tolist(), row(records, "QUAL").tolist(), strict=True)
    assert [high * 2**32 + low for high, low in words] == flags

    monkeypatch.setattr(geotiff, "_EXACT_BITS", 32)
    with pytest.raises(RecipeError, match="keeps only 32 flags"):
        export_result(path, tmp_path / "b.tif", fields="z0m,quality")
