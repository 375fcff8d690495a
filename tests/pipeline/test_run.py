"""Whole runs: the published worked cell, the 4Δx grid, the store's form, and real data."""

import numpy as np
import pytest
import xarray as xr

from surfgrid.products.check import check_store
from tests.synthetic import flagged, latlon, recipe, run, write_periods, write_tiff

BOUNDS = (9.5, 44.5, 10.5, 45.5)


def test_a_cell_worked_by_hand(tmp_path):
    cover = np.repeat(np.uint8([1, 2, 4, 7, 13, 15, 21, 24]), [2, 1, 5, 3, 2, 4, 1, 2])
    ndvi = np.full((36, 2, 2), 0.2)
    ndvi[18], ndvi[25] = 0.2 + 0.49 * 0.6, 0.8
    brdf = {k: np.full((36, 2, 2), v) for k, v in {"i": 0.17, "v": 0.08, "g": 0.025}.items()}
    soil = {
        name: {"path": write_tiff(tmp_path / f"{name}.tif", [[v] * 2] * 2, BOUNDS), "units": "%"}
        for name, v in (("sand", 50.0), ("clay", 25.0))
    }
    table = recipe(
        tmp_path,
        latlon(*BOUNDS, 1),
        write_tiff(tmp_path / "cover.tif", [cover] * 2, BOUNDS),
        ndvi=write_periods(tmp_path / "ndvi.nc", {"ndvi": ndvi}, BOUNDS),
        brdf={"path": write_periods(tmp_path / "f.nc", brdf, BOUNDS), "variable": list(brdf)},
        **soil,
    )
    cell = run(table).sel(period=19).squeeze().compute()
    expected = {
        "veg_high": 0.42353, "veg_low": 0.28125, "lai": 2.88480, "lai_high": 4.06288,
        "lai_grid": 2.16360, "glacier_fraction": 0.05556, "albedo_ws": 0.15069,
        "albedo_bs": 0.14924, "albedo_ground_ws": 0.23500, "albedo_veg_ws": 0.11538,
        "albedo_veg_bs": 0.11332, "z0m_local": 0.88, "emissivity_veg": 0.97571,
        "emissivity_ground": 0.96333, "emissivity": 0.97206, "root_depth": 2.10714,
        "rs_min": 160.0, "z0m": 0.31828,
    }  # fmt: skip
    assert {name: cell[name].item() for name in expected} == pytest.approx(expected, abs=1e-5)


def test_coarse_means_are_interpolated_and_land_quantities_weigh_by_land(tmp_path):
    bounds = (0, -2, 12, 2)
    # Three coarse cells: all land, a quarter land, and sea.
    cover = np.uint8([[13] * 5 + [1] * 7] * 4)
    sand = write_tiff(tmp_path / "sand.tif", [[20.0] * 4 + [60] * 4 + [90] * 4] * 4, bounds)
    table = recipe(
        tmp_path,
        latlon(0, -2, 11, 1, 1),
        write_tiff(tmp_path / "cover.tif", cover, bounds),
        options={"coarsen": 4, "coarsen_scope": "all"},
        sand={"path": sand, "units": "%"},
    )
    row = run(table).isel(y=1)
    land = np.interp(row.x, [2, 6, 10], [1, 0.25, 0])
    np.testing.assert_allclose(row.land_fraction, land)
    with np.errstate(invalid="ignore"):
        np.testing.assert_allclose(row.sand, np.interp(row.x, [2, 6, 10], [20, 15, 0]) / land, 1e-6)


def test_plain_xarray_reads_the_store_and_fields_can_be_chosen(tmp_path):
    cover = write_tiff(tmp_path / "cover.tif", np.uint8([[1, 4]] * 2))
    grid = {"type": "yinyang", "rotation": [0, 180, 0, 270], "nj": 7, "overlap": 2}
    run(recipe(tmp_path, grid, cover) | {"fields": ["lai", "class_fraction"]})
    store = xr.open_zarr(tmp_path / "out.zarr")
    assert set(store.data_vars) == {"lai", "class_fraction", "land_fraction", "quality"}
    assert store.lai.dims == ("period", "panel", "y", "x")
    assert store.lai.dtype == np.float32
    assert store.lat.dims == ("panel", "y", "x")
    assert store.panel.values.tolist() == ["yin", "yang"]
    assert (store.complete, store.surfgrid_format) == (True, 1)
    np.testing.assert_array_equal(np.isnan(store.lai[0]), store.land_fraction == 0)
    assert not (tmp_path / "out.zarr" / "_work").exists()


@pytest.mark.parametrize(
    "grid", [{"preset": "t21"}, latlon(-180, -90, 180, 90, [360 / 37, 180 / 7])]
)
@pytest.mark.parametrize("coarsen", [1, 3, 4])
def test_global_grids_of_any_size_can_be_coarsened(tmp_path, grid, coarsen):
    cover = np.random.default_rng(0).choice(np.uint8([1, 2, 4]), (90, 180))
    path = write_tiff(tmp_path / "cover.tif", cover)
    result = run(recipe(tmp_path, grid, path, options={"coarsen": coarsen}))
    assert not check_store(tmp_path / "out.zarr").failed
    assert float(result.cell_area.astype(float).sum()) == pytest.approx(4 * np.pi * 6371e3**2)
    assert float(result.land_fraction.weighted(result.cell_area).mean()) == pytest.approx(
        2 / 3, 0.02
    )


def test_the_real_world_on_a_yin_yang_grid(tmp_path, real_data):
    soil = str(real_data / "soil/GLDASp4_soilfraction_025d.nc4")
    table = recipe(
        tmp_path,
        {"type": "yinyang", "rotation": [57, 250, 56, 291], "nj": 91, "overlap": 2},
        {"path": str(real_data / "landcover/MCD12C1*.tif"), "legend": "igbp"},
        elevation={"path": str(real_data / "dem/etopo5.nc"), "variable": "ROSE", "clip_min": 0},
        ndvi=str(real_data / "ndvi/modis_2016_16day/*.tif"),
        sand={"path": soil, "variable": "GLDAS_soilfraction_sand"},
        clay={"path": soil, "variable": "GLDAS_soilfraction_clay"},
    )
    result = run(table)
    assert not check_store(table["output"]).failed

    def at(lon, lat):
        away = np.hypot(result.lon - lon, result.lat - lat).compute()
        return result.isel(away.argmin(...)).compute()

    iowa, siberia, sahara, tibet = at(-93.5, 42), at(120, 66), at(12, 24), at(88, 33)
    assert iowa.lai.sel(period=2) < 0.7 < 3 < iowa.lai.sel(period=21)
    assert np.isfinite(siberia.lai).all()
    assert not flagged(siberia, "ndvi_default")
    assert sahara.veg.max() < 0.01
    assert 4500 < tibet.elevation < 5500
