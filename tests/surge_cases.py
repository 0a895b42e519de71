"""Cases and independent answers that the surge tests and benchmark share."""

from dataclasses import replace

import numpy as np

from headroom.hydraulics.epanet import simulate
from headroom.hydraulics.inp import read_inp
from headroom.hydraulics.network import (
    Curve,
    CurveKind,
    Demand,
    HeadLoss,
    Junction,
    Pipe,
    Pump,
    Reservoir,
    Status,
    Times,
    Valve,
    ValveKind,
)
from headroom.hydraulics.simulation import LinkState
from headroom.hydraulics.transient import Event, EventKind, TransientSettings, run_transient
from helpers import random_network, shared

# The event of each of TSNet's traces, and the difference in m that is fair.
TRACES = {
    "line_slam": (Event(EventKind.VALVE, "V1", 1, 0.01, 0), 0.25),
    "loop_valve": (Event(EventKind.VALVE, "V1", 1, 1.5, 0), 0.1),
    "grid_burst": (Event(EventKind.BURST, "J5", 1, 0.2, 0.004), 0.1),
}
FACTORY = (Event(EventKind.DEMAND, "23", 100, 5, 0.008), Event(EventKind.DEMAND, "23", 300, 5, 0.0))


def trace_error(case, event):
    reference = np.genfromtxt(shared(f"transient/{case}.csv"), delimiter=",", names=True)
    watch = reference.dtype.names[1:]
    simulation = simulate(read_inp(shared(f"transient/{case}.inp")), [0])
    result = run_transient(simulation, TransientSettings((event,), 10, watch=watch))
    return np.abs(result.series.head - np.array([reference[node] for node in watch]).T).max()


def settled_heads(simulation, events):
    """EPANET's heads after the events, with demands as orifices, tanks held and controls still. Needs no leakage."""
    network = simulation.network
    final = {(event.kind, event.element): event.value for event in events}
    elements = [Reservoir(name, head) for name, head in zip(network.nodes, simulation.head[:, 0])]
    del elements[: len(network.junctions)]
    for junction, demand, pressure in zip(
        network.junctions.values(), simulation.served[:, 0], simulation.pressure[:, 0]
    ):
        added = final.get((EventKind.DEMAND, junction.id))
        is_orifice = demand > 0 and pressure > 1 and added is None
        emitter = final.get((EventKind.BURST, junction.id), 0.0) + (demand / pressure**0.5 if is_orifice else 0.0)
        fixed = 0.0 if is_orifice else demand + (added or 0.0)
        elements.append(replace(junction, demands=(Demand(fixed),), emitter=emitter))
    for link, state, setting in zip(network.links.values(), simulation.state[:, 0], simulation.setting[:, 0]):
        elements.append(_link_after(link, network, state, setting, final))
    options = replace(network.options, emitter_exponent=0.5, demand_multiplier=1, pressure_driven=False)
    still = replace(network, tanks={}, controls=(), rules=(), patterns={}, times=Times(), options=options, carried={})
    return simulate(still.with_elements(elements), [0]).head[: len(network.junctions), 0]


def _link_after(link, network, state, setting, final):
    is_open = state > LinkState.CLOSED
    if link.id in network.pumps:
        speed = final.get((EventKind.PUMP, link.id), setting if is_open or state == LinkState.PUMP_STALLED else 0)
        return replace(link, speed=speed or 1.0, pattern="", status=Status.OPEN if speed else Status.CLOSED)
    setting = final.get((EventKind.SETTING, link.id), setting)
    opening = final.get((EventKind.VALVE, link.id))
    if opening == 0:
        return replace(link, status=Status.CLOSED)
    if link.id in network.valves and np.isfinite(setting) and link.kind is not ValveKind.GPV:
        return replace(link, setting=setting, status=Status.ACTIVE)
    if link.status is Status.CHECK_VALVE:
        return link
    return replace(link, status=Status.OPEN if is_open or opening else Status.CLOSED)


def awkward_network(seed):
    """A random network in which pipes gave way to chains of fittings, closed links and very short pipes."""
    random = np.random.default_rng(seed)
    network = random_network(seed, junctions=14, loops=6, hours=1, head_loss=list(HeadLoss)[seed % 3])
    curves = {
        "pump": Curve(CurveKind.HEAD, ((0.01, 8.0),)),
        "steps": Curve(CurveKind.HEAD, ((0.0, 9.0), (0.005, 8.0), (0.02, 5.0), (0.05, 0.0))),
        "loss": Curve(CurveKind.HEAD_LOSS, ((0.0, 0.0), (0.01, 1.0), (0.05, 8.0))),
    }
    elements = [replace(network.junctions["J3"], demands=(Demand(-0.002),))]
    for number in random.choice(np.arange(1, len(network.pipes)), 6, replace=False):
        pipe = network.pipes[f"P{number}"]
        node = network.junctions[pipe.end]
        names = [f"{pipe.id}_{place}" for place in range(random.integers(1, 4))]
        elements += [Junction(name, node.elevation, position=node.position) for name in names]
        elements.append(replace(pipe, end=names[0]))
        pressure_valves = 0
        for start, end in zip(names, [*names[1:], pipe.end]):
            name, room = f"L{start}", 90 - node.elevation
            fittings = [
                Pipe(name, start, end, 0.1, pipe.diameter, pipe.roughness),
                Pipe(name, start, end, 2.0, pipe.diameter, pipe.roughness, status=Status.CHECK_VALVE),
                Pump(name, start, end, str(random.choice(["pump", "steps"]))),
                Valve(name, start, end, ValveKind.TCV, 0.1, float(random.choice([0, 5, 5000]))),
                Valve(name, start, end, ValveKind.GPV, 0.1, curve="loss"),
                Valve(name, start, end, ValveKind.FCV, 0.1, 0.02),
                Valve(name, start, end, ValveKind.PBV, 0.1, 0.5),
                Valve(name, start, end, ValveKind.TCV, 0.1, status=Status.CLOSED),
                Valve(name, start, end, ValveKind.PSV, 0.1, room - 15),
                Valve(name, start, end, ValveKind.PRV, 0.1, room - 8),
            ]
            pick = random.integers(len(fittings) - 2 * bool(pressure_valves))
            pressure_valves += pick >= len(fittings) - 2
            elements.append(fittings[pick])
    return replace(network, curves=curves).with_elements(elements)
