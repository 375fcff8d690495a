"""Synthetic files with the layers, attributes and values of CanVec's two editions."""

import shutil

import numpy as np
import pytest

from surfgrid.errors import InputError

shapely = pytest.importorskip("shapely")
towns = pytest.importorskip("tests.towns")

NAD83 = "EPSG:4617"
PRESENT = {
    "building_2": {"func_en": ["Hospital", "Industrial Building", "Not Identified"]},
    "building_0": {},
    "road_segment_1_1": {
        "rdcls_en": ["Expressway-Highway", "Local-Street", "Alleyway-Lane", "Winter"],
        "ispaved_en": ["True", "True", "True", "Not Identified"],
        "rdstudscen": ["None"] * 4,
    },
    "road_segment_1_2": {
        "rdcls_en": ["Collector", "Freeway", "Local-Street"],
        "ispaved_en": ["False", "True", "True"],
        "rdstudscen": ["None", "Tunnel", "Bridge Covered"],
    },
    "track_segment_1": {},
    "watercourse_1": {"definit_en": ["Watercourse", "Conduit"]},
    "waterbody_2": {"definit_en": ["Lake", "Ocean"]},
    "water_linear_flow_1": {},
}
OLDER = {
    "031h05_9_0_BS_2010009_2": {"FUNCTION": [16, 37, -1]},
    "031h05_9_0_BS_2010009_0": {},
    "031h05_9_0_TR_1760009_1": {
        "ROADCLASS": [2, 5, 8, 13],
        "PAVSTATUS": [1, 1, 1, -1],
        "STRUCTYPE": [0] * 4,
    },
    "031h05_9_0_QC_TR_1760009_1": {
        "ROADCLASS": [4.0, 1.0, 5.0],
        "PAVSTATUS": [2, 1, 1],
        "STRUCTYPE": [0, 5, 2],
    },
    "031h05_9_0_TR_1020009_1": {"SUPPORT": [1]},
    "031h05_9_0_HD_1470009_1": {"DEFINITION": [6, 2]},
    "031h05_9_0_HD_1480009_2": {"DEFINITION": [4, 100]},
    "031h05_9_0_HD_1450009_1": {},
}


def lines(*cells):
    """100 m in each of these cells (column, row)."""
    return [shapely.LineString([(200 * i + x, 200 * j + 100) for x in (50, 150)]) for i, j in cells]


def squares(*cells):
    return [shapely.box(200 * i + 50, 200 * j + 50, 200 * i + 90, 200 * j + 90) for i, j in cells]


SHAPES = (
    squares((0, 0), (1, 0), (2, 0)),
    [shapely.Point(650, 50), shapely.Point(700, 100)],
    lines((0, 1), (1, 1), (2, 1), (3, 1)),
    lines((0, 2), (1, 2), (2, 2)),
    lines((3, 2)),
    lines((0, 3), (1, 3)),
    squares((2, 3), (3, 3)),
    lines((1, 3)),
)


def write(folder, edition, form="folder"):
    (home := folder / "canvec" / "sheet").mkdir(parents=True)
    for (name, columns), shapes in zip(edition.items(), SHAPES, strict=True):
        if form == "gpkg":
            towns.write_vectors(home / "all.gpkg", shapes, to=NAD83, layer=name, **columns)
        else:
            towns.write_vectors(home / f"{name}.shp", shapes, to=NAD83, **columns)
    path = shutil.make_archive(str(folder / "all"), "zip", home.parent) if form == "zip" else home
    return {"path": str(path), "dataset": "canvec"}


@pytest.mark.parametrize(
    ("edition", "form"), [(PRESENT, "zip"), (PRESENT, "gpkg"), (OLDER, "folder")]
)
def test_buildings_roads_and_rivers(tmp_path, edition, form):
    canvec = write(tmp_path, edition, form)
    result = towns.run(tmp_path, buildings=canvec, roads=canvec, rivers=canvec)
    roofs, paved = (
        towns.CELL_AREA * it for it in (result.building_fraction, result.paved_fraction)
    )
    np.testing.assert_allclose(roofs[0], [1600, 1600, 1600, 2 * np.pi * 6**2], rtol=1e-3)
    np.testing.assert_allclose(result.building_height[0], [15, 10, 8, 8], rtol=1e-5)
    np.testing.assert_allclose(paved[1:3] / 100, [[22, 12, 5, 0], [0, 0, 22, 5]], rtol=1e-3)
    streams = towns.CELL_AREA * result.drainage_density[3]
    np.testing.assert_allclose(streams, [100, 40, 160, 40], rtol=1e-3)  # 40 is the fallback


def test_houses_that_canvec_leaves_out_stay_residential_land(tmp_path):
    canvec, options = write(tmp_path, PRESENT), {"built_up_beyond_footprints": True}
    result = towns.run(tmp_path, 21, options=options, buildings=canvec)
    homes = 0.3007  # UrbanX's residential class
    np.testing.assert_allclose(result.building_fraction[0, :3], 0.04 + 0.96 * homes, rtol=1e-3)
    np.testing.assert_allclose(result.building_fraction[1:], homes, rtol=1e-3)


def test_a_renamed_file_and_a_chosen_layer(tmp_path):
    columns = PRESENT["road_segment_1_1"]
    roads = {"path": towns.write_vectors(tmp_path / "mine.shp", SHAPES[2], **columns)}
    buildings = write(tmp_path, PRESENT, "zip") | {"layer": "building_0"}
    result = towns.run(tmp_path, roads=roads | {"dataset": "canvec"}, buildings=buildings)
    np.testing.assert_allclose(400 * result.paved_fraction[1], [22, 12, 5, 0], rtol=1e-3)
    assert (result.building_fraction[0] > 0).values.tolist() == [False, False, False, True]


def test_the_wrong_theme_and_missing_attributes_are_refused(tmp_path):
    for name in ("watercourse_1", "trail_1"):
        towns.write_vectors(tmp_path / f"{name}.shp", lines((0, 0)), rdcls=[307])
    for path, message in (("*.shp", "has no layer road_segment_1"), ("trail_1.shp", "rdcls_en")):
        with pytest.raises(InputError, match=message):
            towns.run(tmp_path, roads={"path": str(tmp_path / path), "dataset": "canvec"})
