"""What SPS echoes, beside what the export holds."""

import datetime
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np
from experiment import STEP_SECONDS, STEPS, Experiment, SpsError, SurfaceRecord, levels_of
from settings import halo_of
from standard_files import read_maps

from surfgrid.arrays import Floats, Mask

Output = dict[tuple[str, int, int], Floats]
"""SPS's maps by name, level and time step, with Yin's rows first."""

_WHOLE_CELL, _TOWN, _LAKE = 5, 6, 7  # SPS's numbers for its tiles
_LEAST_SHARE = 0.001  # SPS rounds smaller shares of land, glacier and lake away
_LEAST_TOWN_SHARE = 0.0005  # and ignores a town with no more roofs, or no more pavement
_SINGLE_PRECISION = 2e-6  # of a field's largest value, after a few operations
_METRES_PER_DEGREE = 111_195
_SURFACE_TEMPERATURES = (240.0, 340.0)  # K: wide limits for the synthetic day


class Finding(NamedTuple):
    subject: str
    text: str
    holds: bool


def read_output(folder: Path) -> Output:
    parts: dict[tuple[str, int, int], list[Floats]] = {}
    for path in sorted(folder.glob("output/**/[pd][mp][0-9]*")):
        for each in read_maps(path):
            parts.setdefault((each.nomvar, each.level, each.step), []).append(each.values)
    return {key: np.concatenate(panels) for key, panels in parts.items()}


class Comparison:
    def __init__(self, experiment: Experiment, output: Output) -> None:
        self.experiment, self.output = experiment, output
        self.areas = self._core(np.concatenate([p.areas(p.whole) for p in experiment.grid.panels]))

    def findings(self) -> Iterator[Finding]:
        yield self._positions()
        yield from (self.echo(record) for record in self.experiment.records if record.echo)
        if "teb" in self.experiment.models:
            yield from self._town()
        if "lake" in self.experiment.models:
            yield self._area("lake area", _LAKE, self._exported("VF", 3))
        yield from self._last_step()

    def _core(self, values: Floats) -> Floats:
        """Without the pilot points."""
        grid = self.experiment.grid
        inner = slice(halo := halo_of(grid), -halo or None)
        return np.concatenate([it[inner, inner] for it in np.split(values, len(grid.panels))])

    def _exported(self, nomvar: str, level: int = 0, month: int | None = None) -> Floats:
        for each in self.experiment.maps:
            if (each.nomvar, each.level) == (nomvar, level) and month in (None, each.month):
                return self._core(each.values)
        raise SpsError(f"The export has no {nomvar} for month {month}. Export it again.")

    def _echoed(self, nomvar: str, level: int = 0, step: int = 0) -> Floats:
        if (nomvar, level, step) not in self.output:
            raise SpsError(f"SPS wrote no {nomvar} at level {level} and step {step}. See its log.")
        return self.output[nomvar, level, step]

    def _expected(self, record: SurfaceRecord, level: int) -> Floats:
        if self.experiment.is_monthly(record):
            delay = datetime.timedelta(seconds=STEP_SECONDS * (record.read == "vegetation"))
            weights = month_weights(self.experiment.start + delay).items()
            values = np.sum([w * self._exported(record.nomvar, level, m) for m, w in weights], 0)
        else:
            values = self._exported(record.nomvar, level)
        return np.asarray(
            np.clip(np.exp(values) if record.nomvar == "ZP" else values, *record.limits)
        )

    def _cells(self, kind: str) -> Mask:
        land = self._exported("MG") > _LEAST_SHARE
        if kind == "town":
            return self._echoed("WT", _TOWN) > 0
        if kind == "soil":
            return land & (self._exported("GA") < 1 - _LEAST_SHARE)
        return land if kind == "land" else np.ones_like(land)

    def echo(self, record: SurfaceRecord) -> Finding:
        cells, step = self._cells(record.cells), STEPS if record.read == "vegetation" else 0
        if not cells.any():
            return Finding(record.nomvar, f"not compared: the grid has no {record.cells}", True)
        levels = levels_of(record.levels)[: 1 if record.tile else None]
        ours = np.array([self._expected(record, level)[cells] for level in levels])
        theirs = np.array(
            [self._echoed(record.echo, record.tile or k, step)[cells] for k in levels]
        )
        error = float(np.abs(theirs - ours).max())
        allowed = record.rounding + _SINGLE_PRECISION * float(np.abs(ours).max())
        text = f"{ours.min():.4g} to {ours.max():.4g}; the echo differs by {error:.1g}"
        return Finding(record.nomvar, text, error <= allowed)

    def _positions(self) -> Finding:
        panels = self.experiment.grid.panels
        centres = np.concatenate([it.centres(it.whole) for it in panels], axis=1)
        lon, lat = map(self._core, centres)
        east = np.cos(np.radians(lat)) * ((self._echoed("LO") - lon + 180) % 360 - 180)
        metres = _METRES_PER_DEGREE * float(np.hypot(east, self._echoed("LA") - lat).max())
        return Finding("cells", f"within {metres:.0f} m", metres < 0.05 * panels[0].spacing)

    def _town(self) -> Iterator[Finding]:
        roofs, pavement = self._exported("BLDF"), self._exported("PAVF")
        town = self._exported("MG") * (1 - self._exported("GA")) * (roofs + pavement)
        is_kept = np.minimum(roofs, pavement) > _LEAST_TOWN_SHARE
        finding = self._area("town area", _TOWN, town * is_kept)
        ignored = (town * self.areas)[~is_kept].sum() / 1e6
        yield finding._replace(text=f"{finding.text}, besides {ignored:.4g} km² that TEB ignores")
        twice = float((self._echoed("2V", 21) * self.areas).sum() / 1e6)
        advice = ", so the town counts twice. Export with --teb" if twice else ""
        yield Finding("VF 21", f"{twice:.4g} km²{advice}", twice == 0)

    def _area(self, subject: str, tile: int, share: Floats) -> Finding:
        weight = self._echoed("WT", tile)
        theirs, ours = (float((it * self.areas).sum() / 1e6) for it in (weight, share))
        text = f"{theirs:.6g} km² in SPS and {ours:.6g} km² in the export"
        return Finding(subject, text, bool(np.abs(weight - share).max() <= 2 * _LEAST_SHARE))

    def _last_step(self) -> Iterator[Finding]:
        skin, (low, high) = self._echoed("J8", _WHOLE_CELL, STEPS), _SURFACE_TEMPERATURES
        if "lake" in self.experiment.models:  # CSLM leaves its tile of J8 at 0 K
            skin = skin + self._echoed("WT", _LAKE, STEPS) * self._echoed("LST", 0, STEPS)
        text = f"{skin.min():.1f} to {skin.max():.1f} K after {STEPS} steps"
        yield Finding("surface", text, bool(low < skin.min() and skin.max() < high))
        for subject, nomvar in (("sensible", "FC"), ("latent", "FV")):
            flux = float(np.average(self._echoed(nomvar, _WHOLE_CELL, STEPS), weights=self.areas))
            yield Finding(subject, f"{flux:.2f} W/m² on average", bool(np.isfinite(flux)))


def month_weights(moment: datetime.datetime) -> dict[int, float]:
    """The two months between whose middles SPS interpolates a climatology."""

    def first(index: int) -> datetime.datetime:
        return datetime.datetime(moment.year + index // 12, index % 12 + 1, 1)

    def middle(index: int) -> datetime.datetime:
        return first(index) + (first(index + 1) - first(index)) / 2

    before = moment.month - 1 - (moment < middle(moment.month - 1))
    weight = (moment - middle(before)) / (middle(before + 1) - middle(before))
    return {before % 12 + 1: 1 - weight, (before + 1) % 12 + 1: weight}
