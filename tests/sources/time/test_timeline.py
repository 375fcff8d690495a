import datetime

import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal

from surfgrid.errors import InputError
from tests.sources.writing import (
    BRDF,
    FIELD,
    LAT,
    LON,
    NDVI,
    days,
    opened,
    values,
    write_netcdf,
    write_tiff,
)

MID_MONTHS = [16, 45.5, 75, 105.5, 136, 166.5, 197, 228, 258.5, 289, 319.5, 350]


def stack(count):
    return np.arange(count, dtype="i2")[:, None, None] + np.zeros_like(FIELD)


def timed(tmp_path, times, units="days since 2001-01-01", calendar="standard", **others):
    attrs = {"units": units, "calendar": calendar, "bounds": "bnds"}
    path = write_netcdf(
        tmp_path / "a.nc", stack(len(times)), ("time", "lat", "lon"), time=(times, attrs), **others
    )
    return opened(path, NDVI)


def named(tmp_path, names, **keys):
    for name, field in zip(names, stack(len(names)), strict=True):
        write_tiff(tmp_path / f"{name}.tif", field)
    return opened(tmp_path, NDVI, **keys)


@pytest.mark.parametrize(
    "form",
    ["%Y-%m-%d", "%Y%m%d", "A%Y%j.061.2021123010203", "%Y_%m_%d", "doy%Y%j", "%Y%j", "%Y%m%dT1200"],
)
def test_dates_in_names(tmp_path, form):
    dates = [datetime.date(2016, 2, 2), datetime.date(2016, 1, 17)]
    source = named(tmp_path, [f"MOD13C1.{date.strftime(form)}" for date in dates])
    assert days(source) == [17, 33]
    assert [values(source, slot.steps[0])[0, 0] for slot in source.slots] == [1, 0]


@pytest.mark.parametrize(
    "form", ["m%m", "%b", "%B_2016", "2016-%m", "2016%m", "%Y-%m-01", "A%Y%j", "%Y-%m/ndvi"]
)
def test_months_in_names(tmp_path, form):
    source = named(
        tmp_path,
        [f"v2_{datetime.date(2016, m, 1):{form}}".replace("v2_A", "A") for m in range(1, 13)],
    )
    assert days(source) == MID_MONTHS
    assert [values(source, slot.steps[0])[0, 0] for slot in source.slots] == list(range(12))
    assert not source.warnings


def test_composites_of_leap_and_common_years_share_slots(tmp_path):
    source = named(
        tmp_path, [f"A{y}{d:03}" for y in (2015, 2016) for d in (49, 65, 361)], composite_days=16
    )
    assert days(source) == [3.5, 56.5, 72.5]
    assert [slot.steps for slot in source.slots] == [(2, 5), (0, 3), (1, 4)]


def test_daily_data_follows_the_calendar(tmp_path):
    source = timed(tmp_path, np.arange(731), "days since 2015-01-01")
    slots = {slot.day: slot.steps for slot in source.slots}
    assert (slots[59], slots[59.5], slots[60], slots[365]) == (
        (58, 423),
        (424,),
        (59, 425),
        (364, 730),
    )


@pytest.mark.parametrize(
    ("times", "units", "calendar"),
    [
        (15 + 30 * np.arange(24), "days since 2001-01-01", "360_day"),
        (np.arange(24), "months since 2001-01-01", "standard"),
        (np.r_[MID_MONTHS, np.add(MID_MONTHS, 365)] - 0.5, "days since 1-1-1", "noleap"),
        (366 + 730.485 * np.arange(24), "hour since 0000-01-01 00:00:00", "standard"),
        (
            np.arange("2003-01", "2005-01", dtype="M8[M]").astype("M8[s]").astype(int),
            "seconds since 1970-01-01T00:00:00Z",
            "gregorian",
        ),
    ],
)
def test_monthly_data_in_any_calendar(tmp_path, times, units, calendar):
    source = timed(tmp_path, times, units, calendar)
    assert days(source) == MID_MONTHS
    assert source.slots[2].steps == (2, 14)


def test_a_360_day_year_is_stretched(tmp_path):
    assert_allclose(
        days(timed(tmp_path, [0, 179, 359], calendar="360_day")),
        [1.007, 182.493, 364.993],
        atol=1e-3,
    )


def test_bounds_give_the_middle(tmp_path):
    bounds = (("time", "two"), [[0, 10], [10, 20]], {})
    assert days(timed(tmp_path, [10, 20], bnds=bounds)) == [5.5, 15.5]


def test_band_names(tmp_path):
    path = write_tiff(tmp_path / "a.tif", stack(2), names=["2016_07_11_NDVI", "2016_01_17_NDVI"])
    source = opened(path, NDVI)
    assert days(source) == [17, 192]
    assert values(source, source.slots[0].steps[0])[0, 0] == 1
    assert "190 days uncovered" in source.warnings[0]


def test_twelve_bands_stay_twelve(tmp_path):
    path = write_tiff(tmp_path / "a.tif", stack(12))
    assert days(opened(path, NDVI)) == MID_MONTHS
    assert "January to December" in opened(path, NDVI).warnings[0]
    assert not opened(path, NDVI, dates="months").warnings


def test_the_dates_key(tmp_path):
    path = write_tiff(tmp_path / "a.tif", stack(36))
    with pytest.raises(InputError, match=r'no dates. Set `dates = "periods"`'):
        opened(path, NDVI)
    with pytest.raises(InputError, match="2 dates for 36 steps"):
        opened(path, NDVI, dates=[1, 2])
    assert days(opened(path, NDVI, dates="periods"))[:3] == [5.5, 15.5, 26]
    assert opened(path, NDVI, dates="months").slots[0].steps == (0, 12, 24)


def test_day_first_names_need_a_pattern(tmp_path):
    with pytest.raises(InputError, match="Set `dates`"):
        named(tmp_path, ["01.02.2016", "17.02.2016"])
    assert days(opened(tmp_path, NDVI, dates="%d.%m.%Y")) == [32, 48]
    assert days(opened(tmp_path, NDVI, dates=[datetime.date(2016, 1, 9), "2016-01-02"])) == [2, 9]


@pytest.mark.parametrize(
    ("names", "message"),
    [
        (["a", "b"], "no date was found"),
        (["a_20160101", "mean"], "mean.tif has no date"),
        (["ndvi_20160101", "evi_20160101"], "same area and date"),
    ],
)
def test_unclear_series_are_refused(tmp_path, names, message):
    with pytest.raises(InputError, match=message):
        named(tmp_path, names)


def test_an_undated_map_has_no_slots(tmp_path):
    assert named(tmp_path, ["ndvi"]).slots == ()


def test_a_series_on_two_grids_is_refused(tmp_path):
    write_tiff(tmp_path / "20160301.tif", step=0.25)
    with pytest.raises(InputError, match="not on the pixel grid"):
        named(tmp_path, ["20160101", "20160201"])


def test_a_static_input_names_the_key_that_picks_one_step(tmp_path):
    timed(tmp_path, [0, 365])
    with pytest.raises(InputError, match=r"select = \{ time = '2001-01-01' \}"):
        opened(tmp_path)
    assert values(opened(tmp_path, select={"time": 2002}))[0, 0] == 1
    with pytest.raises(InputError, match="did you mean 'time'"):
        opened(tmp_path, select={"tim": 2002})


def test_components(tmp_path):
    last = write_netcdf(tmp_path / "a.nc", np.moveaxis(stack(3), 0, 2), ("lat", "lon", "p"))
    shuffled = write_tiff(tmp_path / "a.tif", stack(3)[::-1], names=["f_geo", "f_vol", "f_iso"])
    apart = {name: (("lat", "lon"), field, {}) for name, field in zip("abc", stack(3), strict=True)}
    for source in (
        opened(last, BRDF),
        opened(shuffled, BRDF),
        opened(shuffled, BRDF, variable=["3", "2", "1"]),
        opened(write_netcdf(tmp_path / "b.nc", **apart), BRDF, variable=["a", "b", "c"]),
    ):
        assert [values(source, 0, component)[0, 0] for component in range(3)] == [0, 1, 2]
    with pytest.raises(InputError, match="3 names, in the order iso, vol, geo"):
        opened(tmp_path / "b.nc", BRDF, variable="a")


def test_chunks_that_span_several_steps(tmp_path):
    field = stack(12) + FIELD
    stored = xr.Dataset({"v": (("month", "lat", "lon"), field)}, {"lat": LAT, "lon": LON})
    stored.to_netcdf(tmp_path / "a.nc", encoding={"v": {"chunksizes": (5, 2, 2)}})
    source = opened(tmp_path, NDVI)
    source.raster.read(source.raster.lattice.whole, 1).fill(0)  # the caller owns what it reads
    assert_array_equal([values(source, step) for step in range(12)], field)


def climatology(path, dim, count, **coordinate):
    return write_netcdf(path / "a.nc", stack(count), (dim, "lat", "lon"), **coordinate)


@pytest.mark.parametrize("numbers", [{}, {"period": range(36)}, {"period": range(1, 37)}])
def test_36_periods_need_no_key(tmp_path, numbers):
    source = opened(climatology(tmp_path, "period", 36, **numbers), NDVI)
    assert days(source)[:3] == [5.5, 15.5, 26]
    assert not source.warnings


@pytest.mark.parametrize("numbers", [{}, {"time": range(12)}])
def test_twelve_undated_times_are_months_with_a_warning(tmp_path, numbers):
    source = opened(climatology(tmp_path, "time", 12, **numbers), NDVI)
    assert days(source)[:2] == [16, 45.5]
    assert "January to December" in source.warnings[0]


@pytest.mark.parametrize(("dim", "count"), [("doy", 23), ("month", 4)])
def test_positions_along_a_bare_dimension_are_no_dates(tmp_path, dim, count):
    with pytest.raises(InputError, match="have no dates"):
        opened(climatology(tmp_path, dim, count), NDVI)


@pytest.mark.parametrize(
    ("count", "word", "first_days"),
    [
        (23, "16-day", [8.5, 24.5]),
        (46, "8-day", [4.5, 12.5]),
        (24, "half-months", [8.4, 23.6]),
        (365, "days", [1, 2]),
        (69, "16-day", [8.5, 24.5]),
    ],
)
def test_the_refusal_of_undated_steps_names_the_cycle_that_fits(tmp_path, count, word, first_days):
    path = climatology(tmp_path, "time", count)
    with pytest.raises(InputError, match=f'`dates = "{word}"`'):
        opened(path, NDVI)
    assert_allclose(days(opened(path, NDVI, dates=word))[:2], first_days, atol=0.01)


def test_bands_that_share_one_name_are_numbered(tmp_path):
    path = write_tiff(tmp_path / "a.tif", stack(12), names=["ndvi"] * 12)
    assert len(opened(path, NDVI).slots) == 12
