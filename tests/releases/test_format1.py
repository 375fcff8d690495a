"""What users stored with an earlier release must open whole in this one."""

import shutil
from pathlib import Path

import numpy as np
import pytest
import xarray as xr
from surfgrid.pipeline.observer import Observer
from surfgrid.pipeline.planning import plan_job
from surfgrid.pipeline.running import connection, run_job

import surfgrid
from surfgrid.cli import main
from surfgrid.recipe import load_recipe
from surfgrid.sources import fingerprints
from surfgrid.sources.vectors import source as vector_source

STORED = Path(__file__).with_name("format1")


@pytest.fixture
def folder(tmp_path, monkeypatch):
    """A copy, whose inputs count as the files that they were, wherever they now lie."""
    for module in (fingerprints, vector_source):
        monkeypatch.setattr(module, "file_facts", lambda files: [file.name for file in files])
    monkeypatch.chdir(shutil.copytree(STORED, tmp_path / "copy"))
    return tmp_path / "copy"


def test_the_result_opens_whole(folder):
    result = surfgrid.open_result("result.zarr").compute()
    assert (result.surfgrid_format, len(result.data_vars)) == (1, 47)
    assert result.lai.shape == (36, 2, 3, 7)
    np.testing.assert_allclose(result.class_fraction.sum("land_class"), 1, atol=1e-6)
    # North of the equator are crops at 700 m, greenest in period 20. South of it is sea.
    inland = result.where(result.land_fraction == 1)
    assert float(inland.elevation_unfiltered.mean()) == 700
    np.testing.assert_allclose(inland.lai.mean(["panel", "y", "x"])[[1, 19]], [0.1, 4], 1e-6)
    for command in ("check", "report"):
        assert main([command, "result.zarr"]) == 0
    assert main(["export", "result.zarr", "result.nc"]) == 0


def test_the_recipe_is_still_the_one_that_made_it(folder, capsys):
    assert main(["run", "recipe.toml"]) == 0
    assert "already complete" in capsys.readouterr().out


def test_the_cache_opens_whole(folder):
    stored = xr.open_zarr(next(folder.glob("cache/ndvi-*")))["values"]
    source = xr.load_dataarray("inputs/ndvi.nc").transpose("lat", "lon", "time")
    np.testing.assert_allclose(stored, 1e-4 * source.where(source > -3000).astype(float))
    stored = xr.open_zarr(next(folder.glob("cache/land_cover-*")))["values"]
    assert (stored == xr.where(stored.y > 0, 1, 15)).all()


def test_the_cache_serves_a_new_run_with_nothing_ingested_again(folder):
    class Left(Observer):
        def stage(self, name, total, done):
            left[name] = total - done

    left, before = {}, surfgrid.open_result("result.zarr").compute()
    run_job(plan_job(load_recipe("recipe.toml")), connection(None, 0), Left(), overwrite=True)
    assert (left["ingest"], left["index"]) == (0, 0)
    after = surfgrid.open_result("result.zarr")
    for name in ("class_fraction", "elevation", "lai", "drainage_density"):
        np.testing.assert_allclose(after[name], before[name], rtol=1e-5, atol=1e-9)
