"""What the CF reader needs of a variable, whatever the format that holds it."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from surfgrid.arrays import Array

Key = tuple[int | slice, ...]


@dataclass(frozen=True, eq=False)
class CfVariable:
    """An array as stored, with CF's names for its attributes. `get` may return a masked array."""

    name: str
    dims: tuple[str, ...]
    shape: tuple[int, ...]
    dtype: np.dtype[Any]
    attrs: Mapping[str, Any]
    get: Callable[[Key], Array]

    @property
    def sizes(self) -> dict[str, int]:
        return dict(zip(self.dims, self.shape, strict=True))

    @property
    def long_dims(self) -> tuple[str, ...]:
        """The dimensions without those of length one, unless there is no other."""
        return tuple(dim for dim, size in self.sizes.items() if size > 1) or self.dims

    def unpacked(self, key: Key | None = None) -> Array:
        """Scaled values, in native byte order. Single precision stays single."""
        values = self.values() if key is None else np.asarray(self.get(key))
        values = values.astype(values.dtype.newbyteorder("="), copy=False)
        (scale,), (offset,) = (
            self.numbers("scale_factor") or (1,),
            self.numbers("add_offset") or (0,),
        )
        return values if (scale, offset) == (1, 0) else values * float(scale) + offset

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
