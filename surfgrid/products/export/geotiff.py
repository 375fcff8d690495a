"""GeoTIFF, a file for each panel and a band for each map."""

import math
import zlib
from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from surfgrid.arrays import Array
from surfgrid.errors import RecipeError
from surfgrid.georef.crs import grid_mapping_attrs
from surfgrid.georef.frames import GEOGRAPHIC, Projected
from surfgrid.georef.lattice import Lattice, Window
from surfgrid.grids.grid import Grid
from surfgrid.grids.lattice_panel import as_lattice
from surfgrid.grids.panel import Panel
from surfgrid.products.export.meridian import turned
from surfgrid.products.export.provenance import provenance
from surfgrid.products.export.selection import Plane, Selection

if TYPE_CHECKING:
    import xarray as xr

_TILE_SIDE = 256
_BLOCK = (4 * _TILE_SIDE, 8 * _TILE_SIDE)
_CACHE_BYTES = 64 << 20
_EXACT_BITS = 53  # of a whole number in float64
_LAYOUT = {
    "tiled": True,
    "blockxsize": _TILE_SIDE,
    "blockysize": _TILE_SIDE,
    "interleave": "band",
    "compress": "deflate",
    "zlevel": 1,
    "bigtiff": "if_safer",
}


class Band(NamedTuple):
    """`read` gives a window of the lattice, rows from the south."""

    description: str
    units: str
    tags: Mapping[str, Any]
    read: Callable[[Window], Array]


def sidecars(path: Path) -> list[Path]:
    """The files beside a TIFF from which GDAL would take its CRS, overviews and mask."""
    return [path.with_name(path.name + suffix) for suffix in (".aux.xml", ".ovr", ".msk")]


def even_lattice(path: Path, panel: Panel) -> Lattice:
    """The panel, unless a GeoTIFF cannot hold it."""
    lattice = as_lattice(panel, "A GeoTIFF")
    if lattice.y.uneven_edges:
        raise RecipeError(
            f"{path.name}: a GeoTIFF has evenly spaced rows, and this grid's Gaussian latitudes "
            "are not. Write a .nc file instead."
        )
    return lattice


def write(selection: Selection, paths: Sequence[Path]) -> None:
    result = selection.result
    planes = [plane for field in selection.fields for plane in selection.planes(field)]
    # Bands share one type. Flags beside fields make it float64, which holds both exactly.
    dtype = np.result_type(*(result.array(field.name).dtype for field in selection.fields))
    if dtype.kind == "f" and any(field.name == "quality" for field in selection.fields):
        _check_flags_fit(paths[0], max(result.flags.values()))
    selection.observer.stage("export", len(paths) * len(planes), 0)
    for panel, path in enumerate(paths):
        bands = [_band(selection, plane, panel) for plane in planes]
        cells, tags = result.grid.panels[panel], provenance(selection, panel)
        _write_bands(path, cells, bands, dtype, tags, selection.observer.advance)


def write_field(path: Path, field: "xr.DataArray", grid: Grid, tags: Mapping[str, str]) -> None:
    """A field in memory, on a grid of one panel."""

    def band(plane: "xr.DataArray") -> Band:
        position = {str(dim): plane[dim].values for dim in field.dims[:-2]}
        description, units = _description(str(field.name), position), field.attrs.get("units", "")
        return Band(description, units, {}, lambda window: plane.values[tuple(window)])

    bands = [band(field[index]) for index in np.ndindex(field.shape[:-2])]
    _write_bands(path, grid.panels[0], bands, field.dtype, tags)


def _description(name: str, position: Mapping[str, object]) -> str:
    return " ".join([name, *(f"{dim}={label}" for dim, label in position.items())])


def _check_flags_fit(path: Path, highest_mask: int) -> None:
    if highest_mask >= 2**_EXACT_BITS:
        raise RecipeError(
            f"{path.name}: beside other fields, a GeoTIFF keeps only {_EXACT_BITS} flags of "
            "'quality'. Give it a file of its own with --fields, or export to .nc."
        )


def _write_bands(
    path: Path,
    panel: Panel,
    bands: Sequence[Band],
    dtype: np.dtype[Any],
    tags: Mapping[str, str],
    after_band: Callable[[], None] = lambda: None,
) -> None:
    """Write a north-up GeoTIFF and read it back, since GDAL may lose a write without a word."""
    import rasterio

    lattice = even_lattice(path, panel)
    crs, west = _georeference(lattice)
    profile = {
        "driver": "GTiff",
        "height": lattice.y.size,
        "width": lattice.x.size,
        "count": len(bands),
        "dtype": dtype,
        "nodata": math.nan if dtype.kind == "f" else None,
        "crs": crs,
        "transform": rasterio.Affine(lattice.x.step, 0, west, 0, -lattice.y.step, lattice.y.stop),
    }
    written = found = 0
    with rasterio.Env(GDAL_CACHEMAX=_CACHE_BYTES, GDAL_PAM_ENABLED=True):
        with rasterio.open(path, "w", **profile, **_LAYOUT) as raster:
            raster.update_tags(**tags)
            for number, band in enumerate(bands, 1):
                raster.set_band_description(number, band.description)
                raster.set_band_unit(number, band.units)
                raster.update_tags(number, **band.tags)
            for number, band in enumerate(bands, 1):
                for window, place in _blocks(lattice):
                    values = np.ascontiguousarray(band.read(window)[::-1], dtype)
                    raster.write(values, number, window=place)
                    written = _checksum(values, written)
                after_band()
        with rasterio.open(path) as raster:
            for number in raster.indexes:
                for _, place in _blocks(lattice):
                    found = _checksum(raster.read(number, window=place), found)
            if found != written or not raster.crs:
                raise OSError("GDAL did not store all of it")


def _checksum(values: Array, so_far: int) -> int:
    # GDAL stores a tile of NaN as its own NaN, whose bits may differ.
    gaps = np.isnan(values)
    return zlib.crc32(np.where(gaps, 0, values).data, zlib.crc32(gaps.data, so_far))


def _band(selection: Selection, plane: Plane, panel: int) -> Band:
    position, attrs = selection.position(plane), selection.attrs(plane.field.name)
    tags = {key: attrs[key] for key in ("long_name", "flag_meanings") if key in attrs} | position
    if moment := selection.moment(plane):
        tags["time"] = moment.isoformat()
    description = _description(plane.field.name, position)
    return Band(description, plane.field.units, tags, partial(selection.read, plane, panel))


def _blocks(lattice: Lattice) -> Iterator[tuple[Window, tuple[tuple[int, int], ...]]]:
    """Whole tiles of the TIFF: each as cells of the lattice, and as rasterio's window."""
    height = lattice.y.size
    for _, extent in lattice.whole.blocks(_BLOCK):
        rows, cols = extent.intersection(lattice.whole)
        window = Window.of(height - rows.stop, height - rows.start, cols.start, cols.stop)
        yield window, ((rows.start, rows.stop), (cols.start, cols.stop))


def _georeference(lattice: Lattice) -> tuple[str, float]:
    """The CRS, and the western edge in it."""
    frame, x = lattice.frame, lattice.x
    if isinstance(frame, Projected):
        return grid_mapping_attrs(frame)["crs_wkt"], x.start
    if frame == GEOGRAPHIC:
        return "EPSG:4326", x.start - (360 if x.start >= 180 else 0)
    # PROJ gives rotated longitudes within ±180°, so a warp would lose what lies east of GEM's
    # central meridian. Turning the frame about its pole brings the grid's middle to zero.
    shift = 0.0 if x.start >= -180 and x.stop <= 180 else -(x.start + x.stop) / 2
    return grid_mapping_attrs(turned(frame, shift))["crs_wkt"], x.start + shift
