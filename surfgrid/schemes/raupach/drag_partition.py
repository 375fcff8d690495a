"""Raupach's roughness and displacement as functions of the canopy area index Λ (Eq. 2 to 5)."""

from dataclasses import dataclass

import numpy as np

from surfgrid.arrays import Floats
from surfgrid.schemes.physics.blending import VON_KARMAN

SUBSTRATE_DRAG = 0.003
PSI_H = 0.193

JUMP_MARGIN = 5e-4
"""The curves jump at Λ_max, and LAI in tenths often lands on it. Rounding must not push it over."""


@dataclass(frozen=True)
class DragPartition:
    """One row of Table 2 of Jasinski et al. (2011)."""

    c_r: float
    ustar_max: float
    c: float
    alpha: float
    lambda_max: float

    @property
    def jump(self) -> float:
        """The largest Λ at which Eq. 3 applies."""
        return self.lambda_max + JUMP_MARGIN

    @property
    def is_solvable(self) -> bool:
        """Whether Eq. 3 has a root all the way to Λ_max."""
        unsheltered, sheltering = self._terms(np.array(self.jump))
        return bool(unsheltered * sheltering < 1 / np.e)

    def _terms(self, area: Floats) -> tuple[Floats, Floats]:
        return (SUBSTRATE_DRAG + area * self.c_r / 2) ** -0.5, self.c * area / 4

    def friction_ratio(self, area: Floats) -> Floats:
        """u*/U_h = 1/γ, with γ = (C_S + Λ C_R/2)^-½ exp(c Λ γ/4); constant above Λ_max.

        Newton's method, from below, finds the smaller root: the one that tends to bare ground's.
        """
        unsheltered, sheltering = self._terms(np.minimum(area, self.jump))
        gamma = unsheltered
        for _ in range(30):
            target = unsheltered * np.exp(sheltering * gamma)
            gamma = gamma + (target - gamma) / (1 - sheltering * target)
        return np.where(area > self.jump, self.ustar_max, 1 / gamma)

    def displacement(self, area: Floats) -> Floats:
        """d0/h = βΛ/(2 + βΛ) (1 - α/(γ √Λ)) with β = C_R/C_S, and not below 0."""
        beta = self.c_r / SUBSTRATE_DRAG
        exposed = area - self.alpha * self.friction_ratio(area) * np.sqrt(area)
        return np.asarray(np.maximum(beta * exposed / (2 + beta * area), 0))

    def roughness(self, area: Floats) -> Floats:
        """z0/h = (1 - d0/h) exp(-κ γ + ψ_h)"""
        profile = np.exp(PSI_H - VON_KARMAN / self.friction_ratio(area))
        return np.asarray((1 - self.displacement(area)) * profile)
