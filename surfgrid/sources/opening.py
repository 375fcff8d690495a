"""From an `[inputs.x]` table to sources, validated from metadata alone."""

import contextlib
from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from surfgrid.errors import InputError
from surfgrid.sources.components import files_by_component, joined
from surfgrid.sources.files.fingerprints import fingerprint, unless
from surfgrid.sources.files.paths import find_files, label_of
from surfgrid.sources.legends.legend import LandClasses, Legend, required_legend
from surfgrid.sources.presets import PresetKeys, preset_keys, request_for
from surfgrid.sources.raster import mosaic, scaling
from surfgrid.sources.raster.assembly import assembled
from surfgrid.sources.raster.mends import mended, mends_of
from surfgrid.sources.raster.packing import Encoding
from surfgrid.sources.raster.pixel_facts import pixel_facts
from surfgrid.sources.raster.survey import Entry, survey
from surfgrid.sources.request import Request
from surfgrid.sources.source import LAND_COVER, Input, Source
from surfgrid.sources.spec import SourceSpec
from surfgrid.sources.time import timeline
from surfgrid.sources.time.dates import coverage_warning, slots_of

_VECTOR_KEYS = {"layer", "height", "storeys", "type", "width", "pixel_size"}
_OTHER_NAMES = {
    "land_cover": ("lu_index", "landuse", "class"),
    "elevation": ("hgt", "orog", "topo", "hsurf"),
    "brdf": ("parameter*shortwave",),
    "albedo": ("wsa",),
    "lai": ("leaf_area",),
}
_WPS_LEGENDS = {"USGS": "usgs", "MODIFIED_IGBP_MODIS_NOAH": "igbp-noah"}


def open_sources(
    input: Input, spec: SourceSpec, base: Path, classes: LandClasses | None = None
) -> tuple[Source, ...]:
    """One source for each pixel grid among the files, to be stacked in this order."""
    with naming_input(input):
        if unused := spec.model_fields_set & _VECTOR_KEYS:
            raise InputError(f"`{min(unused)}` applies to vector files only. Remove it.")
        preset = preset_keys(spec.dataset, input.name)
        request = replace(request_for(spec, preset, input.components), hints=_hints(input))
        files = find_files(spec.paths, base, spec.storage_options)
        if len(spec.variables) < 2 and (sets := files_by_component(input.components, files)):
            single, request = replace(input, components=()), request_for(spec, preset)
            parts = [_source(single, spec, preset, request, None, survey(s, request)) for s in sets]
            return (joined(input, parts, files),)
        if not request.usual_variables and input.components:
            request = replace(request, usual_variables=(input.components,))
        entries = survey(files, request, preset.tiling)
        legend = _legend(input, spec, preset, entries[0], classes, base)
        groups = mosaic.aligned_groups(entries)
        sources = [_source(input, spec, preset, request, legend, group) for group in groups]
        for group, source in zip(groups, sources, strict=True):
            if [slot.day for slot in source.slots] != [slot.day for slot in sources[0].slots]:
                raise InputError(
                    f"{group[0].file} is not on the pixel grid of {files[0].name}, so they make "
                    "no series. Narrow `path`."
                )
    # The gaps of one part must leave room for the next.
    return (*(replace(source, nodata_is_sea=False) for source in sources[:-1]), sources[-1])


@contextlib.contextmanager
def naming_input(input: Input) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise InputError(f"[inputs.{input.name}] {error}") from error


def _hints(input: Input) -> tuple[str, ...]:
    return (input.name, *input.components, *_OTHER_NAMES.get(input.name, ()))


def _legend(
    input: Input,
    spec: SourceSpec,
    preset: PresetKeys,
    entry: Entry,
    classes: LandClasses | None,
    base: Path,
) -> Legend | None:
    if input.name != LAND_COVER.name:
        if spec.legend:
            raise InputError("only land cover has a legend. Remove `legend`.")
        if "latitude_bands" in spec.model_fields_set:
            raise InputError("only land cover has a legend. Remove `latitude_bands`.")
        return None
    if classes is None:
        return None
    usual = preset.legend or _WPS_LEGENDS.get(entry.attrs.get("MMINLU", ""))
    return required_legend(spec, usual, entry.file, classes, base)


def _source(
    input: Input,
    spec: SourceSpec,
    preset: PresetKeys,
    request: Request,
    legend: Legend | None,
    entries: Sequence[Entry],
) -> Source:
    lattice, extents = mosaic.lay_out(entries)
    if input.time == "static":
        steps, moments, notes = timeline.single_map(entries, extents)
    else:
        steps, moments, notes = timeline.series(entries, extents, spec.dates)
    raster, unpacking = assembled(entries, lattice, extents, steps, spec, preset, request)
    if input.kind == "classes":
        if spec.scale not in (None, 1) or spec.offset or spec.clip_min is not None:
            raise InputError("classes cannot be scaled. Remove `scale`, `offset` and `clip_min`.")
        is_packed = spec.scale is None and unpacking != (1, 0)
        raster = replace(raster, encoding=_class_encoding(raster.encoding, legend, is_packed))
    scale, offset, doubt = 1.0, 0.0, None
    if input.kind == "continuous":
        scale, offset = unpacking or (scale, offset)
        factor = scaling.unit_factor(input.units, entries, spec, preset)
        if factor is None:
            factor, doubt = scaling.unstated_factor(
                input.units, entries, raster, scale, offset, spec.scale is not None
            )
        scale, offset = scale * factor, offset * factor

    slots = slots_of(moments, spec.composite_days or preset.composite_days) if moments else ()
    warnings = [*notes, doubt, coverage_warning(slots) if slots else None]
    if request.quality and not all(entry.has_quality for entry in entries):
        warnings.append("no quality layer was found, so cloudy and poor pixels are kept.")
    label = label_of(input.name, [entry.file for entry in entries])
    clip_min = preset.floor(spec)
    sound = mended(raster, spec, preset, scale)
    return Source(
        input,
        label,
        sound,
        fingerprint(
            "raster",
            **pixel_facts(entries, raster),
            scale=unless(scale, 1),
            offset=unless(offset, 0),
            slots=[(slot.day, slot.steps) for slot in slots] or None,
            clip_min=clip_min,
        ),
        scale,
        offset,
        slots,
        clip_min,
        preset.nodata_is_sea if spec.nodata_is_sea is None else spec.nodata_is_sea,
        legend,
        spec.credit or preset.credit,
        tuple(f"{label}: {warning}" for warning in warnings if warning),
        tuple(mends_of(sound)),
    )


def _class_encoding(stored: Encoding, legend: Legend | None, is_packed: bool) -> Encoding:
    """Classes are always integers, whatever the files hold."""
    if stored.dtype.kind != "f" and not is_packed:
        return stored
    is_small = legend is None or max(map(abs, legend.codes)) < 2**15
    bits = 16 if is_small else 32
    return Encoding(np.dtype(f"int{bits}"), -(2 ** (bits - 1)), is_packed)
