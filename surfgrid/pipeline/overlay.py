"""Stream blocks of pixels into cell sums, and lay stacked sources over each other."""

from abc import ABC, abstractmethod
from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from surfgrid.arrays import Floats, Mask
from surfgrid.grids.footprint import Block, bilinear_blocks, overlap_blocks
from surfgrid.grids.lattice import Lattice, Window
from surfgrid.grids.outlines import Outlines, trace_outlines
from surfgrid.grids.plane import PixelPlane, plane_of
from surfgrid.kernels.sums import Strips, add_weights, pixels_of, reweighted

NEGLIGIBLE = 1e-7
"""A share of a cell that float32 cannot tell from rounding."""

Trace = Callable[[PixelPlane], Outlines]
"""A window's outlines in a source's plane, or other rings that stand in for them."""


class FindStrips(Protocol):
    def __call__(self, is_uniform: bool = False) -> Strips:
        """A window's strips. If its pixels are all alike, one may stand for a whole cell's."""


class Sums(ABC):
    """The running sums of one quantity from one source, for each cell of a window."""

    def __init__(self, lattice: Lattice, block_shape: tuple[int, int], interpolate: bool) -> None:
        """`lattice` is the source's. With `interpolate`, weights are bilinear and not by area."""
        self.lattice, self.block_shape, self.interpolate = lattice, block_shape, interpolate

    @abstractmethod
    def add(self, window: Window, strips: FindStrips) -> None:
        """Add a window of pixels. Strips cost time, so an empty window does not ask for them."""

    @abstractmethod
    def result(self) -> tuple[Floats, Floats]:
        """The weight of the valid pixels (cell,), and their statistics (cell, channel)."""

    def merge(self, first: Floats, second: Floats, share: Floats) -> Floats:
        """The statistics of two parts of each cell together; `share` is the second's."""
        return first + share[:, None] * (second - first)


@dataclass(frozen=True)
class Stack:
    """One quantity from sources in order of priority.

    `sums(rank, lattice, window)` starts a source's sums for some cells. `presence` does the same
    for sums whose weight is that of the source's valid pixels, by area.
    """

    depth: int
    sums: Callable[[int, Lattice, Window], Sums]
    presence: Callable[[int, Lattice, Window], Sums] | None = None
    wanted: Mask | None = None


def overlay(
    stacks: Sequence[Stack], lattice: Lattice, window: Window, trace: Trace | None = None
) -> list[tuple[Floats, Floats]]:
    """For each stack, the share of each cell that has data, and its statistics or NaN."""
    coverage = [np.zeros(window.size) for _ in stacks]
    values: list[Floats] = [np.empty(0)] * len(stacks)
    for rank in range(max((stack.depth for stack in stacks), default=0)):
        passes = {
            k: _Pass(stack, rank, lattice, window, coverage[k])
            for k, stack in enumerate(stacks)
            if rank < stack.depth
        }
        _stream(list(passes.values()), lattice, window, trace)
        for k, finished in passes.items():
            added, statistics = finished.result()
            if rank:
                first = coverage[k] > 0
                both = first & (added > 0)
                share = added[both] / (coverage[k] + added)[both]
                statistics[both] = finished.sums.merge(values[k][both], statistics[both], share)
                statistics[first & ~both] = values[k][first & ~both]
            coverage[k], values[k] = coverage[k] + added, statistics
    for covered, statistics in zip(coverage, values, strict=True):
        statistics[covered == 0] = np.nan
    return list(zip(coverage, values, strict=True))


class _Pass:
    """One source of a stack, for the part of each cell that those above it left open."""

    def __init__(
        self, stack: Stack, rank: int, lattice: Lattice, window: Window, covered: Floats
    ) -> None:
        self.stack, self.rank, self.covered = stack, rank, covered
        self.sums = sums = stack.sums(rank, lattice, window)
        self.wanted = covered < 1 - 10 * NEGLIGIBLE
        if stack.wanted is not None:
            self.wanted &= stack.wanted
        # Pixels larger than a cell cannot tell which part of it is open.
        self.masks = bool(rank and stack.presence) and not is_coarser(sums.lattice, lattice)
        self.partly_covered = self.wanted & (covered > 0) & self.masks
        self.plane = plane_of(sums.lattice)
        self.is_distorted = not sums.interpolate and not self.plane.is_equal_area
        self.area_on_map, self.true_area = np.zeros((2, window.size))

    def add(self, block: Block) -> None:
        if not self.wanted[block.cells].any():
            return
        window, true_strips = block.window, None
        if self.is_distorted:
            factors = self.plane.true_area_factors(window).ravel()
            true_strips = reweighted(block.strips, factors, np.ones(block.cells.size, bool))
            add_weights(block.strips, self.area_on_map)
            add_weights(true_strips, self.true_area)

        def strips(is_uniform: bool = False) -> Strips:
            if is_uniform and not (self.is_distorted or self.masks):
                return block.uniform_strips()
            return self._outside_upper_sources(true_strips or block.strips, window)

        self.sums.add(window, strips)

    def _outside_upper_sources(self, strips: Strips, window: Window) -> Strips:
        """Weigh each pixel of the partly covered cells by the share of it that is still open."""
        if not self.masks or not (partly := self.partly_covered[strips.cell]).any():
            return strips
        assert self.stack.presence is not None
        pixels = pixels_of(strips, partly, window.size)
        upper = Stack(self.rank, self.stack.presence, self.stack.presence, pixels)
        ((hidden, _),) = overlay([upper], self.sums.lattice, window)
        return reweighted(strips, np.where(hidden < 1 - 10 * NEGLIGIBLE, 1 - hidden, 0), partly)

    def result(self) -> tuple[Floats, Floats]:
        with np.errstate(invalid="ignore", divide="ignore"):
            weight, statistics = self.sums.result()
            if self.is_distorted:
                weight = weight * np.nan_to_num(self.area_on_map / self.true_area)
        left = 1 - self.covered
        added = np.minimum(weight, left) if self.masks else weight * left
        return np.where(self.wanted & (added > NEGLIGIBLE), added, 0.0), statistics


def is_coarser(source: Lattice, target: Lattice) -> bool:
    return source.spacing > target.spacing * (1 + 1e-3)


def _stream(passes: list[_Pass], lattice: Lattice, window: Window, trace: Trace | None) -> None:
    """Sources on the same pixels share one footprint."""
    groups = defaultdict(list)
    for each in passes:
        groups[each.sums.lattice, each.sums.block_shape, each.sums.interpolate].append(each)
    for (source, block_shape, interpolate), group in groups.items():
        wanted = np.any([each.wanted for each in group], axis=0).reshape(window.shape)
        if wanted.any():
            if interpolate:
                blocks = bilinear_blocks(lattice, window, source, block_shape, wanted)
            else:
                plane = plane_of(source)
                outlines = trace(plane) if trace else trace_outlines(lattice, window, plane, wanted)
                blocks = overlap_blocks(outlines, source, block_shape)
            for block in blocks:
                for each in group:
                    each.add(block)
