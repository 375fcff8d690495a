"""Synthetic weather and a synthetic initial state. Neither is of any real day or place."""

import datetime
from collections.abc import Iterator
from itertools import chain
from pathlib import Path

import numpy as np
from experiment import HOURS, Experiment, levels_of

from surfgrid.arrays import Floats
from surfgrid.products.export.fst_grid import describe_grid
from surfgrid.products.export.fst_process import Record, write_records

AIR_IP1 = 11950
"""The level of the air's fields. The settings say how high it is."""

_AIR = ("TT", "HU", "UU", "VV")
_RAIN = 2e-4  # m in an hour


def write_forcing(experiment: Experiment, folder: Path) -> None:
    descriptors, keys = describe_grid(experiment.grid)
    shape = experiment.grid.size // experiment.grid.shape[-1], experiment.grid.shape[-1]

    def record(nomvar: str, value: Floats | float, hour: int = 0, level: int = 0) -> Record:
        own = {"nomvar": nomvar, "typvar": "A", "etiket": "SYNTHETIC"}
        own_level = {"ip1": AIR_IP1} if nomvar in _AIR else {}
        moment = experiment.start + datetime.timedelta(hours=hour)
        values = np.full(shape, value, np.float32)
        return Record(keys | own | own_level, values, level or None, moment)

    state = (
        record(row["nomvar"], row.number("value"), level=level)
        for row in experiment.rows("initial_state.csv")
        for level in levels_of(row.integer("levels"))
    )
    weather = (record(*each) for each in _weather(experiment))
    (folder / "INREP").mkdir()
    write_records(folder / "ANALYSIS", chain(descriptors, state))
    write_records(folder / "INREP" / "weather.fst", chain(descriptors, weather))


def _weather(experiment: Experiment) -> Iterator[tuple[str, Floats | float, int]]:
    """A mild day with drizzle, whose sun follows the longitude. Name, value and hour."""
    lon = np.concatenate([panel.centres(panel.whole)[0] for panel in experiment.grid.panels])
    for hour in range(HOURS + 2):  # SPS reads one hour ahead
        sun = np.cos(np.radians(15 * (hour - 12) + lon))
        yield "P0", 1000.0, hour  # hPa
        yield "TT", 15 + 5 * sun, hour  # °C
        yield "HU", 0.006, hour  # kg/kg
        yield "UU", 8.0, hour  # knots
        yield "VV", 3.0, hour
        yield "FB", 700 * np.maximum(sun, 0), hour  # W/m², sunlight
        yield "FI", 330.0, hour  # W/m², infrared
        yield "PR0", _RAIN, hour
