"""Towns that can be worked out by hand, through the whole pipeline."""

import math

import numpy as np
import pytest
import shapely
from shapely import LineString, box

from surfgrid.errors import InputError, SurfgridWarning
from surfgrid.schemes.gem_surf.parameters import URBAN_TABLE
from tests import towns
from tests.synthetic import flagged, write_tiff
from tests.towns import CELL_AREA, write_vectors


def classes_at(result, y, x):
    shares = result.class_fraction[:, y, x]
    return {int(k): float(v) for k, v in zip(shares.land_class, shares, strict=True) if v > 1e-6}


def walls(result):
    urban = result.building_fraction + result.paved_fraction
    return (result.wall_to_plan_ratio * urban * CELL_AREA).values


def test_a_building_across_a_cell_edge_and_a_tile_edge(tmp_path):
    file = write_vectors(tmp_path / "b.gpkg", [box(370, 180, 410, 240)], height=[10.0])
    result = towns.run(tmp_path, buildings=file, tile=2)
    expected = np.zeros((4, 4))
    expected[:2, 1:3] = [[30 * 20, 10 * 20], [30 * 40, 10 * 40]]
    assert result.building_fraction.values * CELL_AREA == pytest.approx(expected, abs=1e-3)
    assert walls(result)[:2, 1:3] == pytest.approx(10 * np.array([[50, 30], [70, 50]]), rel=1e-5)
    assert result.building_height[:2, 1:3].values == pytest.approx(10)
    assert classes_at(result, 1, 1) == pytest.approx({13: 0.97, 21: 0.03})


def test_macdonalds_roughness_and_the_albedo_of_a_block(tmp_path):
    file = write_vectors(tmp_path / "b.gpkg", [box(50, 50, 150, 150)], height=[20.0])
    cell = towns.run(tmp_path, buildings=file).isel(y=0, x=0)
    # BLDF = 0.25 and WHOR = 400 × 20 / 10000. Then 1 - δ = 0.75 / 4.43^0.25 = 0.516964.
    assert cell.wall_to_plan_ratio == pytest.approx(0.8, rel=1e-5)
    z0 = 20 * 0.516964 * math.exp(-((3.75 * 0.516964 * 0.4) ** -0.5))
    assert cell.z0_town == pytest.approx(z0, rel=1e-5)
    assert cell.z0m_local == pytest.approx(0.75 * 0.02 + 0.25 * z0, rel=1e-5)
    assert cell.albedo_urban == pytest.approx((0.15 + 0.16 + 0.25) / 3)
    assert cell.heat_capacity_wall.values == pytest.approx([1.55e6, 1.55e6, 2.9e5])
    assert cell.conductivity_roof.values == pytest.approx(
        [1.51, 0.15, 0.05]
    )  # 0.04 is below GEM's limit
    assert cell.veg.values == pytest.approx(0.85)


def test_crossing_roads_count_once_and_lie_under_buildings(tmp_path):
    lines = [LineString([(0, 100), (200, 100)]), LineString([(100, 0), (100, 200)])]
    lines += [LineString([(220, 20), (320, 20), (320, 120)]), LineString([(0, 300), (200, 300)])]
    kinds = ["residential", "motorway", "service", "track"]
    roads = write_vectors(tmp_path / "r.gpkg", lines, to="EPSG:3857", highway=kinds)
    house = write_vectors(tmp_path / "b.gpkg", [box(10, 90, 30, 110)])
    result = towns.run(tmp_path, roads=roads, buildings=house)
    paved = result.paved_fraction.values * CELL_AREA
    assert paved[0, 0] == pytest.approx(200 * 12 + 200 * 22 - 12 * 22 - 20 * 12, rel=1e-5)
    assert paved[0, 1] == pytest.approx(200 * 5, rel=1e-5)
    assert paved[1, 0] == pytest.approx(0, abs=0.01)
    assert result.sensible_heat_traffic[0, 0] == pytest.approx(10 * paved[0, 0] / CELL_AREA)
    assert result.building_height[0, 0] == 8
    assert flagged(result, "building_height_default")[0, 0]


def test_shared_and_overlapping_walls_count_where_they_are_open(tmp_path):
    shapes = [
        box(20, 20, 40, 40),
        box(40, 20, 60, 40),
        box(220, 20, 260, 40),
        box(240, 20, 280, 40),
    ]
    shapes += [box(20, 220, 80, 280) - box(40, 240, 60, 260)]
    file = write_vectors(tmp_path / "b.gpkg", shapes, height=[10.0, 16, 10, 10, 10])
    result = towns.run(tmp_path, buildings=file)
    expected = [60 * 10 + 60 * 16 + 20 * 6, 160 * 10, (240 + 80) * 10]
    assert walls(result)[[0, 0, 1], [0, 1, 0]] == pytest.approx(expected, rel=1e-5)
    assert result.building_fraction[0, 1] * CELL_AREA == pytest.approx(60 * 20)
    assert result.building_height[0, 0] == pytest.approx(13)


def test_areas_agree_with_geos_in_cells_of_any_size(tmp_path):
    houses, inputs = towns.random_town(tmp_path)
    union = shapely.union_all(houses)
    for size, step in ((4, 200), (1, 800)):
        result = towns.run(tmp_path, on=towns.grid(size, step), **inputs)
        y, x = step * np.indices((size, size))
        expected = shapely.area(shapely.intersection(union, shapely.box(x, y, x + step, y + step)))
        assert result.building_fraction.values == pytest.approx(expected / step**2, abs=2e-7)


def test_the_natural_part_is_the_land_cover_outside_the_buildings(tmp_path):
    cover = np.full((4, 4), 15)
    cover[:2, :2], cover[2:, :2] = [[21, 4], [21, 3]], [[21, 4], [21, 3]]
    file = write_vectors(tmp_path / "b.gpkg", [box(0, 0, 150, 100), box(10, 210, 20, 220)])
    result = towns.run(tmp_path, cover, buildings=file)
    assert classes_at(result, 0, 0) == pytest.approx(
        {21: 0.375, 4: 0.125, 3: 0.25, 13: 0.125, 25: 0.125}
    )
    # Under the threshold, the other classes share out what the built-up class had.
    assert classes_at(result, 1, 0) == pytest.approx({21: 0.0025, 4: 0.49875, 3: 0.49875})
    assert flagged(result, "built_up_redistributed")[:2, 0].tolist() == [False, True]


def test_built_up_land_beyond_the_footprints(tmp_path):
    file = write_vectors(tmp_path / "b.gpkg", [box(50, 50, 150, 150)])
    assert classes_at(towns.run(tmp_path, 21, buildings=file), 3, 3) == pytest.approx(
        {13: 0.5, 25: 0.5}
    )
    result = towns.run(tmp_path, 21, buildings=file, options={"built_up_beyond_footprints": True})
    assert result.building_fraction.values[[0, 3], [0, 3]] == pytest.approx([0.25, 0.3007])


def test_built_up_land_alone_is_residential(tmp_path):
    result = towns.run(tmp_path, 21)
    assert classes_at(result, 0, 0) == pytest.approx({21: 0.38664, 13: 0.30668, 25: 0.30668})
    assert result.building_height[0, 0] == 7
    assert result.wall_to_plan_ratio[0, 0] == pytest.approx(2 * 7 * 0.3007 / (14 * 0.38664))
    assert flagged(result, "buildings_default").all()


def test_people_live_on_the_built_up_part_of_their_polygon(tmp_path):
    cover = np.full((8, 8), 15)
    cover[:, :4] = 21
    district = box(0, 0, 800, 800) - box(500, 100, 700, 300)
    file = write_vectors(tmp_path / "p.gpkg", [district], POP=["16,000"])
    result = towns.run(tmp_path, cover, population=file, tile=1)
    cell = result.isel(y=1, x=1)  # 50000 people per km², a column of UrbanX's table
    assert [cell.building_fraction, cell.paved_fraction] == pytest.approx(
        [0.6102, 0.2356], abs=1e-4
    )
    assert [cell.building_height, cell.albedo_wall] == pytest.approx([18.5, 0.3])
    assert not result.building_fraction[:, 2:].any()


def test_population_as_a_raster(tmp_path):
    density = np.full((4, 4), 10_000, np.float32)
    file = write_tiff(tmp_path / "p.tif", density, (-1000, -1000, 3000, 3000), crs=towns.CRS)
    with pytest.warns(SurfgridWarning, match="taken as people per km²"):
        result = towns.run(tmp_path, 21, population=file)
    assert result.building_fraction.values == pytest.approx(0.11 * math.log(10_000) - 0.58)
    assert result.building_height.values == pytest.approx(9.5)


def test_a_replaced_class_table_and_a_buildings_type(tmp_path):
    text = URBAN_TABLE.path.read_text().replace("industrial,,,10,", "industrial,,,13,")
    (tmp_path / "mine.csv").write_text(text)
    shapes = [box(0, 0, 30, 100), box(100, 0, 110, 100)]
    file = write_vectors(tmp_path / "b.gpkg", shapes, building=["Warehouse", "yes"])
    result = towns.run(
        tmp_path, buildings=file, options={"urban_table": str(tmp_path / "mine.csv")}
    )
    assert result.building_height[0, 0] == pytest.approx(0.75 * 13 + 0.25 * 8)
    assert result.albedo_wall[0, 0] == pytest.approx(0.75 * 0.5 + 0.25 * 0.25)


def test_roughness_is_taken_at_2_km_and_interpolated_in_logarithms(tmp_path):
    cover = np.full((1, 40), 13)
    cover[:, 10:20] = 4  # half of the first 2 km
    result = towns.run(tmp_path, cover, on=towns.grid(20))
    weight = (np.arange(5, 15) + 0.5) / 10 - 0.5
    assert result.z0m[7, 5:15].values == pytest.approx(
        0.76 ** (1 - weight) * 0.02**weight, rel=1e-5
    )
    assert result.z0m_local[7, [4, 5]].values == pytest.approx([0.02, 1.5])


def test_the_town_is_a_surface_of_its_own_in_the_roughness(tmp_path):
    result = towns.run(tmp_path, 21)
    expected = 0.38664 * np.log(result.z0_town) + 0.61336 * np.log(0.76)
    assert np.log(result.z0m.values) == pytest.approx(expected.values, abs=1e-5)


@pytest.mark.parametrize(
    ("observed", "ground", "leaves", "town"),
    [
        # The default soil has (43 × 0.295 + 19 × 0.115) / 62 = 0.239839, and the materials 0.56/3.
        (0.15, 0.239839, (0.3 - 0.56 / 3 - 0.15 * 0.239839) / 0.85, 0.56 / 3),
        (0.05, 0.03, 0.03, 0.07),
    ],
)
def test_the_mix_with_the_town_gives_the_observed_albedo(tmp_path, observed, ground, leaves, town):
    bounds, values = (-9e3, -9e3, 9e3, 9e3), np.full((4, 4), observed, np.float32)
    albedo = write_tiff(tmp_path / "a.tif", values, bounds, crs=towns.CRS)
    file = write_vectors(tmp_path / "b.gpkg", [box(0, 0, 100, 200), box(399, -1, 601, 201)])
    result = towns.run(tmp_path, buildings=file, albedo=albedo)
    assert result.albedo_ws.values == pytest.approx(observed)
    half = result.isel(y=0, x=0, period=0)
    parts = [float(half[f"albedo_{part}_ws"]) for part in ("ground", "veg", "urban")]
    assert parts == pytest.approx([ground, leaves, town], abs=1e-6)
    assert flagged(result, "albedo_limited")[0, 0] == (observed == 0.05)
    # A cell that is all roofs has nothing else to take up the difference.
    assert result.albedo_urban_ws[:, 0, 2].values == pytest.approx(observed, abs=1e-6)
    assert flagged(result, "albedo_limited")[0, 2]


def test_vegetation_is_a_share_of_the_natural_land(tmp_path):
    file = write_vectors(tmp_path / "b.gpkg", [box(0, 0, 100, 100)])
    result = towns.run(tmp_path, [[21, 4], [24, 3]], buildings=file)
    cell = result.isel(y=0, x=0, period=0)
    assert [cell.veg_high, cell.veg_low] == pytest.approx([0.45, 0], abs=1e-5)
    # A third each of town, bare soil and forest; the forest's 0.9 over half the natural land.
    expected = 0.56 / 9 + 2 / 3 * (0.45 * 0.106 + 0.55 * 0.239839)
    assert cell.albedo_ws == pytest.approx(expected, abs=1e-5)
    assert cell.albedo_veg_ws == pytest.approx(0.106, abs=1e-5)
    assert "built_up_beyond_footprints" in result.attrs["fallbacks"]["population"]


def test_drainage_density_is_over_the_land_and_in_metres(tmp_path):
    river = write_vectors(tmp_path / "r.gpkg", [LineString([(50, 0), (50, 150)])])
    bounds, per_km = (-9e3, -9e3, 9e3, 9e3), np.full((4, 4), 0.6, np.float32)
    raster = write_tiff(tmp_path / "d.tif", per_km, bounds, crs=towns.CRS)
    with pytest.raises(InputError, match=r"d\.tif.* holds 0\.6"):
        towns.run(tmp_path, drainage_density=raster)
    stated = {"path": raster, "units": "km/km2"}
    result = towns.run(tmp_path, [[4, 3, 4]], rivers=river, drainage_density=stated)
    assert result.drainage_density[0, :2].values == pytest.approx([150 / 20_000, 6e-4], rel=1e-4)
