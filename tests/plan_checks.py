"""Networks for the valve search, and the check of a plan's exported models in EPANET 2.3."""

import tempfile
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import helpers
from headroom.hydraulics.inp import write_inp
from headroom.hydraulics.network import (
    HOUR,
    Control,
    Curve,
    CurveKind,
    Demand,
    Junction,
    Network,
    Pipe,
    Pump,
    Reservoir,
    Status,
    Tank,
    Times,
    Trigger,
)
from headroom.hydraulics.timing import planning_times, repeat_cycle
from headroom.planning.leakage import with_coefficient
from headroom.planning.valves.settings import ValveSettings
from headroom.planning.valves.study import plan_valves

COEFFICIENT = 1e-8


def plan(network, **settings):
    return plan_valves(network, ValveSettings(**settings), explain=False)


def exact(network, **settings):
    """The best plan itself, as it can be worked out by hand, and not the smoothest of those near it."""
    return plan(network, smoothing=0.0, **settings)


def leaky(seed, **shape):
    """With `hours=1` it is a single snapshot."""
    network = helpers.random_network(seed, **shape)
    if shape.get("hours") == 1:
        network = replace(network, patterns={"day": network.patterns["day"][:1]})
    return with_coefficient(network, COEFFICIENT)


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


def pumped_town(seed, coefficient=COEFFICIENT):
    """A random network whose source is a pump, switched by the level of a tank on the highest junction."""
    generator, network = np.random.default_rng(seed), helpers.random_network(seed, junctions=10, loops=2)
    top = max(list(network.junctions.values())[1:], key=lambda junction: junction.elevation)
    floor, demand = (
        top.elevation + generator.uniform(24, 34),
        sum(j.demands[0].base for j in network.junctions.values()),
    )
    parts = [
        Reservoir("R", 10.0),
        Junction("works", 5.0),
        Pump("pump", "R", "works", "lift"),
        replace(network.pipes["P0"], start="works"),
        Tank("T", floor, 3.0, 0.0, 6.0, float(generator.uniform(12, 20))),
        Pipe("riser", top.id, "T", 150.0, 0.25, 120.0),
    ]
    curve = Curve(CurveKind.HEAD, ((float(generator.uniform(2.0, 2.8)) * demand, floor + 2.0),))
    switches = (
        Control("pump", Trigger.BELOW, 1.5, Status.OPEN, node="T"),
        Control("pump", Trigger.ABOVE, 5.0, Status.CLOSED, node="T"),
    )
    return with_coefficient(
        replace(network, curves={"lift": curve}, controls=switches).with_elements(parts), coefficient
    )


def with_demand(network, multiplier):
    return replace(network, options=replace(network.options, demand_multiplier=multiplier))


def pressures23(network, hours=24):
    """{junction: pressures on the hour} of the exported model, whose cycle comes round again if need be."""
    if len(planning_times(network)) > 1:
        network = replace(repeat_cycle(network, hours * HOUR), times=replace(network.times, duration=hours * HOUR))
    with tempfile.TemporaryDirectory() as folder:
        write_inp(network, Path(folder) / "model.inp")
        heads = helpers.epanet23_heads(Path(folder) / "model.inp", hours)
    return {name: heads[name] - junction.elevation for name, junction in network.junctions.items()}


def judged(plan, coefficient=0.0):
    """The reference checker's verdict. Without the reference data, the test is skipped from here on."""
    with tempfile.TemporaryDirectory() as folder:
        paths = Path(folder) / "base.inp", Path(folder) / "plan.inp"
        write_inp(plan.base, paths[0])
        write_inp(plan.network, paths[1])
        return helpers.judge(*paths, plan.settings.min_pressure - plan.settings.tolerance, coefficient)


def assert_holds(plan):
    """In EPANET 2.3 the floors hold on every hour of the week, and the leakage is ours."""
    hours, has_tanks = max(plan.checked_until // HOUR, 1), bool(plan.base.tanks)
    before, after = pressures23(plan.base, hours), pressures23(plan.network, hours)
    limit = plan.settings.min_pressure - plan.settings.tolerance
    for name, junction in plan.base.junctions.items():
        floor = limit if any(demand.base > 0 for demand in junction.demands) else min(limit, 5.0)
        had = before[name].min() if has_tanks else before[name]
        assert (after[name] >= np.minimum(floor, had) - (0.5 if has_tanks else 0.05)).all(), name
    exponent = plan.network.options.emitter_exponent
    leakage = sum(
        each.emitter * np.maximum(after[each.id][:24], 0) ** exponent for each in plan.network.junctions.values()
    )
    assert plan.figures_after.leakage == pytest.approx(leakage.mean(), rel=0.005)


def assert_valid(plan):
    """`assert_holds`, then the reference checker. Call it last, since that is a skip without the reference data."""
    assert_holds(plan)
    assert judged(plan)["faults"] == []
