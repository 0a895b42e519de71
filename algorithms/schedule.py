"""The best settings for valves whose sites are known."""

from __future__ import annotations

from dataclasses import replace

from ..i18n import mark
from . import parameters as shared
from . import valve_parameters as valves
from .base import Algorithm, Group, Numbers
from .plan_outputs import PLAN_OUTPUTS
from .prices import PRICES
from .run import Run
from .valve_study import COMPARE, STUDY_FIGURES, run_valve_study

METHOD = replace(
    valves.METHOD,
    help=mark(
        "auto is the quickest and finds the best plans. The others are published methods, for comparison: "
        "aco (ant colony) and de (differential evolution)."
    ),
    options=("auto", "aco", "de"),
)
EXISTING = replace(
    valves.EXISTING,
    help=mark("keep: leave them as they are. reschedule: give them new settings."),
    advanced=False,
    options=("keep", "reschedule"),
)


class Schedule(Algorithm):
    NAME = "schedule"
    TITLE = mark("Schedule valves")
    GROUP = Group.PLANNING
    HELP = mark(
        "Finds the best settings for valves on pipes that you choose, or for the valves that you have today. "
        "Every customer keeps the minimum pressure, and EPANET checks the plan before you see it.\n\n"
        "The report gives the saving with each kind of controller, so that a dearer one has to earn its price."
    )
    PARAMETERS = (
        shared.NETWORK,
        valves.SITES,
        EXISTING,
        *valves.LIMITS,
        valves.MODE,
        *shared.LEAKAGE,
        valves.OBJECTIVE,
        METHOD,
        valves.CLOSE,
        *valves.OPERATION,
        valves.CONFIDENCE,
        *PRICES,
        *shared.RELIABILITY,
        COMPARE,
        shared.UNITS,
        shared.SEED,
        shared.SCHEDULER,
        *PLAN_OUTPUTS,
    )
    FIGURES = STUDY_FIGURES

    def execute(self, run: Run) -> Numbers:
        return run_valve_study(run, search=False)
