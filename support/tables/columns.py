"""The columns that a reader asks for, and the headings that stand for them."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property

from ..display import FOOT, PSI, US_GALLON
from .cells import name_key

_BAR = 1e5 / 9806.65
# The size of each unit in m, and in L/s.
PRESSURE_UNITS = {
    **dict.fromkeys(("m", "mca", "mce", "mwc", "mH2O", "metres", "meters", "متر"), 1.0),
    "bar": _BAR,
    "بار": _BAR,
    "kPa": _BAR / 100,
    "MPa": _BAR * 10,
    "psi": PSI,
    "ft": FOOT,
    "kg/cm2": 10.0,
}
FLOW_UNITS = {
    **dict.fromkeys(("lps", "L/s", "لیتر بر ثانیه"), 1.0),
    "m3/s": 1000.0,
    "m3/h": 1 / 3.6,
    "cmh": 1 / 3.6,
    "m3/d": 1 / 86.4,
    "L/min": 1 / 60,
    "gpm": US_GALLON / 0.06,
}


@dataclass(frozen=True)
class Column:
    """Case, accents and punctuation never matter in a heading.

    `units` gives the size of each unit that may follow an alias or a number, in the column's own unit.
    """

    name: str
    aliases: tuple[str, ...] = ()
    required: bool = True
    units: Mapping[str, float] = field(default_factory=dict, compare=False)

    @cached_property
    def headings(self) -> dict[str, float]:
        """The key of each heading, best first, with the size of the unit that it names."""
        found = {name_key(self.name): 1.0}
        for alias in self.aliases:
            for unit, size in {"": 1.0, **self.units}.items():
                found.setdefault(name_key(alias + unit), size)
        return found

    def unit_size(self, unit: str) -> float | None:
        """The size of a unit typed after a number; None if it is not one of this column's."""
        sizes = {self.name.rpartition("_")[2]: 1.0, **self.units}
        return {name_key(name) or name: size for name, size in sizes.items()}.get(name_key(unit) or unit)
