"""The recipes that `surfgrid demo` and `surfgrid init` write."""

import hashlib
import json
import shutil
import textwrap
from pathlib import Path
from typing import Any

from surfgrid.errors import InputError, RecipeError
from surfgrid.schemes import scheme_named
from surfgrid.schemes.scheme import Scheme
from surfgrid.sources.legends.legend import legend_names
from surfgrid.sources.presets import list_presets
from surfgrid.sources.sea_mask import BUNDLED_DATA
from surfgrid.sources.source import Input

_DEMO_FILES = ("land_cover.tif", "elevation.tif", "CREDITS.md")
_EARLIER_DEMO_FILES = ("32b867e02dc4a3d4", "2f2c3f5b879a4ce4", "d774ae11b3805050")
"""Their SHA-256 in release 0.1.0. A demo that was made with them keeps them, unless overwritten."""
_DEMO_HEADING = "# Written by `surfgrid demo`."
_DEMO = f"""\
{_DEMO_HEADING} Copy it, change it, and use `surfgrid run` on the copy.
scheme = "{{scheme}}"
output = "surface.zarr"

[grid]                  # global, about 50 km, turned as Canada's GDPS is
type = "yinyang"
rotation = [57, 250, 56, 291]
nj = 205
overlap = 2

[inputs.land_cover]
path = "inputs/land_cover.tif"
legend = "igbp"
credit = "MODIS MCD12C1 for 2019 (Friedl and Sulla-Menashe; NASA LP DAAC)"

[inputs.elevation]
path = "inputs/elevation.tif"
credit = "ETOPO5 (NOAA NGDC)"
"""
_DEMO_OPTIONS = """
[options]
coarsen = 1             # GEM's own 4 would take the means on 200 km cells
"""

_GRID = """\
[grid]
# Keep one of these. Each kind is described in docs/grids.md.
type = "latlon"
west = 5.0              # outer cell edges, in degrees
south = 44.0
east = 15.0
north = 50.0
resolution = 0.1
# preset = "gdps-15km"  # or rdps-10km, hrdps-2.5km, t21, t42, t63, t106
# file = "geo_em.d01.nc"  # or namelist.wps, gem_settings.nml, netCDF, GeoTIFF, an RPN file
"""


def write_demo(folder: Path, scheme_name: str, overwrite: bool) -> Path:
    """Lay out the demo's recipe and inputs, and return the recipe's path."""
    scheme = scheme_named(scheme_name)
    for wanted in scheme.inputs:
        if wanted.fallback is None and wanted.name != "land_cover":
            raise InputError(
                f"The {scheme.name} scheme needs the input {wanted.name} ({wanted.description}), "
                f"which the bundled data lacks. Start from `surfgrid init --scheme {scheme.name}`."
            )
    text = _DEMO.format(scheme=scheme.name) + _DEMO_OPTIONS * (scheme.name == "gem")
    recipe, inputs = folder / "recipe.toml", folder / "inputs"
    if recipe.exists() and (found := recipe.read_bytes()) != text.encode():
        if not found.startswith(_DEMO_HEADING.encode()):
            raise RecipeError(f"{recipe} exists and is not the demo's. Choose another folder.")
        if not overwrite:
            raise RecipeError(
                f"{recipe} differs from this demo's recipe. Choose another folder, or pass "
                "--overwrite to replace it."
            )
    # Files that are there already stay untouched, or they would count as changed inputs.
    absent = [name for name in _DEMO_FILES if not (inputs / name).exists()]
    for name in set(_DEMO_FILES) - set(absent):
        found = (inputs / name).read_bytes()
        if hashlib.sha256(found).hexdigest()[:16] in _EARLIER_DEMO_FILES:
            absent += [name] * overwrite
        elif found != (BUNDLED_DATA / name).read_bytes():
            raise RecipeError(
                f"{inputs / name} exists and is not the demo's. Choose another folder."
            )
    inputs.mkdir(parents=True, exist_ok=True)
    recipe.write_bytes(text.encode())
    for name in absent:
        shutil.copyfile(BUNDLED_DATA / name, inputs / name)
    return recipe


def write_template(recipe: Path, scheme_name: str) -> None:
    scheme = scheme_named(scheme_name)
    if recipe.exists():
        raise RecipeError(f"{recipe} exists. Choose another name.")
    sections = [
        f"# {scheme.title}\n"
        "# Relative paths start at this file's folder. A path is a file, glob, list or URL.\n"
        f'scheme = "{scheme.name}"\n'
        'output = "surface.zarr"\n'
        '# cache = "surfgrid-cache"  # the inputs as Zarr; recipes can share it\n'
        f'# fields = ["elevation"]  # default: all of `surfgrid fields {scheme.name}`\n',
        _GRID,
        *(_input_section(scheme, wanted) for wanted in scheme.inputs),
        _options_section(scheme),
    ]
    recipe.parent.mkdir(parents=True, exist_ok=True)
    recipe.write_text("\n".join(sections), encoding="utf-8")


def _input_section(scheme: type[Scheme[Any]], wanted: Input) -> str:
    absent = f"If absent: {wanted.fallback}." if wanted.fallback else "Required."
    notes = [f"{wanted.description[0].upper()}{wanted.description[1:]}. {absent}"]
    if presets := [preset.name for preset in list_presets() if wanted.name in preset.inputs]:
        notes.append(f"`dataset` may be: {', '.join(presets)}.")
    keys = [f"[inputs.{wanted.name}]", f'path = "path/to/{wanted.name}"']
    if wanted.name == "land_cover":
        notes.append(f"`legend` may be a CSV file, or: {', '.join(legend_names(scheme.classes))}.")
        keys.append('legend = "igbp"         # must match the file; or give `dataset` instead')
    if wanted.name == "elevation":
        keys.append("clip_min = 0            # only if the file has the sea floor")
    comment = "" if wanted.fallback is None else "# "
    return "".join(map(_commented, notes)) + "".join(f"{comment}{key}\n" for key in keys)


def _options_section(scheme: type[Scheme[Any]]) -> str:
    lines = ["[options]\n"]
    for name, option in scheme.options_type.model_fields.items():
        is_plain = isinstance(option.default, int | float | str)
        lines.append(_commented(option.description or ""))
        lines.append(f"# {name} = {json.dumps(option.default) if is_plain else '...'}\n")
    return "".join(lines)


def _commented(text: str) -> str:
    return "".join(f"# {line}\n" for line in textwrap.wrap(" ".join(text.split()), 96))
