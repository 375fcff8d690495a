"""Small synthetic files, and a short way to open them."""

from pathlib import Path

import netCDF4
import numpy as np
import pytest
import rasterio

from surfgrid.sources.legends.legend import load_classes
from surfgrid.sources.opening import open_sources
from surfgrid.sources.source import Input
from surfgrid.sources.spec import SourceSpec

ELEVATION = Input("elevation", "", "m")
SAND = Input("sand", "", "%")
NDVI = Input("ndvi", "", time="periods")
LAI = Input("lai", "", time="own")
ALBEDO = Input("albedo", "", time="periods")
BRDF = Input("brdf", "", time="periods", components=("iso", "vol", "geo"))

# South-up, with no symmetry.
FIELD = np.arange(1, 25, dtype=np.int16).reshape(4, 6)
LON, LAT = 10.25 + 0.5 * np.arange(6), 40.25 + 0.5 * np.arange(4)


def opened_all(path, input=ELEVATION, **keys):
    return open_sources(input, SourceSpec(path=path, **keys), Path.cwd(), load_classes("rpn"))


def opened(path, input=ELEVATION, **keys):
    (source,) = opened_all(path, input, **keys)
    return source


def values(source, step=0, component=0, window=None):
    """Physical values, with NaN for no data."""
    raster = source.raster
    packed = raster.read(window or raster.lattice.whole, step, component)
    assert packed.dtype == raster.dtype
    assert packed.dtype.isnative
    return np.where(packed == raster.nodata, np.nan, packed * source.scale + source.offset)


def days(source):
    return [slot.day for slot in source.slots]


def write_tiff(path, field=FIELD, west=10, south=40, step=0.5, names=(), **profile):
    """Write a south-up array in the usual north-up order."""
    bands = field.reshape(-1, *field.shape[-2:])[:, ::-1]
    count, height, width = bands.shape
    dx, dy = np.broadcast_to(step, 2)
    transform = rasterio.Affine(dx, 0, west, 0, -dy, south + dy * height)
    profile = {"driver": "GTiff", "crs": "EPSG:4326", "transform": transform} | profile
    path.parent.mkdir(parents=True, exist_ok=True)
    with rasterio.open(
        path, "w", count=count, height=height, width=width, dtype=field.dtype, **profile
    ) as file:
        file.write(bands)
        for number, name in enumerate(names, 1):
            file.set_band_description(number, name)
    return path


def write_netcdf(path, field=FIELD, dims=("lat", "lon"), attrs=(), format="NETCDF4", **others):
    """`others` are coordinates, as values or (values, attrs), or (dims, values, attrs)."""
    others = {"lon": LON, "lat": LAT} | others
    variables = {"field": (dims, field, dict(attrs))}
    for name, item in others.items():
        item = item if isinstance(item, tuple) else (item, {})
        if len(item) == 3 or name in dims:
            variables[name] = item if len(item) == 3 else ((name,), *item)
    with netCDF4.Dataset(path, "w", format=format) as file:
        for name, (own_dims, content, own_attrs) in variables.items():
            content, own_attrs = np.asarray(content), dict(own_attrs)
            for dim, size in zip(own_dims, content.shape, strict=True):
                if dim not in file.dimensions:
                    file.createDimension(dim, size)
            variable = file.createVariable(
                name,
                content.dtype,
                own_dims,
                fill_value=own_attrs.pop("_FillValue", None),
                endian="native" if content.dtype.isnative else "big",
            )
            variable.set_auto_maskandscale(False)
            variable.setncatts(own_attrs)
            variable[...] = content
    return path


def write_cmg(path, layers):
    """An HDF-EOS file on a coarse version of the climate modelling grid."""
    hdf = pytest.importorskip("pyhdf.SD")
    file = hdf.SD(str(path), hdf.SDC.WRITE | hdf.SDC.CREATE)
    file.attr("StructMetadata.0").set(
        hdf.SDC.CHAR,
        "GROUP=GRID_1\nUpperLeftPointMtrs=(-180000000.000000,90000000.000000)\n"
        "LowerRightMtrs=(180000000.000000,-90000000.000000)\nProjection=GCTP_GEO\nEND_GROUP=GRID_1",
    )
    for name, (field, attrs) in layers.items():
        array = file.create(name, getattr(hdf.SDC, field.dtype.name.upper()), field.shape)
        array.dim(0).setname("YDim:Grid")
        array.dim(1).setname("XDim:Grid")
        array[:] = field[::-1]
        for key, value in attrs.items():
            setattr(array, key, value)
        array.endaccess()
    file.end()
    return path
