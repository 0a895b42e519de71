"""The network's equations linearised about an iterate.

Each link's flow becomes q + (fall - loss(q) + change of fall) / slope, and each outflow a straight line in its
junction's head. What is left is a balance of flows at the junctions, with the conductances 1 / slope as its matrix.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from .arrays import add_picked, pick
from .conditions import Conditions
from .headloss import LEAST_SLOPE, SHUT_CONDUCTANCE
from .iterate import UNUSED, Iterate
from .model import Model
from .outflow import leak_tangent, served_tangent
from .regulators import ACTIVE, CLOSED


@dataclass(eq=False)
class Tangent:
    """Rates and their slopes are those of `Iterate`, on the tangent at the present heads."""

    conductance: np.ndarray
    surplus: np.ndarray  # the fall of head along each link that its flow does not account for
    leak_rate: np.ndarray
    leak_slope: np.ndarray
    served_rate: np.ndarray
    served_slope: np.ndarray
    half_rate: np.ndarray
    half_slope: np.ndarray


def tangent_at(model: Model, conditions: Conditions, iterate: Iterate, quick: bool = False) -> Tangent:
    """`quick` takes powers in single precision."""
    options, regulators = model.network.options, conditions.regulators
    surplus = model.across(iterate.head)
    conductance = _take_losses(model, conditions, iterate, surplus, quick)
    if len(regulators):
        add_picked(surplus, regulators.link, -regulators.direction * iterate.valve_drop)

    leak = served = (UNUSED, UNUSED)
    half = iterate.half_rate, np.zeros_like(iterate.half_rate)
    if conditions.emitter is not None or options.pressure_driven:
        pressure = iterate.head[: model.junctions] - model.elevation[: model.junctions]
        if conditions.emitter is not None:
            leak = leak_tangent(pressure, iterate.leak_rate, options.emitter_exponent, quick)
        if options.pressure_driven:
            served = served_tangent(pressure, iterate.served_rate, options)
    if conditions.emitter is not None and regulators.planned:
        pressure = pick(iterate.head, regulators.outlet) - model.elevation[regulators.outlet, 0] + iterate.valve_drop
        half = leak_tangent(pressure, iterate.half_rate, options.emitter_exponent)
    return Tangent(conductance, surplus, *leak, *served, *half)


def _take_losses(model: Model, conditions: Conditions, iterate: Iterate, fall: np.ndarray, quick: bool) -> np.ndarray:
    """Take each link's head loss off `fall`, and return the conductances."""
    flow, state = iterate.flow, iterate.state
    shut = np.flatnonzero(state <= CLOSED)
    shut_surplus = fall.take(shut) - flow.take(shut) / SHUT_CONDUCTANCE

    laws = [(model.pipes, conditions.pipe_loss(flow[model.pipes], quick))]
    if model.network.pumps:
        laws.append((model.pumps, model.pump_loss(flow[model.pumps], conditions.pump_speed)))
    if model.network.valves:
        active = state[model.valves] == ACTIVE
        laws.append((model.valves, model.valve_loss(flow[model.valves], conditions.valve_setting, active)))
    conductance = np.empty_like(flow)
    for links, (loss, slope) in laws:
        fall[links] -= loss
        np.divide(1.0, np.maximum(slope, LEAST_SLOPE, out=slope), out=conductance[links])
    if conditions.drop is not None:
        fall -= conditions.drop
    fall.flat[shut], conductance.flat[shut] = shut_surplus, SHUT_CONDUCTANCE
    return conductance


def grounding_of(model: Model, conditions: Conditions, tangent: Tangent) -> np.ndarray | None:
    """How much more each junction lets out for a metre more head; None if no outflow depends on it."""
    grounding = None
    if conditions.emitter is not None:
        grounding = conditions.emitter * tangent.leak_slope
        if conditions.regulators.planned:
            junction = np.minimum(conditions.regulators.outlet, model.junctions - 1)
            add_picked(grounding, junction, conditions.half_emitter * tangent.half_slope)
    if len(tangent.served_slope):
        of_demand = np.maximum(conditions.demand, 0) * tangent.served_slope
        grounding = of_demand if grounding is None else grounding + of_demand
    return grounding
