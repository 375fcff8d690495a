"""Sums and means of class parameters, weighted by the class fractions of cells."""

import functools
from collections.abc import Sequence

import numpy as np

from surfgrid.arrays import Floats, Integers, Mask
from surfgrid.kernels.class_sums import class_sum, seasonal_class_sum
from surfgrid.sources.legends.legend import LandClasses

Members = Sequence[int]
"""Class numbers."""


def ratio(numerator: Floats, denominator: Floats, empty: float | Floats = 0.0) -> Floats:
    """numerator / denominator, or `empty` where the denominator is not positive."""
    present = denominator > 0
    return np.where(present, numerator / np.where(present, denominator, 1.0), empty)


def total(rows: Floats) -> Floats:
    """The sum over the first axis, in an order that does not follow the shape."""
    return class_sum(np.ascontiguousarray(rows), np.arange(len(rows)), np.ones(len(rows)))


class Cover:
    """The class fractions of a batch of cells. `values` have one entry for each class."""

    def __init__(self, classes: LandClasses, fractions: Floats) -> None:
        self.classes = classes
        self.fractions = np.ascontiguousarray(fractions, dtype=np.float64)

    def __getitem__(self, number: int) -> Floats:
        return np.asarray(self.fractions[self.classes.index(number)])

    @property
    def land(self) -> Members:
        return [n for n in self.classes.numbers if n not in (self.classes.sea, self.classes.lake)]

    def total(self, members: Members) -> Floats:
        """Σ VF_k"""
        return self.sum(np.ones(len(self.fractions)), members)

    def sum(self, values: Floats, members: Members) -> Floats:
        """Σ VF_k x_k"""
        return class_sum(self.fractions, self._rows(members), values)

    def mean(self, values: Floats, members: Members, empty: float | Floats = 0.0) -> Floats:
        """Σ VF_k x_k / Σ VF_k, or `empty` in cells with none of these classes."""
        return ratio(self.sum(values, members), self.total(members), empty)

    def put_seasonal_sum(self, series: Floats, members: Members, where: Mask, out: Floats) -> None:
        """Σ VF_k x_k(t) for series (class, time), into `out` (time, cell) at the cells `where`."""
        seasonal_class_sum(self.fractions, self._rows(members), series, where, out)

    def _rows(self, members: Members) -> Integers:
        return _rows_of(self.classes.numbers, tuple(members))


@functools.cache
def _rows_of(numbers: tuple[int, ...], members: tuple[int, ...]) -> Integers:
    return np.array([numbers.index(number) for number in members], dtype=np.int64)
