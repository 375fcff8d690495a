"""Small results to look at, and ways to change them as a user of zarr-python would."""

import json
import shutil

import zarr

import surfgrid
from surfgrid.cli import main
from tests.products.exported import DATA


def make(output, grid, credit="", tile=None, **keys):
    inputs = {"land_cover": {"path": str(DATA / "land_cover.tif"), "legend": "igbp"}}
    inputs["land_cover"] |= {"credit": credit} if credit else {}
    recipe = {"output": str(output), "grid": grid, "inputs": inputs | keys.pop("inputs", {})}
    surfgrid.run(recipe | keys, workers=0, tile=tile)
    return output


def copy_of(store, folder, name="copy.zarr"):
    return shutil.copytree(store, folder / name)


def edit(store, name, index, value):
    with zarr.config.set({"array.write_empty_chunks": True}):
        array = zarr.open_array(store / name, mode="r+")
        array[index] = value(array[index]) if callable(value) else value


def edit_attrs(store, **changes):
    root = json.loads((store / "zarr.json").read_text())
    root["attributes"] |= changes
    (store / "zarr.json").write_text(json.dumps(root))


def command(capsys, *words):
    """The exit status, what was printed, and the error."""
    capsys.readouterr()
    status = main([str(word) for word in words])
    return status, *capsys.readouterr()
