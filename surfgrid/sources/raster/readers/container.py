"""What every format is reduced to: named arrays of stored values, and where they lie."""

import functools
import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from surfgrid.arrays import Array
from surfgrid.errors import InputError
from surfgrid.georef.placement import Placement

Key = tuple[int | slice, ...]
_SLAB_BYTES = 96 * 2**20


class MissingCrsError(InputError):
    def __init__(self, message: str = "") -> None:
        super().__init__(
            message or "it names no coordinate system. Set `crs`, such as 'EPSG:4326' for lon/lat."
        )


@dataclass(frozen=True, eq=False)
class Variable:
    """An array as stored, with CF's names for its attributes. `get` may return a masked array."""

    name: str
    dims: tuple[str, ...]
    shape: tuple[int, ...]
    dtype: np.dtype[Any]
    attrs: Mapping[str, Any]
    get: Callable[[Key], Array]
    chunks: tuple[int, ...] | None = None
    has_mask: bool = False

    def plane(self, key: Key) -> Array:
        """As `get`, but chunks that hold many planes are decoded once for all of them."""
        if not self.chunks:
            return self.get(key)
        spans = tuple(
            (at.start, at.stop)
            if isinstance(at, slice)
            else (at - at % chunk, min(at - at % chunk + chunk, size))
            for at, chunk, size in zip(key, self.chunks, self.shape, strict=True)
        )
        depth = math.prod(
            b - a for at, (a, b) in zip(key, spans, strict=True) if isinstance(at, int)
        )
        size = math.prod(stop - start for start, stop in spans) * self.dtype.itemsize
        if depth == 1 or size > _SLAB_BYTES:
            return self.get(key)
        inside = tuple(
            slice(None) if isinstance(at, slice) else at - start
            for at, (start, _) in zip(key, spans, strict=True)
        )
        return slab(self, spans)[inside].copy()

    def values(self) -> Array:
        return np.asarray(self.get((slice(None),) * len(self.dims)))

    def text(self, attribute: str) -> str:
        return str(self.attrs.get(attribute, "")).strip()

    def numbers(self, attribute: str) -> tuple[float, ...]:
        """An attribute's numbers, even if they were stored as text."""
        value = self.attrs.get(attribute, ())
        if isinstance(value, str):
            value = value.strip("{}[] ").replace(",", " ").split()
            try:
                return tuple(float(word) for word in value)
            except ValueError:
                return ()
        return tuple(item for item in np.ravel(value).tolist() if isinstance(item, int | float))


@functools.lru_cache(maxsize=2)  # the values, and their quality flags
def slab(variable: Variable, spans: tuple[tuple[int, int], ...]) -> Array:
    return variable.get(tuple(slice(*span) for span in spans))


def labels(dim: str, values: Any) -> Variable:
    """A coordinate that is already in memory."""
    array = np.asarray(values)
    return Variable(dim, (dim,), array.shape, array.dtype, {}, array.__getitem__)


class Georeference(NamedTuple):
    y_dim: str
    x_dim: str
    placement: Placement


class Container(ABC):
    """An open file."""

    variables: dict[str, Variable]

    @abstractmethod
    def georeference(self, variable: Variable, crs: str | None) -> Georeference:
        """Where a variable lies. `crs` replaces the file's own."""

    def maps(self) -> list[str]:
        """The variables that could be the input."""
        return [name for name, variable in self.variables.items() if len(variable.dims) >= 2]

    def parts(self) -> list[str]:
        """Other local files on which the values depend."""
        return []

    def check_complete(self) -> None:  # noqa: B027
        """Refuse a truncated file, where the format's library would not."""

    def close(self) -> None:  # noqa: B027
        """Release the file."""
