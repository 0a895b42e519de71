"""The classes of the calibration's maps, shared by layers and reports."""

from __future__ import annotations

import numpy as np

from ...i18n import tr
from ...support import palette
from ...support.display import Display, Quantity
from ..classes import MapClass, Scheme, ramp_scheme, ranges
from .result import BANDS, Seen

CHANCES = (0.05, 0.5, 0.95)
_WIDTHS = np.array([0.2, 0.5, 1, 2, 5, 10, 20, 50, 100])  # in the unit shown


def seen_scheme() -> Scheme:
    """Classifies places in `Seen`."""
    classes = (
        MapClass(Seen.NO.value, tr("Not seen by the loggers"), palette.GRID),
        MapClass(Seen.PARTLY.value, tr("Partly known"), palette.COOL_RAMP[2]),
        MapClass(Seen.WELL.value, tr("Well known"), palette.COOL_RAMP[4]),
    )
    return Scheme(tr("What the readings say about roughness"), classes, (0.5, 1.5))


def misfit_scheme(display: Display) -> Scheme:
    return _pressure_ramp(tr("Typical error at the logger"), BANDS, display, palette.WARM_RAMP)


def chance_scheme() -> Scheme:
    names = (tr("Safe"), tr("At risk"), tr("Likely too low"), tr("Too low"))
    keys, colours = ("safe", "risk", "likely", "low"), (palette.GOOD, *palette.WARM_RAMP[1::2], palette.SHORT)
    labels = (f"{name}: {span}" for name, span in zip(names, ranges(CHANCES, 0.01, "%")))
    return Scheme(tr("Chance of falling under the minimum"), tuple(map(MapClass, keys, labels, colours)), CHANCES)


def width_scheme(widths: np.ndarray, display: Display) -> Scheme:
    """Round breaks that grow by factors, up to nearly the widest range."""
    size = display.unit(Quantity.PRESSURE).size
    top = max(int(np.searchsorted(_WIDTHS, np.percentile(widths, 98) / size)), 4)
    breaks = tuple(_WIDTHS[top - 4 : top] * size)
    return _pressure_ramp(tr("Width of the 90 % range of pressure"), breaks, display, palette.COOL_RAMP)


def _pressure_ramp(title: str, breaks: tuple[float, ...], display: Display, ramp: tuple[str, ...]) -> Scheme:
    return ramp_scheme(title, breaks, display.unit(Quantity.PRESSURE).size, display.label(Quantity.PRESSURE), ramp)
