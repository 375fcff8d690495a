"""The scale and offset that take stored values to an input's units."""

from collections.abc import Collection, Sequence

import numpy as np

from surfgrid.arrays import Floats
from surfgrid.errors import InputError
from surfgrid.georef.lattice import Window
from surfgrid.sources.presets import PresetKeys
from surfgrid.sources.raster.handles import close_files
from surfgrid.sources.raster.mosaic import Mosaic
from surfgrid.sources.raster.packing import Packing
from surfgrid.sources.raster.survey import Entry
from surfgrid.sources.raster.units import conversion, stated_conversion
from surfgrid.sources.spec import SourceSpec

_SAMPLE_SIDE = 64
_SAMPLE_PLACES = 7


def unpacking(
    packings: Collection[Packing], spec: SourceSpec, preset: PresetKeys
) -> tuple[float, float] | None:
    """The one scale and offset for all files; None if each needs its own. Keys replace files'."""
    pairs = set()
    for packing in packings:
        scale = packing.scale
        if preset.scale and (packing.dtype.kind != "f" or scale != 1):
            scale = preset.scale
        pairs.add((spec.scale or scale, packing.offset if spec.offset is None else spec.offset))
    if len(pairs) > 1 and (spec.scale or spec.offset is not None):
        raise InputError(
            "the files differ in their own scales or offsets. Set both `scale` and `offset`, "
            "or neither."
        )
    return pairs.pop() if len(pairs) == 1 else None


def unit_factor(
    target: str, entries: Collection[Entry], spec: SourceSpec, preset: PresetKeys
) -> float | None:
    """The factor to the `target` units, if a key or the files state theirs."""
    if spec.units:
        return stated_conversion(spec.units, target)
    if spec.scale:
        # The file's units describe its own scaling, which the key has replaced.
        return None
    if preset.units and not (
        preset.scale and any(e.packings[0].dtype.kind == "f" for e in entries)
    ):
        return conversion(preset.units, target)
    stated = {str(entry.attrs.get("units", "")) for entry in entries}
    # Files say "1" of anything that has no dimension, per cent included.
    factors = {conversion(units, target) for units in stated if (units, target) != ("1", "%")}
    if len(factors - {None}) > 1:
        raise InputError(
            f"the files are in different units: {', '.join(sorted(stated))}. Narrow `path`."
        )
    return next(iter(factors - {None}), None)


def unstated_factor(
    target: str,
    entries: Sequence[Entry],
    raster: Mosaic,
    scale: float,
    offset: float,
    is_rescaled: bool,
) -> tuple[float, str | None]:
    """The factor where no units are stated, and a warning if it is open to doubt.

    Fractions are told from per cent by a sample of pixels.
    """
    if target != "%":
        own = str(entries[0].attrs.get("units", ""))
        return 1.0, _doubt(own, target, is_rescaled)
    sample = _sample(raster) * scale + offset
    for entry in entries:
        close_files(entry.file.location.url)
    largest = float(sample.max()) if sample.size else 0.0
    if largest <= 1 + 1e-6 and np.any((sample > 0) & (sample < 1)):
        return 100.0, None
    seen = f"values reach {largest:g}" if sample.size else "a sample held no data"
    if 10 < largest <= 100:
        return 1.0, f"{seen}, and are taken as per cent. Set `units` to settle it."
    raise InputError(
        f"{entries[0].file}: its units are not stated, and {seen}. "
        "Set `units` to '%', 'fraction' or 'g/kg'."
    )


def _doubt(own: str, target: str, is_rescaled: bool) -> str | None:
    factor = conversion(own, target)
    if factor not in (None, 1):
        return f"`scale` is taken to turn its '{own}' into '{target}'. Set `units` to settle it."
    if target == "km-2" and not is_rescaled:
        return (
            'its values are taken as people per km². Set `units = "1/km2"` to confirm it, '
            "or `scale` to 1 over a pixel's km² if they are counts."
        )
    if factor is None and target != "1" and own.strip(" -1") and not is_rescaled:
        return f"its units '{own}' are taken as '{target}'. Set `units` or `scale` to settle it."
    return None


def _sample(raster: Mosaic) -> Floats:
    pieces = raster.pieces[:, :: max(raster.pieces.shape[1] // 4, 1)]
    found = [np.empty(0)]
    for step, _, _, south, north, west, east in pieces.T.tolist():
        extent = Window.of(south, north, west, east).intersection(raster.lattice.whole)
        for row in np.linspace(south, north, _SAMPLE_PLACES + 2)[1:-1].astype(int):
            for col in np.linspace(west, east, _SAMPLE_PLACES + 2)[1:-1].astype(int):
                window = Window.of(row, row, col, col).grown(_SAMPLE_SIDE // 2, _SAMPLE_SIDE // 2)
                if (values := raster.read(window.intersection(extent), step)) is not None:
                    found.append(values[raster.encoding.holds_data(values)])
    return np.concatenate(found)
