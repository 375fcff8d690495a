"""One layer of a vector file: its metadata, and its rows as Arrow batches."""

import contextlib
import json
import tempfile
import warnings
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path, PurePosixPath
from types import ModuleType
from typing import Any

import pyproj

from surfgrid.errors import InputError, import_extra, suggestion
from surfgrid.sources.source import FeatureType
from surfgrid.sources.vectors.files import OSM, PARQUET, VectorFile, local_copy
from surfgrid.sources.vectors.truncation import refuse_truncated

BATCH = 20_000
TAGS = "other_tags"
"""GDAL's column for the OpenStreetMap tags that have none of their own."""

Bounds = tuple[float, float, float, float]


@dataclass(frozen=True)
class LayerFacts:
    name: str | None
    crs: str | None
    columns: tuple[str, ...]
    geometries: tuple[str, ...]
    """Those that it says it holds; none if it does not say."""
    bounds: Bounds | None
    count: int | None
    where: str | None = None


def library(name: str) -> ModuleType:
    return import_extra(name, "vector", "A vector file")


def describe_layer(
    vector: VectorFile, wanted: FeatureType, layer: str | None, needs_bounds: bool
) -> LayerFacts:
    library("shapely"), library("pyarrow")
    with local_copy(vector) as path:
        if vector.file.suffix != ".zip":
            refuse_truncated(Path(path))
        if vector.file.suffix in PARQUET:
            return _describe_parquet(path, needs_bounds)
        with _gdal() as pyogrio:
            is_osm = vector.file.suffix in OSM
            if is_osm and not wanted.osm_key:
                raise InputError("OpenStreetMap does not hold this input. Check `path`.")
            if is_osm and layer is None:
                layer = "lines" if wanted.geometries[0] == "line" else "multipolygons"
            name = _choose_layer(dict(pyogrio.list_layers(path).tolist()), wanted, layer)
            info = pyogrio.read_info(path, layer=name, force_total_bounds=needs_bounds)
    columns = tuple(info["fields"])
    # An OpenStreetMap layer holds all kinds of things, also after its conversion to another format.
    is_mixed = TAGS in columns and wanted.osm_key in columns
    return LayerFacts(
        name,
        None if "Undefined" in (info["crs"] or "") else info["crs"],
        columns,
        _geometries([info["geometry_type"] or ""]),
        info["total_bounds"],
        info["features"] if info["features"] >= 0 and not is_mixed else None,
        f"{wanted.osm_key} IS NOT NULL" if is_mixed else None,
    )


def layer_names(vector: VectorFile) -> list[str]:
    """A shapefile is not opened for this, since a folder may hold thousands."""
    name = PurePosixPath(vector.member or vector.file.name)
    if name.suffix.lower() in (".shp", *PARQUET):
        return [name.stem]
    with local_copy(vector) as path, _gdal() as pyogrio:
        return [name for name, kind in pyogrio.list_layers(path).tolist() if kind]


def _geometries(types: Sequence[str]) -> tuple[str, ...]:
    words = {"polygon": "polygon", "surface": "polygon", "line": "line", "curve": "line"}
    words["point"] = "point"
    found = (next((words[w] for w in words if w in name.lower()), "") for name in types)
    return tuple(dict.fromkeys(filter(None, found)))


def _choose_layer(types: dict[str, str | None], wanted: FeatureType, layer: str | None) -> str:
    by_name = {name.lower(): name for name in types}
    if layer is not None:
        if layer not in types and layer.lower() not in by_name:
            raise InputError(f"it has no layer '{layer}'. For `layer`, {suggestion(layer, types)}")
        return layer if layer in types else by_name[layer.lower()]
    spatial = [name for name, kind in types.items() if kind]
    named = [by_name[name] for name in wanted.layers if name in by_name]
    fitting = [n for n in spatial if _geometries([types[n] or ""]) in ((), wanted.geometries[:1])]
    for candidates in (spatial, named, fitting):
        if len(candidates) == 1:
            return candidates[0]
    if not spatial:
        raise InputError("it holds no features. Check `path`.")
    raise InputError(f"it holds {len(spatial)} layers. Set `layer`: {', '.join(spatial[:12])}.")


def _describe_parquet(path: str, needs_bounds: bool) -> LayerFacts:
    with library("pyarrow.parquet").ParquetFile(path) as file:
        names, count = file.schema_arrow.names, file.metadata.num_rows
        geo = json.loads((file.metadata.metadata or {}).get(b"geo", "{}"))
        name = geo.get("primary_column")
        column = geo.get("columns", {}).get(name, {})
        if column.get("encoding", "").upper() != "WKB":
            raise InputError("it is not GeoParquet with WKB geometries. Write it again as that.")
        box = column.get("bbox")
        if box is None and needs_bounds:
            shapely = library("shapely")
            parts = [
                shapely.envelope(shapely.geometrycollections(shapely.from_wkb(wkb, "ignore")))
                for batch in file.iter_batches(BATCH, columns=[name])
                if len(wkb := batch[0].to_numpy(zero_copy_only=False))
            ]
            box = shapely.total_bounds(parts).tolist() if parts else None
    crs = column.get("crs", "OGC:CRS84")
    half = len(box) // 2 if box else 0
    return LayerFacts(
        name,
        pyproj.CRS.from_user_input(crs).to_wkt() if crs else None,
        tuple(each for each in names if each != name),
        _geometries(column.get("geometry_types", [])),
        (box[0], box[1], box[half], box[half + 1]) if box else None,
        count,
    )


def read_batches(
    vector: VectorFile, layer: LayerFacts, columns: list[str]
) -> Iterator[tuple[Any, Any]]:
    """The WKB of each batch of rows, as an array of bytes, and the batch itself."""
    with local_copy(vector) as path, contextlib.ExitStack() as stack:
        if vector.file.suffix in PARQUET:
            file = stack.enter_context(library("pyarrow.parquet").ParquetFile(path))
            geometry, batches = layer.name, file.iter_batches(BATCH, columns=[*columns, layer.name])
        else:
            if layer.where:
                columns = list(dict.fromkeys([*columns, layer.where.split()[0]]))
            opening = stack.enter_context(_gdal()).raw.open_arrow(
                path, layer=layer.name, columns=columns, where=layer.where, batch_size=BATCH,
                use_pyarrow=True,
            )  # fmt: skip
            meta, batches = stack.enter_context(opening)
            geometry = meta["geometry_name"] or "wkb_geometry"
        for batch in batches:
            yield batch[geometry].to_numpy(zero_copy_only=False), batch


@contextlib.contextmanager
def _gdal() -> Iterator[ModuleType]:
    pyogrio = library("pyogrio")
    if not pyogrio.get_gdal_config_option("CPL_TMPDIR"):  # else the working folder is used
        pyogrio.set_gdal_config_options({"CPL_TMPDIR": tempfile.gettempdir()})
    with warnings.catch_warnings():
        # GDAL remarks on each broken ring. Those are counted instead.
        warnings.simplefilter("ignore", RuntimeWarning)
        yield pyogrio
