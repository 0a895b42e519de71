"""The classes of the surge maps, shared by the layers and the report."""

from __future__ import annotations

import numpy as np

from ...hydraulics.transient import TransientResult
from ...i18n import tr
from ...support import palette
from ...support.display import Display, Quantity
from ..classes import MapClass, Scheme, pressure_ranges, ramp_scheme
from .check import BOILING, SUCTION

_SIZES = (0.5, 1, 2, 5, 10, 20, 50, 100, 200)  # round numbers in any unit of pressure


def highest_scheme(rating: float, display: Display) -> Scheme:
    breaks = tuple(share * rating for share in (0.4, 0.6, 0.8, 1.0))
    *spans, over = pressure_ranges(breaks, display)
    keys = ("lowest", "low", "medium", "high")
    classes = [MapClass(*entry) for entry in zip(keys, spans, palette.COOL_RAMP)]
    classes.append(MapClass("over", tr("Above the rating: {range}", range=over), palette.SHORT))
    return Scheme(tr("Highest pressure"), tuple(classes), breaks)


def lowest_scheme(display: Display) -> Scheme:
    """It classes the negated pressure, because maps draw the last class boldest."""
    _, low, fair, good = pressure_ranges((0.0, 10.0, 20.0), display)
    classes = (
        MapClass("boiling", tr("The water column parts"), palette.SHORT),
        MapClass("suction", tr("Suction: below zero"), palette.WARM_RAMP[3]),
        MapClass("low", low, palette.MARGINAL),
        MapClass("fair", fair, palette.GOOD),
        MapClass("good", good, palette.SPARE),
    )
    return Scheme(tr("Lowest pressure"), classes[::-1], (-20.0, -10.0, -SUCTION, -BOILING))


def swing_scheme(result: TransientResult, display: Display) -> Scheme:
    size = display.unit(Quantity.PRESSURE).size
    return ramp_scheme(tr("Size of the surge"), _sizes(result, size, 4), size, display.label(Quantity.PRESSURE))


def wave_scheme(result: TransientResult, display: Display) -> Scheme:
    """From a large fall to a large rise."""
    small, _, large, _ = _sizes(result, display.unit(Quantity.PRESSURE).size, 4)
    breaks = (-large, -small, small, large)
    keys = ("large_fall", "fall", "still", "rise", "large_rise")
    colours = (palette.SHORT, palette.MARGINAL, palette.GRID, palette.COOL_RAMP[2], palette.COOL_RAMP[4])
    classes = (MapClass(*entry) for entry in zip(keys, pressure_ranges(breaks, display), colours))
    return Scheme(tr("Change of pressure"), tuple(classes), breaks)


def _sizes(result: TransientResult, unit_size: float, count: int) -> tuple[float, ...]:
    """Round sizes that end under what the worst few of the junctions see."""
    usual = np.nanpercentile(result.junctions.swing, 98) / unit_size
    last = max(int(np.searchsorted(_SIZES, usual)), count)
    return tuple(size * unit_size for size in _SIZES[last - count : last])
