"""Higher settings for a plan that EPANET finds at fault, where scheduling it again has not helped."""

from __future__ import annotations

import numpy as np

from ...hydraulics.network import HOUR
from .baseline import ALLOWED_SHORTFALL, Verdict
from .problem import Problem
from .programme import Programme, settings_today

SHARES = (0.25, 0.6)  # of the way back to today's settings
LARGEST_RAISE = 10.0  # m
NO_CHANGE = 0.01  # m
MOST_SUSPECTS = 2  # valves, the newest first


def retreats(problem: Problem, programme: Programme, verdict: Verdict | None) -> list[np.ndarray]:
    """Settings, (sites, hours), that may cure the first fault; the cheapest first."""
    setting, is_valve = programme.setting, np.array([[not site.closed] for site in programme.sites])
    to_today = np.maximum(settings_today(problem, programme.sites) - setting, 0)
    raises = [SHARES[0] * to_today]
    if verdict is not None:
        short = -verdict.spare.min(axis=0)
        raises.insert(0, np.where(short > ALLOWED_SHORTFALL, np.minimum(short, LARGEST_RAISE) + ALLOWED_SHORTFALL, 0.0))
    if verdict is not None and problem.reacts:
        # What a valve saves makes a pump switch sooner, and so can fail a junction far away, hours later.
        earlier = np.arange(problem.hours) <= verdict.holds_until // HOUR
        suspects = np.eye(len(setting))[is_valve[:, 0]][::-1, :, None]
        if len(suspects) > 1:
            raises += [to_today * valve * earlier for valve in suspects[:MOST_SUSPECTS]]
        if not earlier.all():
            raises.append(to_today * earlier)
    raises.append(SHARES[1] * to_today)
    return [setting + each * is_valve for each in raises if (each * is_valve).max() >= NO_CHANGE]
