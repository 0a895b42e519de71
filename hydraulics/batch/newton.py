"""Newton's method on heads and flows together (Todini and Pilati's gradient method), for a block of scenarios.

A step balances the flows at every junction exactly. A scenario has converged when the head loss of every link then
matches its fall of head, its outflows match its pressures, and no link wants to change state. It leaves the block at
that moment, so its answer does not depend on the scenarios that it was solved with.
"""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from ...support.progress import Progress
from .arrays import add_picked, pick, select_columns
from .conditions import Conditions
from .factor import Reach, factorise
from .iterate import Iterate
from .model import Model
from .regulators import CLOSED, HELD, OPEN, Coupling
from .switches import switch_links
from .tangent import Tangent, grounding_of, tangent_at

MOST_ITERATIONS = 100
EAGER_ITERATIONS = 3  # after these, links change state only when the flows have all but settled, or a pump may flutter
QUICK_TOLERANCE = 1e-5  # m; from here up single-precision powers will do,
QUICK_ITERATIONS = 8  # unless they keep a scenario with huge losses from settling
SETTLED = 0.01  # m
LEAST_DEMAND = 0.05  # m³/s
HEAD_OF_DEMAND = 5.0  # m; an error in the outflows counts as this, times its share of the demand


def converge(
    model: Model, conditions: Conditions, iterate: Iterate, tolerance: float, progress: Progress
) -> Iterator[tuple[np.ndarray, np.ndarray, int, Iterate]]:
    """Yields scenarios as they finish: their places in the block, whether they converged, when, and their iterate."""
    places = np.arange(iterate.head.shape[1])
    reach = conditions.regulators.reach(model) if conditions.regulators.is_free.any() else None
    quick = tolerance >= QUICK_TOLERANCE
    tangent = tangent_at(model, conditions, iterate, quick)
    for iteration in range(1, MOST_ITERATIONS + 1):
        progress.check()
        steady = _step(model, conditions, iterate, tangent, reach)
        quick &= iteration < QUICK_ITERATIONS
        tangent = tangent_at(model, conditions, iterate, quick)
        error = _error(conditions, iterate, tangent)
        allowed = (error < max(SETTLED, tolerance)) | (iteration <= EAGER_ITERATIONS)
        switched = switch_links(model, conditions, iterate.head, iterate.flow, iterate.state, allowed)
        converged = steady & ~switched & (error < tolerance)
        finished = converged | ~np.isfinite(error) | (iteration == MOST_ITERATIONS)
        if finished.all():
            yield places, converged, iteration, iterate
            return
        if finished.any():
            yield places[finished], converged[finished], iteration, select_columns(iterate, finished)
            going = np.flatnonzero(~finished)
            places, conditions = places[going], conditions.select(going)
            iterate, tangent = select_columns(iterate, going), select_columns(tangent, going)
        if switched.any():
            tangent = tangent_at(model, conditions, iterate, quick)


def _error(conditions: Conditions, iterate: Iterate, tangent: Tangent) -> np.ndarray:
    """Of each scenario, in metres."""
    error = np.abs(tangent.surplus).max(axis=0)
    outflow_error = np.zeros(len(error))
    for coefficient, on_curve, predicted in (
        (conditions.emitter, tangent.leak_rate, iterate.leak_rate),
        (conditions.demand, tangent.served_rate, iterate.served_rate),
        (conditions.half_emitter, tangent.half_rate, iterate.half_rate),
    ):
        if len(on_curve) and coefficient is not None:
            mismatch = on_curve - predicted
            mismatch *= coefficient
            outflow_error += np.abs(mismatch, out=mismatch).sum(axis=0)
    if outflow_error.any():
        demand = np.maximum(np.abs(conditions.demand).sum(axis=0), LEAST_DEMAND)
        error = np.maximum(error, HEAD_OF_DEMAND * outflow_error / demand)
    return error


def _step(model: Model, conditions: Conditions, iterate: Iterate, tangent: Tangent, reach: Reach | None) -> np.ndarray:
    """Move `iterate` to the solution of the tangent; returns the scenarios that got there unhindered."""
    junctions, regulators = slice(model.junctions), conditions.regulators
    powered = model.pumps.start + model.pump_loss.by_power
    least_flow = iterate.flow[powered] / 2
    flow = iterate.flow
    tangent.surplus *= tangent.conductance
    flow += tangent.surplus
    factor = factorise(model.ordering, tangent.conductance, grounding_of(model, conditions, tangent))
    eliminated = factor.eliminate(_imbalance(model, conditions, tangent, flow)[:, None])
    steady, more_drop = np.ones(flow.shape[1], dtype=bool), np.zeros(iterate.valve_drop.shape)
    if reach is not None:
        coupling = Coupling(
            regulators, tangent.conductance, conditions.half_emitter * tangent.half_slope, factor, reach
        )
        more_drop, steady = _regulate(conditions, iterate, tangent, coupling, eliminated)
        coupling.act(eliminated, more_drop[:, None])
    rise = factor.substitute(eliminated)[:, 0]
    fall = model.across(rise)
    if reach is not None:
        add_picked(fall, regulators.link, -regulators.direction * more_drop)
    fall *= tangent.conductance
    flow += fall
    iterate.head += rise
    iterate.valve_drop += more_drop
    if len(tangent.leak_rate):
        iterate.leak_rate = tangent.leak_rate + tangent.leak_slope * rise[junctions]
        iterate.half_rate = tangent.half_rate + tangent.half_slope * (pick(rise, regulators.outlet) + more_drop)
    if len(tangent.served_rate):
        iterate.served_rate = tangent.served_rate + tangent.served_slope * rise[junctions]
    if len(powered):  # on a curve of constant power a full step can overshoot past zero flow
        held_back = (flow[powered] < least_flow) & (iterate.state[powered] > CLOSED) & (least_flow > 1e-8)
        flow[powered] = np.where(held_back, least_flow, flow[powered])
        steady &= ~held_back.any(axis=0)
    return steady


def _imbalance(model: Model, conditions: Conditions, tangent: Tangent, flow: np.ndarray) -> np.ndarray:
    """What is left over at each node if its head stays as it is."""
    left = model.inflow(flow)
    at_junctions, demand = left[: model.junctions], conditions.demand
    at_junctions -= np.where(demand > 0, demand * tangent.served_rate, demand) if len(tangent.served_rate) else demand
    if conditions.emitter is not None:
        at_junctions -= conditions.emitter * tangent.leak_rate
        if conditions.regulators.planned:
            add_picked(left, conditions.regulators.outlet, -conditions.half_emitter * tangent.half_rate)
    return left


def _regulate(
    conditions: Conditions, iterate: Iterate, tangent: Tangent, coupling: Coupling, eliminated: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Settle the regulators' states; returns the changes of their drops, and the scenarios in which they settled."""
    regulators = conditions.regulators
    flow, excess = (felt[:, 0] for felt in coupling.feel(eliminated))
    flow += regulators.direction * pick(iterate.flow, regulators.link) - conditions.half_emitter * tangent.half_rate
    excess += regulators.sense * (pick(iterate.head, regulators.controlled) - regulators.target)
    free = regulators.is_free
    idle = free & (pick(iterate.state, regulators.link) <= CLOSED)  # its pipe's check valve or tank has shut it
    state, more_drop, settled = coupling.settle(
        np.where(idle, HELD, iterate.valve_state), flow, np.where(free, excess, 0.0), iterate.valve_drop
    )
    iterate.valve_state = np.where(idle, OPEN, state).astype(np.int8)
    return np.where(idle, -iterate.valve_drop, more_drop), settled
