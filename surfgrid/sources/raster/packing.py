"""How values are stored, and how every kind of invalid pixel becomes one marker."""

import functools
import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from surfgrid.arrays import Array, Mask
from surfgrid.errors import InputError
from surfgrid.sources.raster.readers.container import Variable

UNBOUNDED = (-math.inf, math.inf)
_HUGE = 1e30


@dataclass(frozen=True)
class Packing:
    """A variable's type, its invalid stored values, and the file's own scale and offset."""

    dtype: np.dtype[Any]
    fills: tuple[float, ...] = ()
    valid_range: tuple[float, float] = UNBOUNDED
    scale: float = 1.0
    offset: float = 0.0

    @classmethod
    def of(
        cls,
        variable: Variable,
        nodata: tuple[float, ...] | None = None,
        valid_range: tuple[float, float] | None = None,
    ) -> "Packing":
        """From CF's attributes. `nodata` adds to the file's fill values, or if empty drops them."""
        stored = variable.dtype.newbyteorder("=")
        if stored.kind not in "biuf":
            raise InputError(f"'{variable.name}' holds {stored}, not numbers. Check `variable`.")
        unsigned = stored.kind == "i" and variable.text("_Unsigned").lower() == "true"
        dtype = np.dtype(f"u{stored.itemsize}") if unsigned or stored.kind == "b" else stored

        def numbers(*names: str) -> tuple[float, ...]:
            found = [number for name in names for number in variable.numbers(name)]
            return tuple(n % 256**dtype.itemsize if unsigned and n < 0 else n for n in found)

        (scale, *_), (offset, *_) = (
            variable.numbers("scale_factor") or (1.0,),
            variable.numbers("add_offset") or (0.0,),
        )
        own = numbers("_FillValue", "missing_value")
        if not own and not unsigned:
            own = numbers("_DefaultFillValue")
        fills = () if nodata == () else own + (nodata or ())
        if valid_range is None:
            limits = numbers("valid_range") or (
                *(numbers("valid_min") or UNBOUNDED[:1]),
                *(numbers("valid_max") or UNBOUNDED[1:]),
            )
            valid_range = (limits[0], limits[-1])
            if dtype.kind != "f" and _limits_are_unpacked(variable):
                low, high = sorted((limit - offset) / scale for limit in valid_range)
                valid_range = (low - 0.5, high + 0.5)
            if valid_range[0] >= valid_range[1]:
                valid_range = UNBOUNDED
        return cls(dtype, _storable(fills, dtype), valid_range, _decimal(scale), _decimal(offset))

    def view(self, stored: Array) -> Array:
        """The same bytes in this type and in native order."""
        if not stored.dtype.isnative:
            stored = stored.astype(stored.dtype.newbyteorder("="))
        return stored.view(self.dtype)

    def invalid(self, values: Array, marker: int | None) -> Mask | None:
        """The invalid pixels that do not yet hold `marker`; None if there can be none."""
        low, high = self.valid_range
        least, most = _limits(self.dtype)
        tests = [values < low] if low > least else []
        tests += [values > high] if high < most else []
        for fill in self.fills:
            if abs(fill) >= _HUGE:  # written with fewer digits than the pixels have
                tests.append(values <= -_HUGE if fill < 0 else values >= _HUGE)
            elif fill != marker and low <= fill <= high:
                tests.append(values == self.dtype.type(fill))
        for test in tests[1:]:
            tests[0] |= test
        return tests[0] if tests else None

    def free_value(self) -> int | None:
        """A stored integer that no valid pixel holds."""
        least, most = _limits(self.dtype)
        low, high = self.valid_range
        free = [*self.fills, *([least] if low > least else []), *([most] if high < most else [])]
        return int(free[0]) if free else None


def _limits_are_unpacked(variable: Variable) -> bool:
    """CF gives limits as stored values, but floats on packed integers mean unpacked ones."""
    limits = [variable.attrs.get(name) for name in ("valid_range", "valid_min", "valid_max")]
    floats = any(np.asarray(limit).dtype.kind == "f" for limit in limits)
    return floats and variable.numbers("scale_factor") not in ((), (1,))


def _decimal(number: float) -> float:
    """The decimal that a single-precision attribute stands for."""
    single = np.float32(number)
    return float(str(single)) if float(single) == number else float(number)


@functools.cache
def _limits(dtype: np.dtype[Any]) -> tuple[float, float]:
    return UNBOUNDED if dtype.kind == "f" else (np.iinfo(dtype).min, np.iinfo(dtype).max)


def _storable(fills: Sequence[float], dtype: np.dtype[Any]) -> tuple[float, ...]:
    least, most = _limits(dtype)
    kept = [fill for fill in fills if least <= fill <= most]
    return tuple(dict.fromkeys(f for f in kept if dtype.kind == "f" or f == int(f)))


@dataclass(frozen=True)
class Encoding:
    """What a raster gives: one type and one marker for all of its files."""

    dtype: np.dtype[Any]
    nodata: int | None
    unpacks: bool = False
    """Each file's own scale and offset are applied, because they differ."""

    @classmethod
    def common(cls, packings: Sequence[Packing], has_gaps: bool, unpacks: bool) -> "Encoding":
        dtype = np.result_type(*{packing.dtype for packing in packings})
        if unpacks or dtype.kind == "f":
            return cls(np.result_type(dtype, np.float32), None, unpacks)
        free = {packing.free_value() for packing in packings}
        if len(free) == 1 and (None not in free or not has_gaps):
            return cls(dtype, free.pop())
        wider = np.dtype(f"i{min(2 * dtype.itemsize, 8)}")
        return cls(wider, int(np.iinfo(wider).min))

    @property
    def marker(self) -> float:
        return math.nan if self.nodata is None else self.nodata

    def holds_data(self, values: Array) -> Mask:
        valid: Mask = ~np.isnan(values) if self.nodata is None else values != self.nodata
        return valid

    def encode(self, values: Array, packing: Packing, flagged: Mask | None, owned: bool) -> Array:
        """Mark the invalid pixels, in place if the array is `owned`."""
        invalid = packing.invalid(values, None if self.unpacks else self.nodata)
        if flagged is not None:
            invalid = flagged if invalid is None else invalid | flagged
        if invalid is not None and not invalid.any():
            invalid = None
        if self.unpacks:
            values = values * packing.scale + packing.offset
        if values.dtype.kind == "f" and self.dtype.kind != "f":
            return self._codes(values, invalid)
        shared = invalid is not None and not (owned and values.flags.writeable)
        values = values.astype(self.dtype, copy=shared)
        if invalid is not None:
            np.copyto(values, self.dtype.type(self.marker), where=invalid)
        return values

    def _codes(self, values: Array, invalid: Mask | None) -> Array:
        missing = np.isnan(values) if invalid is None else invalid | np.isnan(values)
        with np.errstate(invalid="ignore"):
            whole = values.astype(self.dtype)
        if (((whole == values) & (whole != self.nodata)) | missing).all():  # as usual, and quick
            np.copyto(whole, self.dtype.type(self.marker), where=missing)
            return whole
        values = np.where(missing, 0, values)
        codes = np.rint(values)
        wrong = (np.abs(values - codes) > 0.01) | (np.abs(codes) > np.iinfo(self.dtype).max)
        if wrong.any():
            raise InputError(
                f"{values[wrong][0]:g} is no class code. Set `nodata` if it marks gaps, "
                "check `variable`, and resample classes only by nearest neighbour."
            )
        return np.where(missing, self.dtype.type(self.marker), codes.astype(self.dtype))
