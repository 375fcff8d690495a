"""A field's maps, sampled and with their colours chosen."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from surfgrid.arrays import Array, Mask
from surfgrid.products.dimensions import LAND_CLASS, Dimension, caption_of
from surfgrid.products.maps import palettes
from surfgrid.products.maps.canvas import Canvas
from surfgrid.products.maps.palettes import Palette
from surfgrid.schemes.fields import Field

_FITTED_VALUES = 2_000_000


@dataclass(frozen=True)
class Layer:
    """Maps (step, y, x) of colour numbers, which share one palette."""

    painted: Array
    palette: Palette
    units: str = ""
    note: str = ""


def field_layer(
    canvas: Canvas,
    field: Field,
    steps: Sequence[tuple[int, ...]],
    limits: tuple[float, float] | None = None,
) -> Layer:
    if field.scale == "flags":
        return flag_layer(canvas, canvas.result.flags)
    maps = canvas.sample(field.name, steps)
    if field.scale == "classes":
        return _class_layer(canvas, maps)
    water, note = _water(canvas, field, maps)
    shown = maps[:, canvas.inside & ~water].ravel()
    if shown.size > _FITTED_VALUES:
        extremes = np.fmin.reduce(shown), np.fmax.reduce(shown)
        shown = np.append(shown[:: shown.size // _FITTED_VALUES | 1], extremes)
    palette = palettes.graded(shown, field.colours, field.scale, limits)
    painted = np.stack([palette.paint(values, water, canvas.inside) for values in maps])
    return Layer(painted, palette, "" if field.units == "1" else field.units, note)


def flag_layer(canvas: Canvas, flags: Mapping[str, int]) -> Layer:
    quality = canvas.sample("quality")
    palette = palettes.flagged(quality, flags)
    water = (canvas.land_fraction == 0) & (quality & sum(flags.values()) == 0)
    note = "each cell's rarest flag" if len(flags) > 1 else ""
    return Layer(palette.paint(quality, water, canvas.inside), palette, note=note)


def shown_step(
    canvas: Canvas,
    field: Field,
    dimensions: Mapping[str, Dimension],
    chosen: Mapping[str, int],
    limits: tuple[float, float] | None = None,
) -> tuple[Layer, str]:
    """One map and its caption. Class fractions with no class chosen show the largest."""
    if field.dims == (LAND_CLASS,) and LAND_CLASS not in chosen:
        return _largest_class(canvas, field), "the largest class"
    own = [dimensions[name] for name in field.dims]
    at = tuple(chosen.get(dim.name, dim.default) for dim in own)
    return field_layer(canvas, field, [at], limits), caption_of(own, at)


def _largest_class(canvas: Canvas, field: Field) -> Layer:
    largest = np.full((1, *canvas.pixels.shape), -np.inf, np.float32)
    numbers = np.full_like(largest, np.nan)
    for index, number in enumerate(canvas.result.scheme.classes.numbers):
        fraction = canvas.sample(field.name, [(index,)])
        numbers[fraction > largest] = number
        largest = np.fmax(largest, fraction)
    return _class_layer(canvas, numbers)


def _class_layer(canvas: Canvas, maps: Array) -> Layer:
    classes = canvas.result.scheme.classes
    entries = zip(classes.numbers, classes.names, classes.colours, strict=True)
    known = {number: (f"{number} {name}", colour) for number, name, colour in entries}
    known[classes.sea] = known[classes.sea][0], palettes.WATER
    water = (canvas.land_fraction == 0) & ~(maps == classes.sea) & ~(maps == classes.lake)
    palette = palettes.categorical(maps[~water], known)
    return Layer(palette.paint(maps, water, canvas.inside), palette)


def _water(canvas: Canvas, field: Field, maps: Array) -> tuple[Mask, str]:
    """Where to paint water in place of values: wherever that hides nothing, and on relief."""
    water = canvas.land_fraction == 0
    if field.land_only or field.colours == "terrain":
        return water, ""
    afloat = maps[:, water]
    if afloat.size and (canvas.land_fraction > 0).any() and afloat.min() == afloat.max():
        return water, f"{afloat.min():.3g} on open water"
    return np.zeros_like(water), ""
