"""Land classes, and legends that map a dataset's codes to them."""

from dataclasses import dataclass

import numpy as np

from surfgrid.arrays import Floats, Mask


@dataclass(frozen=True)
class LandClasses:
    """A scheme's classes. `sea` and `lake` are class numbers, equal if there is one water class."""

    name: str
    numbers: tuple[int, ...]
    names: tuple[str, ...]
    colours: tuple[str, ...]
    sea: int
    lake: int

    def index(self, number: int) -> int:
        return self.numbers.index(number)

    @property
    def is_land(self) -> Mask:
        return ~np.isin(self.numbers, (self.sea, self.lake))


@dataclass(frozen=True, eq=False)
class Legend:
    """For each code, its share of each class, and its share of `water`: sea or lake by the mask.

    A code's shares and water sum to 1, or to 0 if the code means no data.
    """

    name: str
    classes: LandClasses
    codes: tuple[int, ...]
    shares: Floats
    """(code, class)"""
    water: Floats
    """(code,)"""
