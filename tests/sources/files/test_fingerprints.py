"""Users' caches and results are found by these digests: the texts here must never change."""

import hashlib
import os
import shutil
import struct

import numpy as np
import pytest

import surfgrid
from surfgrid.sources import sea_mask
from surfgrid.sources.files.fingerprints import fingerprint
from surfgrid.sources.files.paths import File
from surfgrid.sources.request import Quality
from surfgrid.sources.source import Attribute, FeatureType, GivenField, Input
from surfgrid.sources.spec import SourceSpec
from surfgrid.sources.subdomains import open_subdomains
from surfgrid.sources.vectors.source import open_vectors
from tests.sources.writing import FIELD, NDVI, opened, write_netcdf

CHANGED = 1_600_000_000 * 10**9


@pytest.fixture(autouse=True)
def _files_lie_in_one_folder(monkeypatch):
    monkeypatch.setattr(File, "__str__", lambda file: f"/data/{file.name}")


def stamped(path):
    os.utime(path, ns=(CHANGED, CHANGED))
    return f'[["/data/{path.name}",{path.stat().st_size},{CHANGED}]]'


def digest(text):
    return hashlib.sha256(text.encode()).hexdigest()[:32]


def test_a_rasters_fingerprint_is_pinned(tmp_path):
    path = write_netcdf(tmp_path / "ndvi_2016-01-17.nc", format="NETCDF3_CLASSIC")
    files = stamped(path)
    pieces = hashlib.sha256(struct.pack("<7q", 0, 0, 0, 0, 4, 0, 6)).hexdigest()
    assert opened(path, NDVI, scale=0.01, clip_min=0).fingerprint == digest(
        '[1,"raster",{"axes":[[10,0.5,6],[40,0.5,4]],"clip_min":0,"dtype":"int16",'
        f'"files":{files},"nodata":-32767,"packings":[[{{"dtype":"int16","fills":[-32767]}}]],'
        f'"pieces":"{pieces}","scale":0.01,"slots":[[17,[0]]],"variables":["field"]}}]'
    )


def test_a_vector_files_fingerprint_is_pinned(tmp_path):
    pytest.importorskip("pyogrio")
    path = tmp_path / "roads.geojson"
    path.write_text(
        '{"type": "FeatureCollection", "features": [{"type": "Feature", "properties": {"Width": 5},'
        '"geometry": {"type": "LineString", "coordinates": [[10, 40], [11, 41]]}}]}'
    )
    files = stamped(path)
    features = FeatureType(("line",), (Attribute("width", "length", ("width",)),))
    source = open_vectors(Input("roads", "", features=features), SourceSpec(path=path), tmp_path)
    assert source.fingerprint == digest(
        '[1,"vectors",{"attributes":[["width","length",null]],"geometries":["line"],'
        f'"layers":[{{"columns":{{"width":["Width"]}},"files":{files},"name":"roads"}}]}}]'
    )


def test_a_subdomains_fingerprint_is_pinned(tmp_path):
    path = write_netcdf(tmp_path / "town.nc", format="NETCDF3_CLASSIC")
    files = stamped(path)
    edges = {"west": 10, "south": 40, "east": 13, "north": 42}
    grid = surfgrid.load_grid({"type": "latlon", "resolution": 0.5, **edges})
    input = Input("urbanx", "", fields=(GivenField(("field",), (0, 99)),))
    given = open_subdomains(input, SourceSpec(path=path, nodata=-1), tmp_path, grid)
    assert given.fingerprint == digest(f'[1,"subdomains",{{"files":{files},"nodata":[-1]}}]')


def test_only_keys_that_change_the_values_change_the_fingerprint(tmp_path):
    path = write_netcdf(tmp_path / "a.nc", np.stack([FIELD, FIELD]), ("z", "lat", "lon"))

    def of(**keys):
        return opened(path, **{"select": {"z": 1}} | keys).fingerprint

    assert of() == of(variable="field") == of(scale=1, offset=0, units="m", credit="Someone")
    changes = [{"select": {"z": 2}}, {"scale": 2}, {"offset": 1}, {"nodata": 3}, {"units": "ft"}]
    changes += [{"valid_range": (0, 9)}, {"clip_min": 0}, {"crs": "EPSG:3035"}, {}]
    assert len({of(**keys) for keys in changes}) == len(changes)


def test_a_new_installation_has_the_same_sea_mask(tmp_path, monkeypatch):
    before = sea_mask.default_sea_mask().fingerprint
    shutil.copy(sea_mask.BUNDLED_DATA / "sea_mask.tif", tmp_path)
    monkeypatch.setattr(sea_mask, "BUNDLED_DATA", tmp_path)
    assert sea_mask.default_sea_mask().fingerprint == before


def test_the_packages_own_classes_are_no_facts():
    with pytest.raises(TypeError, match="Quality"):
        fingerprint("raster", quality=Quality("flags", 1, 0))
