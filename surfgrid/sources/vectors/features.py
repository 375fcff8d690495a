"""Shapes with their attributes, as a scheme receives them."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from surfgrid.arrays import Floats, Integers, Mask
from surfgrid.grids.overlap.shapes import Shapes


@dataclass(frozen=True)
class Features:
    """Shapes in longitude and latitude, with their attributes, always in one and the same order."""

    shapes: Shapes
    is_polygon: Mask
    values: Mapping[str, Floats]
    """By attribute; NaN where a feature has none. Text is a position in `words`."""
    words: Sequence[str] = field(default=())
    is_partial: bool = False
    """Whether their dataset maps only some of the features that there are."""

    def take(self, index: Integers) -> "Features":
        values = {name: column[index] for name, column in self.values.items()}
        shapes, is_polygon = self.shapes.take(index), self.is_polygon[index]
        return replace(self, shapes=shapes, is_polygon=is_polygon, values=values)

    def look_up(self, attribute: str, table: Mapping[str, float], default: float) -> Floats:
        """The table's number for each feature's text, which is in lower case."""
        numbers = np.array([*(table.get(word, default) for word in self.words), default], float)
        return numbers[np.nan_to_num(self.values[attribute], nan=-1).astype(np.int64)]

    def is_among(self, attribute: str, words: Sequence[str]) -> Mask:
        return self.look_up(attribute, dict.fromkeys(words, 1), 0) > 0
