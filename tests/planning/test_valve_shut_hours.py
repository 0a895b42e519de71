"""The settings of hours in which a valve is shut."""

import numpy as np
import pytest
from plan_checks import line, pressures23

from headroom.hydraulics.network import Pipe, Reservoir
from headroom.planning.valves.model.limit import Limit, Violation
from headroom.planning.valves.model.schedule import Schedule
from headroom.planning.valves.plan import plan_of
from headroom.planning.valves.prepare import prepare
from headroom.planning.valves.settings import Mode, Objective, Site, ValveSettings
from headroom.planning.valves.solve.verify import Verified, checked
from headroom.support.progress import SILENT

IS_NIGHT = np.arange(24) < 6


def two_feeds(**settings):
    """At night a thin pipe from a second source holds the street at 45 m, which shuts the valve on the main."""
    second = [Reservoir("R2", 50.0), Pipe("feed", "R2", "B", 1000.0, 0.08, 100.0)]
    network = line(np.where(IS_NIGHT, 0.2, 1.0)).with_elements(second)
    asked = {"sites": (Site("main"),), "search": False, "objective": Objective.PRESSURE, "night": (0, 6)}
    return prepare(network, ValveSettings(**asked, **settings))


def finished(problem):
    """The plan from a valid schedule of 42 m at night and 30 m by day."""
    schedule = Schedule.of(problem.given, np.where(IS_NIGHT, 42.0, 30.0)[None])
    run, breaches = checked(problem, schedule, SILENT)
    assert not any(one.excess for one in breaches)
    found = plan_of(Verified(problem, schedule, problem.measure(run), run, 0.0), SILENT)
    assert pressures23(found.network)["B"] == pytest.approx(pressures23(run.week.network)["B"], abs=0.01)
    return found


@pytest.mark.parametrize("mode", [Mode.HOURLY, Mode.DAY_NIGHT])
def test_a_shut_valve_is_set_as_when_it_works(mode):
    assert finished(two_feeds(mode=mode)).devices[0].setting == pytest.approx(30)


def test_an_hour_keeps_the_setting_that_a_limit_needs():
    problem = two_feeds()
    at_two = problem.sampled.select(np.flatnonzero(problem.sampled.column == 2))

    class HighAtTwo(Limit):
        def check(self, baseline, run, progress):
            return Violation(1.0, moments=at_two) if run.schedule.setting[0, 2] < 40 else Violation()

    setting = finished(problem.with_limits(HighAtTwo())).devices[0].setting
    assert setting == pytest.approx(np.where(np.arange(24) == 2, 42, 30))
