"""Real footprints and rivers, against areas and lengths from PROJ's geodesics."""

import numpy as np
import pyproj
import pytest
import shapely
from pyogrio import raw

from tests import synthetic, towns

GEOD = pyproj.Geod(ellps="WGS84")


def geodesic_area(shapes):
    parts = shapely.get_parts(shapely.get_parts(shapely.union_all(shapely.make_valid(shapes))))
    polygons = shapely.orient_polygons(parts[shapely.get_dimensions(parts) == 2])
    return sum(GEOD.geometry_area_perimeter(each)[0] for each in polygons)


def run(folder, real_data, grid, scheme="gem-surf", **inputs):
    cover = {"path": str(real_data / "landcover" / "MCD12C1*.tif"), "legend": "igbp"}
    return synthetic.run({"scheme": scheme, **synthetic.recipe(folder, grid, cover, **inputs)})


def projected(crs, west, south, side, resolution):
    edges = {"west": west, "south": south, "east": west + side, "north": south + side}
    return {"type": "projected", "crs": crs, **edges, "resolution": resolution}


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
def test_helsinki(tmp_path, real_data):
    file = str(real_data / "urban" / "Helsinki.osm.pbf")
    grid = projected("EPSG:3067", 384_600, 6_670_800, 3000, 200)
    result = run(tmp_path, real_data, grid, buildings=file, roads=file)
    wkb = raw.read(file, layer="multipolygons", where="building IS NOT NULL")[2]
    shapes = shapely.from_wkb(wkb, on_invalid="ignore")
    expected = geodesic_area(shapes[~shapely.is_missing(shapes)])
    assert (result.building_fraction * result.cell_area).sum() == pytest.approx(expected, rel=1e-3)
    counts = towns.counts(result)
    assert counts["read"] == 494 == counts["kept"] + counts["skipped"] + counts["duplicates"]
    assert counts["repaired"] + counts["skipped"] == np.count_nonzero(~shapely.is_valid(shapes))


def test_prague_in_web_mercator(tmp_path, real_data):
    file = str(real_data / "urban" / "bubenec.gpkg")
    grid = projected("EPSG:32633", 456_000, 5_549_000, 3000, 200)
    result = run(tmp_path, real_data, grid, buildings=file, roads=file)
    turn = pyproj.Transformer.from_crs(3857, 4326, always_xy=True).transform
    shapes = shapely.from_wkb(raw.read(file, layer="buildings")[2])
    expected = geodesic_area(shapely.transform(shapes, turn, interleaved=False))
    assert (result.building_fraction * result.cell_area).sum() == pytest.approx(expected, rel=1e-5)
    assert result.paved_fraction.any()


@pytest.mark.parametrize("scheme", ["gem", "gem-surf"])
def test_quebec_rivers(tmp_path, real_data, scheme):
    file = str(next((real_data / "rivers").glob("*.zip")))
    cover = synthetic.write_tiff(tmp_path / "forest.tif", np.full((18, 36), 4, np.uint8))
    table = synthetic.recipe(
        tmp_path, synthetic.latlon(-68.5, 47, -66, 49, 0.05), cover, rivers=file
    )
    result = synthetic.run({"scheme": scheme, **table})
    measured = ~synthetic.flagged(result, "drainage_density_default")
    length = (result.drainage_density * result.cell_area).values[measured].sum(dtype=float)
    _, _, wkb, (stated,) = raw.read(file, columns=["RivLength"])
    assert length == pytest.approx(sum(map(GEOD.geometry_length, shapely.from_wkb(wkb))), rel=1e-5)
    assert length == pytest.approx(stated[stated > 0].sum(), rel=0.01)
