"""A measured figure, and how it stands against its target."""

from typing import NamedTuple


class Figure(NamedTuple):
    case: str
    measured: str
    target: str = ""
    detail: str = ""

    @classmethod
    def at_least(cls, case: str, ratio: float, target: float, detail: str = "") -> "Figure":
        verdict = "met" if ratio >= target else "MISSED"
        return cls(case, f"{ratio:.4g} times", f"at least {target:g}: {verdict}", detail)

    @classmethod
    def at_most(
        cls, case: str, value: float, target: float, detail: str = "", unit: str = "times"
    ) -> "Figure":
        verdict = "met" if value <= target else "MISSED"
        return cls(case, f"{value:.3g} {unit}", f"at most {target:g}: {verdict}", detail)

    def __str__(self) -> str:
        return f"| {' | '.join(self)} |"
