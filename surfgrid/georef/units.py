"""Units of length and angle, as CF and UDUNITS spell them.

The usual ones are listed, since loading UDUNITS takes 30 ms and it knows neither "KM" nor "deg".
"""

import functools
import math
import re

_METRES = {
    "m|met(er|re)s?": 1.0,
    "kms?|kilomet(er|re)s?": 1000.0,
    "ft|foot|feet": 0.3048,
    "us[_ ]survey[_ ]f(oo|ee)t": 1200 / 3937,
}
_DEGREES = {"deg(ree)?s?[_ ]?(e|n|east|north)?": 1.0, "rad(ians?)?": 180 / math.pi}
_DEGREES_IN_WORDS = r"dd|((decimal|arc).?)?deg(?!.*(west|south|[_ ][ws]$))[^*/^]*"


def metres(units: str) -> float | None:
    """The length of a unit such as "km" or "1000 m"; None if it is no known length."""
    if _listed(units, _DEGREES):
        return None
    return _listed(units, _METRES) or udunits_factor(units, "m")


def degrees(units: str) -> float | None:
    """The size of a unit such as "arc_minute" or "0.01 degree"; None if it is no known angle."""
    if _listed(units, _METRES):
        return None
    known = _listed(units, _DEGREES) or udunits_factor(units, "degree")
    return known or (1.0 if re.fullmatch(_DEGREES_IN_WORDS, units.lower()) else None)


@functools.lru_cache(maxsize=256)
def udunits_factor(units: str, target: str) -> float | None:
    """The factor from `units` to `target`, if UDUNITS knows one."""
    if not re.search(r"[^\d\s.-]", units):
        return None
    try:
        from cf_units import Unit

        have, want = Unit(units), Unit(target)
        zero, one = (float(have.convert(value, want)) for value in (0.0, 1.0))
    except (ImportError, ValueError):  # cf-units has no wheel for Linux on ARM
        return None
    # UDUNITS also takes per cent for an angle, and turns a unit into its reciprocal.
    alike = have.definition.split()[-1] == want.definition.split()[-1]
    return float(f"{one:.15g}") if alike and zero == 0 else None


def _listed(units: str, sizes: dict[str, float]) -> float | None:
    for pattern, size in sizes.items():
        if match := re.fullmatch(rf"(\d+\.?\d*)?\s*(?:{pattern})", units.lower()):
            return float(match[1] or 1) * size
    return None
