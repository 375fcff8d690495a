import json

import numpy as np
import pytest

from surfgrid.errors import InputError
from surfgrid.sources.legends.legend import load_classes, load_legend
from surfgrid.sources.source import LAND_COVER
from tests.sources.writing import opened, write_tiff

RPN = load_classes("rpn")
HEADING = "code,class,share,band_south,band_north,band_blend\n"


def own(tmp_path, text, **keys):
    (tmp_path / "own.csv").write_text(text, encoding="utf-8")
    return load_legend("own.csv", RPN, tmp_path, **keys)


def test_bands_leave_the_other_rows_as_they_are(tmp_path):
    rows = "1,22,1,60°N,90 N\n1,13,1\n1,water,1,90S,−60\n2,4,1\n"
    legend = own(tmp_path, HEADING + rows)
    assert (legend.codes, legend.shares.argmax(axis=1).tolist()) == ((1, 2), [12, 3])
    assert [(it.code, it.south, it.north, it.blend, it.water) for it in legend.bands] == [
        (1, -90, -60, 4, 1),
        (1, 60, 90, 4, 0),
    ]
    assert legend.has_water
    assert json.loads(json.dumps(legend.bands, default=vars))[1]["shares"][21] == 1


def test_the_usual_blend_narrows_to_fit(tmp_path):
    assert own(tmp_path, HEADING + "1,13,1\n1,22,1,60,61.5\n").bands[0].blend == 1.5


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ("1,4,1,50,70\n1,5,1,60,90\n1,6,1", "line 3: two bands of code 1 overlap from 60 to 70"),
        ("1,4,1,-90,50\n1,5,1,60,90", "line 3: code 1 has no classes from 50 to 60"),
        ("1,4,1,50,90", "no classes from -90 to 50"),
        ("1,4,1,-90,50", "no classes from 50 to 90"),
        ("1,4,1\n1,5,1,-60,-90", "line 3: the band runs from -60 to -90"),
        ("1,4,1\n1,5,1,60,60", "runs from 60 to 60"),
        ("1,4,1\n1,5,0.5,60,90", "code 1 from 60 to 90 sum to 0.5"),
        ("1,4,1\n1,5,1,60", "needs both"),
        ("1,4,1,,,3", "needs both"),
        ("1,4,1\n1,5,1,60,95", "band_north is 95"),
        ("1,4,1\n1,5,1,-60S,90", "band_south is '-60S'"),
        ("1,4,1\n1,5,1,60,62,3", "from 0 to 2"),
        ("1,4,1\n1,5,1,60,90,-1", "band_blend is -1"),
        ("1,4,1\n1,5,0.5,60,90,2\n1,6,0.5,60,90,3", "line 4: .* of 2 and one of 3"),
        ("1,4,1\n1,none,1,60,90", "partly 'none'"),
        ("1,none,1\n1,4,1,60,90", "partly 'none'"),
        ("".join(f"{code},4,1,-90,90\n" for code in range(251)), "251 bands"),
    ],
    ids=lambda text: text[:40],
)
def test_bad_bands(tmp_path, rows, message):
    with pytest.raises(InputError, match=message):
        own(tmp_path, HEADING + rows)


def test_other_columns_are_no_bands(tmp_path):
    heading = "code,class,share,south,north,lat_min,band,blend\n"
    legend = own(tmp_path, heading + "1,4,0.5,50,70,50,2,x\n1,6,0.5,10,20,10,3,y")
    assert (legend.bands, legend.shares[0, 3], legend.shares[0, 5]) == ((), 0.5, 0.5)
    with pytest.raises(InputError, match="name the columns `band_south` and `band_north`"):
        own(tmp_path, heading + "1,4,1,-90,50\n1,6,1,50,90")


def test_bands_can_be_turned_off(tmp_path):
    path = write_tiff(tmp_path / "a.tif")
    on, off = (opened(path, LAND_COVER, legend="igbp", latitude_bands=it) for it in (True, False))
    assert ({band.code for band in on.legend.bands}, off.legend.bands) == ({7, 8, 9, 10}, ())
    assert on.fingerprint == off.fingerprint
    np.testing.assert_array_equal(on.legend.shares, off.legend.shares)
    with pytest.raises(InputError, match="rows only for bands"):
        own(tmp_path, HEADING + "1,4,1,-90,0\n1,5,1,0,90", with_bands=False)
    with pytest.raises(InputError, match="Remove `latitude_bands`"):
        opened(path, latitude_bands=False)
