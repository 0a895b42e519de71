"""What `placeturbines` and `schedule` share for turbines: new hours for built ones, and writing the plan."""

from __future__ import annotations

import time
from dataclasses import replace
from typing import TYPE_CHECKING

from ...i18n import mark, tr
from .. import parameters as shared
from ..framework.base import Numbers
from ..framework.outputs import Figure
from ..framework.run import Run
from . import prices
from . import valve_parameters as valves
from .plan_outputs import report_allowance, write_fire_flows, write_plan

if TYPE_CHECKING:
    from ...planning.review.business_case import CaseSettings
    from ...planning.turbines.result import TurbineStudy

CARBON = replace(prices.CARBON, help="", default=0.4, optional=False)
ENERGY = Figure("ENERGY", mark("Energy (kWh a day)"))


def has_turbines(run: Run) -> bool:
    from ...planning.review import turbines

    return turbines.has_saved_turbines(run[shared.NETWORK])


def run_turbine_schedule(run: Run, for_energy: bool) -> Numbers:
    """New hours for the stations that are saved with the network: for the most energy, or else the most value."""
    from ...planning.review.turbines import saved_stations
    from ...planning.turbines.settings import Aim, TurbineSettings
    from ...planning.turbines.study import schedule_turbines
    from ...planning.valves.settings import Existing, Method

    if run[valves.MODE] != "hourly" or run[valves.CONFIDENCE]:
        run.warn(tr("Turbines are scheduled by the hour, so MODE and CONFIDENCE were not used."))
    limits = valves.valve_settings(
        run, sites=valves.chosen_sites(run), method=Method(run[valves.METHOD]), existing=Existing(run[valves.EXISTING])
    )
    started, case = time.process_time(), prices.case_settings(run, CARBON)
    network = valves.planned_network(run, False, run.progress.part(0, 0.1))
    settings = TurbineSettings(limits, aim=Aim.ENERGY if for_energy else Aim.VALUE, tariff=case.tariff)
    study = schedule_turbines(network, *saved_stations(network, settings), run.progress.part(0.1, 0.9))
    return write_turbine_plan(run, study, case, started)


def write_turbine_plan(run: Run, study: TurbineStudy, case: CaseSettings, started: float) -> Numbers:
    """`started` is the `time.process_time` at which the study began."""
    from ...planning.review.checks import check_plan
    from ...planning.review.turbines import review_turbines, saved_turbines
    from ...reports.turbines import better_as_valves, turbine_report
    from ...reports.valves.words import unmet_limits

    plan, seconds, display = study.plan, time.process_time() - started, shared.display(run)
    review, hydrants = review_turbines(plan, case), write_fire_flows(run, plan.stations)
    run.warn(*plan.stations.before.warnings, *plan.stations.after.warnings)
    if run.wants(shared.REPORT):
        allowance = report_allowance(run, seconds)
        checks = check_plan(plan.stations, case, run.progress.part(0.9, 0.95), allowance, hydrants=hydrants)
        run.write(shared.REPORT, lambda: turbine_report(study, review, checks, run.warnings, display))
    run.warn(*unmet_limits(plan.stations, display), *better_as_valves(study))
    return {**write_plan(run, review, saved_turbines(plan, review)), ENERGY.key: plan.energy}
