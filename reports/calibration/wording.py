"""A calibration's findings as sentences, for the report and the log."""

from __future__ import annotations

from ...hydraulics.network import HOUR
from ...i18n import tr
from ...planning.calibration.diagnosis import Cause, Suspect
from ...planning.calibration.readings import Logger
from ...planning.calibration.result import Calibration
from ...planning.calibration.screening import Fault, Flag
from ...support.display import Display, Quantity
from ...support.errors import name_some


def findings(result: Calibration, display: Display) -> list[str]:
    return [*(flag_text(flag) for flag in result.flags), *verdict(result, display)]


def verdict(result: Calibration, display: Display) -> list[str]:
    """Nothing if roughness explains the readings."""
    lines = []
    if result.is_poor:
        lines.append(tr("Roughness alone does not explain the readings, so the ranges were widened."))
    elif result.causes:
        lines.append(tr("The fit is good, but something other than roughness would make it better."))
    if result.causes:
        lines.append(tr("Check this first: {cause}", cause=cause_text(result.causes[0], display)))
    return [" ".join(lines)] if lines else []


def logger_name(logger: Logger) -> str:
    return tr("{id} (flow)", id=logger.element) if logger.is_flow else logger.element


def error_text(error: float, display: Display) -> str:
    return display.text(Quantity.PRESSURE, error, 2)


def flag_text(flag: Flag) -> str:
    name = logger_name(flag.logger)
    fault = {
        Fault.DEAD: tr("The logger at {name} is dead: it reads zero.", name=name),
        Fault.STUCK: tr("The logger at {name} is stuck at one value.", name=name),
        Fault.SPIKE: tr("The logger at {name} has spikes.", name=name),
        Fault.UNIT: tr("The logger at {name} seems to read in another unit.", name=name),
    }[flag.fault]
    left_out = tr(
        "Readings left out: {count} of {total}, the first in row {row}.",
        count=flag.count,
        total=flag.total,
        row=flag.row,
    )
    return f"{fault} {left_out}"


def cause_text(cause: Cause, display: Display) -> str:
    if not cause.alike:
        return _suspicion(cause, display)
    alike = tr("The loggers cannot tell it from {ids}.", ids=name_some(cause.alike, 3))
    return f"{_suspicion(cause, display)} {alike}"


def _suspicion(cause: Cause, display: Display) -> str:
    name, is_up = cause.element, cause.size > 0
    head, hours = display.text(Quantity.PRESSURE, abs(cause.size)), f"{cause.size / HOUR:+.0f}"
    level = display.text(Quantity.LENGTH, abs(cause.size))
    return {
        Suspect.SHUT: tr("A valve may be shut on {id}.", id=name),
        Suspect.THROTTLED: tr(
            "A valve may be partly shut on {id}, or the pipe is narrower than in the model.", id=name
        ),
        Suspect.OPEN: tr("{id} is shut in the model, but may be open.", id=name),
        Suspect.LEVEL: tr("The logger at {id} may sit {size} lower than its junction.", id=name, size=level)
        if is_up
        else tr("The logger at {id} may sit {size} higher than its junction.", id=name, size=level),
        Suspect.SOURCE: tr("Reservoir {id} may stand {size} higher than in the model.", id=name, size=level)
        if is_up
        else tr("Reservoir {id} may stand {size} lower than in the model.", id=name, size=level),
        Suspect.SETTING: tr("Valve {id} may be set {size} higher than in the model.", id=name, size=head)
        if is_up
        else tr("Valve {id} may be set {size} lower than in the model.", id=name, size=head),
        Suspect.DRAW: tr(
            "A leak or an unknown customer may draw {flow} near {id}.",
            id=name,
            flow=display.text(Quantity.FLOW, cause.size),
        ),
        Suspect.CLOCK: tr("The clock of the logger at {id} may be off by {hours} h.", id=name, hours=hours)
        if name
        else tr("The clocks of all loggers may be off by {hours} h, as with summer time.", hours=hours)
        if abs(cause.size) <= HOUR
        else tr("The clocks of all loggers may be off by about {hours} h; check their time zone.", hours=hours),
        Suspect.PSI: tr("The logger at {id} may read in psi; name the unit in its heading.", id=name)
        if name
        else tr("The readings may be in psi; name the unit in their headings or in READING_UNIT."),
        Suspect.DATUM: tr(
            "All loggers read about {size} too high; they may include the air's pressure, or the model's levels are "
            "off.",
            size=head,
        )
        if is_up
        else tr("All loggers read about {size} too low; check the model's elevations and water levels.", size=head),
        Suspect.SWAPPED: tr("The loggers at {id} and {other} may be swapped.", id=name, other=cause.partner),
    }[cause.suspect]
