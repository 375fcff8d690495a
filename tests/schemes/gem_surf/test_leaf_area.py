import numpy as np
import pytest

from surfgrid.errors import InputError
from surfgrid.seasons import PERIOD_DAYS
from tests import towns
from tests.synthetic import flagged, write_periods

BOUNDS = (-74, 45, -72, 47)
RANGES = {
    "c3g": (0.5, 1.5), "c4g": (0, 3), "dbf": (0, 5), "dsh": (0.2, 2), "ebf": (6, 6),
    "enf": (3, 4), "esh": (1, 2),
}  # fmt: skip
RISE = np.linspace(0, 1, 36)
COVER = [[13, 25, 6, 23], [26, 23, 6, 6]]


def year(low, high, rise=RISE):
    return np.broadcast_to((low + (high - low) * rise)[:, None, None], (36, 4, 4)).astype("f4")


def periods(path):
    return {"path": path, "dates": "periods"}


@pytest.fixture
def ndvi(tmp_path):
    """Its season is the opposite of the climatology's."""
    return periods(write_periods(tmp_path / "ndvi.nc", {"v": year(0.2, 0.8, RISE[::-1])}, BOUNDS))


def assert_downscaled(result, g):
    lai = {name: low + g * (high - low) for name, (low, high) in RANGES.items()}
    high = (lai["dbf"] + lai["enf"] + lai["dsh"] + lai["esh"]) / 4
    expected = (np.maximum(lai["c3g"], lai["c4g"]) + 2 * high) / 3
    assert result.lai[:, 0, 0].values == pytest.approx(expected, abs=1e-5)
    assert result.lai_grid[:, 0, 0].values == pytest.approx(0.75 * expected, abs=1e-5)
    assert result.lai_high[:, 0, 0].values == pytest.approx(high, abs=1e-5)
    assert flagged(result, "lai_ecotypes_default")[0, :2].tolist() == [False, True]


def test_seven_variables_in_one_file(tmp_path, ndvi):
    file = write_periods(tmp_path / "lai.nc", {k: year(*v) for k, v in RANGES.items()}, BOUNDS)
    file = periods(file)
    result = towns.run(tmp_path, COVER, ndvi=ndvi, lai_ecotypes=file)
    assert_downscaled(result, RISE[::-1])
    # Larch and swamp have no type, so a cell of those alone has the table's LAI.
    assert result.lai[:, 0, 1].values == pytest.approx(
        0.75 * (0.1 + 4.9 * RISE[::-1]) + 1, abs=1e-5
    )
    assert_downscaled(towns.run(tmp_path, COVER, lai_ecotypes=file), RISE)


def test_a_file_for_each_type(tmp_path, ndvi):
    for name, limits in RANGES.items():
        write_periods(tmp_path / f"eco_{name}2001.nc", {"lai": year(*limits)}, BOUNDS)
    files = periods(str(tmp_path / "eco_*.nc"))
    assert_downscaled(towns.run(tmp_path, COVER, ndvi=ndvi, lai_ecotypes=files), RISE[::-1])
    (tmp_path / "eco_dsh2001.nc").unlink()
    with pytest.raises(InputError, match="named after dsh"):
        towns.run(tmp_path, COVER, lai_ecotypes=files)


def test_rpn_files_of_two_years(tmp_path):
    pytest.importorskip("fstd2nc_deps")
    from surfgrid.grids.io.librmn import standard_file

    for name, limits in RANGES.items():
        for when, factor in ((2002, 0.5), (2003, 1.5)):
            with standard_file(tmp_path / f"eco_{name}{when}.fst", write=True) as (rmn, unit):
                codes = rmn.cxgaig("L", 45.0, 286.0, 0.5, 0.5)
                keys = {**rmn.FST_RDE_META_DEFAULT, "nomvar": "LAI", "grtyp": "L", "ni": 4, "nj": 4}
                keys |= {"nbits": 32, "datyp": 5} | {f"ig{n + 1}": c for n, c in enumerate(codes)}
                for day, values in zip(PERIOD_DAYS, factor * year(*limits), strict=True):
                    date = np.datetime64(f"{when}-01-01") + int(day) - 1
                    stamp = rmn.newdate(rmn.NEWDATE_PRINT2STAMP, int(f"{date.item():%Y%m%d}"), 0)
                    rmn.fstecr(unit, np.asfortranarray(values), keys | {"dateo": stamp}, False)
    result = towns.run(tmp_path, [[7]], lai_ecotypes=str(tmp_path / "eco_*.fst"))
    # Whole dates are up to half a day from the periods' middles.
    assert result.lai[:-1, 0, 0].values == pytest.approx(5 * RISE[:-1], abs=0.01)
