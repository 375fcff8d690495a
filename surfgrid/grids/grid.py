"""A model grid: one panel, or GEM's two."""

import math
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from surfgrid.arrays import Floats
from surfgrid.georef.lattice import Lattice

PANEL_NAMES = ("yin", "yang")


@dataclass(frozen=True)
class Grid:
    """Where a model's cells are. It holds no data, so any size is cheap until asked for arrays."""

    panels: tuple[Lattice, ...]
    name: str = field(default="grid", compare=False)

    @property
    def is_yinyang(self) -> bool:
        return len(self.panels) == 2

    @property
    def dims(self) -> tuple[str, ...]:
        return ("panel", "y", "x") if self.is_yinyang else ("y", "x")

    @property
    def shape(self) -> tuple[int, ...]:
        return (2, *self.panels[0].shape) if self.is_yinyang else self.panels[0].shape

    @property
    def size(self) -> int:
        return math.prod(self.shape)

    @property
    def spacing(self) -> float:
        """The nominal cell size in metres."""
        return self.panels[0].spacing

    @property
    def lon(self) -> Floats:
        """True longitudes of the cell centres, over `dims`."""
        return np.reshape([panel.centres()[0] for panel in self.panels], self.shape)

    @property
    def lat(self) -> Floats:
        """True latitudes of the cell centres, over `dims`."""
        return np.reshape([panel.centres()[1] for panel in self.panels], self.shape)

    @property
    def cell_area(self) -> Floats:
        """Cell areas in m², over `dims`."""
        return np.reshape([panel.areas() for panel in self.panels], self.shape)

    def __repr__(self) -> str:
        cells = " x ".join(map(str, self.shape))
        return f"{self.name}: {cells} cells of {self.spacing / 1000:.3g} km"

    def _repr_html_(self) -> str:
        from surfgrid.grids.display import grid_html

        return grid_html(self)

    def to_dict(self) -> dict[str, Any]:
        return {"name": self.name, "panels": [panel.to_dict() for panel in self.panels]}

    @classmethod
    def from_dict(cls, description: dict[str, Any]) -> "Grid":
        return cls(tuple(map(Lattice.from_dict, description["panels"])), description["name"])
