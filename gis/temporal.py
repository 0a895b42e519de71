"""Layers that play in QGIS's Temporal Controller: one feature for each element and moment, with a `time` field."""

from __future__ import annotations

from collections.abc import Iterable
from datetime import datetime, timedelta

import qgis.utils
from qgis.core import QgsDateTimeRange, QgsInterval, QgsProject, QgsUnitTypes, QgsVectorLayer

from ..hydraulics.network import HOUR
from . import fields
from .layers import Style

# A model has no date. No country changes its clocks in the weeks after this Monday.
FIRST_DAY = datetime(2024, 1, 1)


def moments(seconds: Iterable[float], start_clock: int = 0) -> list[datetime]:
    """Values for `fields.TIME`."""
    return [FIRST_DAY + timedelta(seconds=start_clock + round(float(second), 3)) for second in seconds]


def plays_every(seconds: float) -> Style:
    """Each feature is shown for this long from its `time`."""

    def dress(layer: QgsVectorLayer) -> None:
        units = QgsUnitTypes.TemporalUnit
        hourly = seconds % HOUR == 0
        timing = layer.temporalProperties()
        timing.setMode(timing.ModeFeatureDateTimeInstantFromField)
        timing.setStartField(fields.TIME.name)
        timing.setFixedDuration(seconds / HOUR if hourly else round(1000 * seconds))
        timing.setDurationUnits(units.TemporalHours if hourly else units.TemporalMilliseconds)
        timing.setIsActive(True)

    return dress


def start_playing(layer: QgsVectorLayer, project: QgsProject) -> None:
    """Set the controller to the layer's first frame; otherwise all its moments are drawn at once."""
    timing = layer.temporalProperties()
    extent = timing.calculateTemporalExtent(layer)
    span = QgsDateTimeRange(extent.begin(), extent.end())
    settings = project.timeSettings()
    settings.setTemporalRange(span)
    settings.setTimeStep(timing.fixedDuration())
    settings.setTimeStepUnit(timing.durationUnits())
    controller = qgis.utils.iface.mapCanvas().temporalController() if qgis.utils.iface else None
    if controller is not None:
        controller.setTemporalExtents(span)
        controller.setFrameDuration(QgsInterval(timing.fixedDuration(), timing.durationUnits()))
        controller.setNavigationMode(controller.NavigationMode.Animated)
        controller.rewindToStart()
