"""Positions that can be read from the names of a dataset's files."""

import re
from collections.abc import Callable
from typing import NamedTuple

from surfgrid.sources.files.paths import File

_MODIS_TILE_METRES = 1111950.519767


class Tile(NamedTuple):
    """Files of one family have the same pixels, shifted by the difference of their corners."""

    family: str
    x: float = 0.0
    y: float = 0.0


def _degrees(file: File) -> Tile | None:
    match = re.search(r"([NS])(\d\d)(?:_00_)?([EW])(\d{3})", file.name, re.IGNORECASE)
    if not match:
        return None
    lat = int(match[2]) * (1 if match[1] in "Nn" else -1)
    lon = int(match[4]) * (1 if match[3] in "Ee" else -1)
    family = file.name.replace(match[0], "") + (str(file.size) if file.suffix == ".hgt" else "")
    return Tile(family, lon, lat)


def _copernicus(file: File) -> Tile | None:
    """Columns widen at 50, 60, 70, 75, 80 and 85 degrees, so each five degrees is a family."""
    tile = _degrees(file)
    return tile._replace(family=f"{tile.family} {tile.y // 5}") if tile else None


def _modis(file: File) -> Tile | None:
    match = re.fullmatch(r"(\w+)\.A\d{7}\.(?:h(\d\d)v(\d\d)\.)?(\d{3})\.\d{13}\.hdf", file.name)
    if not match:
        return None
    h, v = int(match[2] or 0), int(match[3] or 0)
    return Tile(f"{match[1]} {match[4]}", h * _MODIS_TILE_METRES, -v * _MODIS_TILE_METRES)


TILINGS: dict[str, Callable[[File], Tile | None]] = {
    "": lambda file: _degrees(file) if file.suffix == ".hgt" else None,
    "degrees": _degrees,
    "copernicus": _copernicus,
    "modis": _modis,
}
