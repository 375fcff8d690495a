"""Bands of latitude in which a legend's code has other classes."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import pairwise

from surfgrid.text import Row

SOUTH, NORTH, BLEND = "band_south", "band_north", "band_blend"
USUAL_BLEND = 4.0
MOST_BANDS = 250


@dataclass(frozen=True)
class Band:
    """A code's shares of each class, and of `water`, between two latitudes.

    They pass into those beyond each edge over `blend` degrees, half of them on either side.
    """

    code: int
    south: float
    north: float
    blend: float
    shares: tuple[float, ...]
    water: float


def limits_of(row: Row) -> tuple[float, float] | None:
    """The latitudes between which a row holds; None if it names no band."""
    if not (row[SOUTH] or row[NORTH] or row[BLEND]):
        return None
    if not (row[SOUTH] and row[NORTH]):
        raise row.error(
            f"a band needs both `{SOUTH}` and `{NORTH}`. Write -90 or 90 for one that reaches a "
            f"pole, or leave them and `{BLEND}` empty in a row for all other latitudes."
        )
    south, north = _latitude(row, SOUTH), _latitude(row, NORTH)
    if south >= north:
        raise row.error(
            f"the band runs from {south:g} to {north:g}. Make `{SOUTH}` the lower latitude; "
            "southern ones are negative."
        )
    return south, north


def blended(bands: Sequence[Band], rows: Sequence[Sequence[Row]], is_whole: bool) -> list[Band]:
    """One code's bands, from south to north, checked and with their `blend`.

    `rows` are each band's own. If `is_whole`, the code has no other rows to fill a gap.
    """
    code, reached, edges = bands[0].code, -90.0, set()
    for band, (row, *_) in zip(bands, rows, strict=True):
        if band.south < reached:
            raise row.error(
                f"two bands of code {code} overlap from {band.south:g} to "
                f"{min(reached, band.north):g}. Let one end where the next begins: they blend "
                "across that edge."
            )
        if is_whole and band.south > reached:
            raise _gap(row, code, reached, band.south)
        reached = band.north
        edges |= {band.south, band.north}
    if is_whole and reached < 90:
        raise _gap(rows[-1][0], code, reached, 90)
    inner = sorted(edges - {-90, 90})
    room = min((north - south for south, north in pairwise(inner)), default=180.0)
    blend = _blend(code, [row for own in rows for row in own if row[BLEND]], room)
    return [replace(band, blend=blend) for band in bands]


def _gap(row: Row, code: int, south: float, north: float) -> Exception:
    return row.error(
        f"code {code} has no classes from {south:g} to {north:g}. Add that band, or rows with "
        "no band, which hold wherever no band does."
    )


def _blend(code: int, rows: Sequence[Row], room: float) -> float:
    """`room` is the least distance between two edges, whose blends must not meet."""
    if not rows:
        return min(USUAL_BLEND, room)
    first, *others = (_degrees(row, BLEND, row[BLEND]) for row in rows)
    for row, other in zip(rows[1:], others, strict=True):
        if other != first:
            raise row.error(
                f"code {code} has a `{BLEND}` of {first:g} and one of {other:g}. Give it one."
            )
    if not 0 <= first <= room + 1e-9:
        raise rows[0].error(
            f"{BLEND} is {first:g}. Give degrees from 0 to {room:g}, the width of the narrowest "
            f"band of code {code}, or of a gap between two."
        )
    return min(first, room)


def _latitude(row: Row, column: str) -> float:
    text, sign = row[column], 1
    if lettered := re.fullmatch(r"([\d.,]+\s*[°º]?)\s*([NS])", text.upper()):
        text, sign = lettered[1], -1 if lettered[2] == "S" else 1
    latitude = sign * _degrees(row, column, text)
    if abs(latitude) > 90:
        raise row.error(f"{column} is {row[column]}. Write a latitude from -90 to 90.")
    return latitude


def _degrees(row: Row, column: str, text: str) -> float:
    return Row(row.path, row.line, {column: text.rstrip("°º ")}).number(column)
