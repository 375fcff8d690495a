"""Colour scales. Pictures and the report both paint from these."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from matplotlib import colormaps, colors, ticker

from surfgrid.arrays import Array, Floats, Mask

WATER = "#d3e3ee"
NO_VALUE = "#9a9a9a"
UNFLAGGED = "#f1efe8"
MARKED = "#c8372d"

# Matplotlib's `terrain` starts with blue, which would drown the lowlands.
_RELIEF = ("#5f9c6b", "#b4cb8a", "#ecdfa3", "#d2a869", "#a2724f", "#8d7d78", "#cfcac8", "#ffffff")
_TAIL = 0.2  # per cent of the values at either end that may lie beyond the scale
_LEVELS = 64
_WIDEST_RATIO = 1e5  # of a log scale, whose field may tail off towards 0


@dataclass(frozen=True)
class Palette:
    """A colour bar if it has `ticks`, and otherwise a legend of `names`."""

    colours: tuple[str, ...]
    index: Callable[[Array], Array]
    """The number of each value's colour."""
    ticks: tuple[tuple[float, str], ...] = ()
    """Positions from 0 to 1, and their labels."""
    clipped: tuple[bool, bool] = (False, False)
    """Whether there are values below and above the bar."""
    names: tuple[str, ...] = ()

    def paint(self, values: Array, water: Mask, inside: Mask) -> Array:
        """Numbers into `rgba`."""
        count = len(self.colours)
        known = np.isfinite(values)
        painted = np.where(known, self.index(np.where(known, values, 0)), count)
        return np.where(inside, np.where(water, count + 1, painted), count + 2).astype(np.uint8)

    @property
    def rgba(self) -> Array:
        table = colors.to_rgba_array([*self.colours, NO_VALUE, WATER, "#ffffff00"])
        return np.asarray(np.round(255 * table), np.uint8)


def graded(
    values: Floats, colours: str, scale: str, limits: tuple[float, float] | None = None
) -> Palette:
    """A linear, log or diverging scale that fits `values`, but for their extremes."""
    values = values[np.isfinite(values)]
    positive = values[values > 0]
    is_log = scale == "log" and bool(limits or (positive.size and positive.min() < positive.max()))
    low, high = limits or _fitting_limits(positive if is_log else values, scale)
    if is_log and not limits:
        low = max(low, high / _WIDEST_RATIO)
    if colours == "terrain" and not limits and high > 0 and low < 0.05 * high:
        low = 0.0
    clipped = bool((values < low).any()), bool((values > high).any())
    if low == high:
        only = colors.to_hex(_colour_map(colours)(0.5 if low or scale == "diverging" else 0.0))
        return Palette((only,), np.zeros_like, names=(f"{low:.4g} throughout",))

    def position(value: Array) -> Array:
        if is_log:
            return np.asarray(np.log(np.maximum(value, low) / low) / np.log(high / low))
        return (value - low) / (high - low)

    marks = _log_marks(low, high) if is_log else _linear_marks(low, high)
    digits = next(n for n in range(4, 18) if len({f"{m:.{n}g}" for m in marks}) == len(marks))
    return Palette(
        tuple(map(colors.to_hex, _colour_map(colours)(np.linspace(0, 1, _LEVELS)))),
        lambda value: np.clip(position(value) * _LEVELS, 0, _LEVELS - 1).astype(np.uint8),
        tuple((float(position(mark)), f"{mark:.{digits}g}") for mark in marks),
        clipped,
    )


def categorical(values: Floats, known: Mapping[int, tuple[str, str]]) -> Palette:
    """A legend of the classes that occur. `known` has the name and colour of each number."""
    numbers = np.unique(values[np.isfinite(values)])[:250]
    entries = [known.get(n, (f"{n:g}", _distinct(i))) for i, n in enumerate(numbers.tolist())]
    return Palette(
        tuple(colour for _, colour in entries),
        lambda value: np.searchsorted(numbers, value),
        names=tuple(name for name, _ in entries),
    )


def flagged(quality: Array, flags: Mapping[str, int]) -> Palette:
    """Each cell has the colour of its rarest flag, so that a blanket default hides nothing."""
    counts = {name: np.count_nonzero(quality & mask) for name, mask in flags.items()}
    names: list[str] = []
    left = quality.ravel()
    for name in sorted(flags, key=counts.__getitem__):
        if (raised := (left & flags[name]) != 0).any():
            names.append(name)
            left = left[~raised]

    def index(value: Array) -> Array:
        raised: Sequence[Mask] = [(value & flags[name]) != 0 for name in names]
        return np.select(raised, range(1, len(names) + 1)) if names else np.zeros_like(value)

    shades = (UNFLAGGED, *map(_distinct, range(len(names))))
    return Palette(shades, index, names=("not flagged", *names))


def _fitting_limits(values: Floats, scale: str) -> tuple[float, float]:
    if not values.size:
        return 0.0, 0.0
    if scale == "diverging":
        sizes = np.abs(values[values != 0])
        reach = float(np.percentile(sizes, 99)) if sizes.size else 0.0
        return -reach + 0.0, reach
    low, high = map(float, np.percentile(values, [_TAIL, 100 - _TAIL]))
    rest = values[values < high]
    if scale == "linear" and low > 0 and rest.size and np.count_nonzero(values == high) > 1:
        # One far value over a wide area, such as the albedo of ice, would flatten all the others.
        roomy = low + 1.5 * (float(np.percentile(rest, 97)) - low)
        high = min(roomy, high) if low < np.median(rest) else high
    return (low, high) if low < high else (float(values.min()), float(values.max()))


def _linear_marks(low: float, high: float) -> Floats:
    marks = np.asarray(ticker.MaxNLocator(6, steps=[1, 2, 2.5, 5, 10]).tick_values(low, high))
    slack = 1e-6 * (high - low)
    return np.asarray(marks[(marks >= low - slack) & (marks <= high + slack)] + 0.0)


def _log_marks(low: float, high: float) -> Floats:
    decades = 10.0 ** np.arange(np.floor(np.log10(low)), np.ceil(np.log10(high)) + 1)
    for steps in ([1], [1, 2, 5]):
        marks = np.outer(decades, steps).ravel()
        marks = marks[(marks >= low * 0.999) & (marks <= high * 1.001)]
        if marks.size >= 3:
            return np.asarray(marks[:: -(-marks.size // 7)])
    return _linear_marks(low, high)


def _colour_map(name: str) -> colors.Colormap:
    if name == "terrain":
        return colors.LinearSegmentedColormap.from_list(name, _RELIEF)
    return colormaps[name]


def _distinct(number: int) -> str:
    """Strong colours first, red leading, and then their pale twins."""
    return colors.to_hex(colormaps["tab20"]((2 * number + 6) % 20 + number // 10 % 2))
