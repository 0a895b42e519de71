"""Networks for the valve search, and the check of a plan's exported models in EPANET 2.3."""

import tempfile
from pathlib import Path

import numpy as np
import pytest

import helpers
from headroom.hydraulics.inp import write_inp
from headroom.hydraulics.network import HOUR, Demand, Junction, Network, Pipe, Reservoir, Times
from headroom.planning.leakage import with_coefficient
from headroom.planning.valves.settings import ValveSettings
from headroom.planning.valves.study import plan_valves

COEFFICIENT = 1e-8


def plan(network, **settings):
    return plan_valves(network, ValveSettings(**settings), explain=False)


def leaky(seed, **shape):
    return with_coefficient(helpers.random_network(seed, **shape), COEFFICIENT)


def line(factors=(1.0,), step=HOUR, hours=None):
    """R (80 m) - main - A - street - B, both at level 0. B draws 10 L/s times the factors, and nothing leaks."""
    duration = len(factors) * step if hours is None else hours * HOUR
    times = Times(duration if len(factors) > 1 else 0, hydraulic_step=step, pattern_step=step)
    return Network(patterns={"use": tuple(factors)}, times=times, name="line").with_elements(
        [
            Reservoir("R", 80.0),
            Junction("A", 0.0),
            Junction("B", 0.0, (Demand(0.01, "use"),)),
            Pipe("main", "R", "A", 1000.0, 0.3, 100.0),
            Pipe("street", "A", "B", 500.0, 0.125, 100.0),
        ]
    )


def street_loss(flow):
    """In `line`, by Hazen-Williams."""
    return 10.667 * 500 * np.asarray(flow) ** 1.852 / (100**1.852 * 0.125**4.871)


def pressures23(network, hours=24):
    """{junction: pressures on the hour} of the exported model."""
    with tempfile.TemporaryDirectory() as folder:
        write_inp(network, Path(folder) / "model.inp")
        heads = helpers.epanet23_heads(Path(folder) / "model.inp", hours)
    return {name: heads[name] - junction.elevation for name, junction in network.junctions.items()}


def judged(plan, coefficient=0.0):
    with tempfile.TemporaryDirectory() as folder:
        paths = Path(folder) / "base.inp", Path(folder) / "plan.inp"
        write_inp(plan.base, paths[0])
        write_inp(plan.network, paths[1])
        return helpers.judge(*paths, plan.settings.min_pressure - plan.settings.tolerance, coefficient)


def assert_valid(plan, hours=24):
    """The floors hold and the leakage is ours. The reference checker, where there is one, checks the rest too."""
    before, after = pressures23(plan.base, hours), pressures23(plan.network, hours)
    limit = plan.settings.min_pressure - plan.settings.tolerance
    for name, junction in plan.base.junctions.items():
        had = before[name].min() if plan.base.tanks else before[name]
        if any(demand.base > 0 for demand in junction.demands) and junction.min_pressure is None:
            assert (after[name] >= np.minimum(limit, had) - 0.05).all(), name
    exponent = plan.network.options.emitter_exponent
    leakage = sum(
        each.emitter * np.maximum(after[each.id][:24], 0) ** exponent for each in plan.network.junctions.values()
    )
    assert plan.figures_after.leakage == pytest.approx(leakage.mean(), rel=0.005)
    if helpers.SHARED.exists():
        assert judged(plan)["faults"] == []
