"""Forward and adjoint derivatives for one block of scenarios. Arrays are (element, k, scenario).

Every parameter disturbs the linearised network in some of six ways (`Disturbance`). `Linearised.forward` turns
disturbances into a response. `Linearised.backward` is its transpose: it turns weights on the response into the worth
of each disturbance. Each costs one solve with the factor that is already there.
"""

from __future__ import annotations

from dataclasses import dataclass
from enum import Enum, auto
from functools import cached_property

import numpy as np

from .arrays import add_picked, pick
from .conditions import Conditions
from .factor import factorise
from .iterate import Iterate
from .model import Model
from .outflow import leak_rate
from .regulators import ACTIVE, CLOSED, HELD, Coupling, equation, solve_dense
from .tangent import grounding_of, tangent_at


class Parameter(Enum):
    """What a derivative is taken with respect to."""

    DROP = auto()  # of each link: `Scenarios.drop`
    NEW_VALVE = auto()  # of each pipe: the drop of one more valve at its downstream end, half pipe's leakage included
    PLANNED = auto()  # of each planned valve: its drop if that is imposed or held, else its outlet head
    VALVE_SETTING = auto()  # of each existing valve; no effect unless it is working to its setting
    ROUGHNESS = auto()  # of each pipe
    DEMAND = auto()  # of each junction
    EMITTER = auto()  # of each junction
    FIXED_HEAD = auto()  # of each reservoir, then each tank
    PUMP_SPEED = auto()  # of each pump; no effect unless it is running


class Disturbance(Enum):
    FLOW = auto()  # added to each link's at the same heads
    DEMAND = auto()  # added at each node
    LEAKAGE = auto()  # added at each node
    HALF_LEAKAGE = auto()  # added before each regulator
    HEAD = auto()  # added to each fixed head
    AIM = auto()  # added to the sum that each regulator keeps at zero


@dataclass(frozen=True, eq=False)
class Response:
    """How the solution moves for a unit of each of k changes."""

    head: np.ndarray  # (nodes, k, scenarios)
    flow: np.ndarray  # (links, k, scenarios)
    total_leakage: np.ndarray  # (k, scenarios)
    planned_flow: np.ndarray  # (planned valves, k, scenarios)
    planned_drop: np.ndarray


@dataclass(frozen=True, eq=False)
class Effect:
    """disturbance[rows] += scale · parameter[elements]. An index is a slice, or has a column for each scenario."""

    disturbance: Disturbance
    rows: slice | np.ndarray
    scale: np.ndarray  # (n, scenarios)
    elements: slice | np.ndarray


class Linearised:
    """A converged block with its factor, ready for forward and adjoint solves."""

    def __init__(self, model: Model, conditions: Conditions, iterate: Iterate, hold_drops: bool, quick: bool) -> None:
        self.model, self.conditions, self.iterate = model, conditions, iterate
        self.regulators = regulators = conditions.regulators
        self.width = iterate.head.shape[1]
        self.tangent = tangent = tangent_at(model, conditions, iterate, quick)
        self.conductance = tangent.conductance[:, None]
        self.factor = factorise(model.ordering, tangent.conductance, grounding_of(model, conditions, tangent))
        self.pressure = iterate.head - model.elevation
        self.state = np.where(pick(iterate.state, regulators.link) <= CLOSED, HELD, iterate.valve_state)
        if hold_drops:
            self.state[: regulators.planned] = HELD
        half_slope = conditions.half_emitter * tangent.half_slope
        self.half_slope, self.half_leaks = half_slope[:, None], (tangent.half_rate > 0)[:, None]
        if len(regulators):
            self.coupling = Coupling(regulators, tangent.conductance, half_slope, self.factor, regulators.reach(model))
            self.matrix = self.coupling.matrix(equation(self.state))

    @cached_property
    def leak_slope(self) -> np.ndarray:
        """Of each node's leakage, which is not counted where water is drawn in."""
        slope = np.zeros_like(self.pressure)
        if self.conditions.emitter is not None:
            slope[: self.model.junctions] = self.conditions.emitter * self.tangent.leak_slope
        return slope * (self.pressure > 0)

    def size(self, parameter: Parameter) -> int:
        """How many elements have this parameter."""
        model, network = self.model, self.model.network
        return {
            Parameter.DROP: model.links,
            Parameter.NEW_VALVE: len(network.pipes),
            Parameter.PLANNED: self.regulators.planned,
            Parameter.VALVE_SETTING: len(network.valves),
            Parameter.ROUGHNESS: len(network.pipes),
            Parameter.DEMAND: model.junctions,
            Parameter.EMITTER: model.junctions,
            Parameter.FIXED_HEAD: model.nodes - model.junctions,
            Parameter.PUMP_SPEED: len(network.pumps),
        }[parameter]

    def effects(self, parameter: Parameter) -> list[Effect]:
        """The disturbances that a unit change of the parameter makes."""
        model, iterate, regulators = self.model, self.iterate, self.regulators
        every, junctions, planned = slice(None), slice(model.junctions), slice(regulators.planned)
        per_loss = -self.tangent.conductance * (iterate.state > CLOSED)
        aim = np.where(self.state == ACTIVE, -regulators.sense, 0.0)
        if parameter is Parameter.DROP:
            return [Effect(Disturbance.FLOW, every, per_loss, every)]
        if parameter is Parameter.NEW_VALVE:
            return self._effects_of_new_valve(per_loss[model.pipes])
        if parameter is Parameter.PLANNED:
            return [
                Effect(
                    Disturbance.AIM,
                    planned,
                    (aim - (self.state == HELD) * np.abs(regulators.direction))[planned],
                    every,
                )
            ]
        if parameter is Parameter.VALVE_SETTING:
            valves, own = model.valves, slice(regulators.planned, None)
            trend = model.valve_loss.by_setting(
                iterate.flow[valves], self.conditions.valve_setting, iterate.state[valves] == ACTIVE
            )
            return [
                Effect(Disturbance.FLOW, valves, per_loss[valves] * trend, every),
                Effect(Disturbance.AIM, own, aim[own], regulators.link[own] - valves.start),
            ]
        if parameter is Parameter.ROUGHNESS:
            trend = self.conditions.pipe_loss.by_roughness(iterate.flow[model.pipes])
            return [Effect(Disturbance.FLOW, model.pipes, per_loss[model.pipes] * trend, every)]
        if parameter is Parameter.PUMP_SPEED:
            trend = model.pump_loss.by_speed(iterate.flow[model.pumps], self.conditions.pump_speed)
            return [Effect(Disturbance.FLOW, model.pumps, per_loss[model.pumps] * trend, every)]
        if parameter is Parameter.DEMAND:
            rate = self.tangent.served_rate if len(self.tangent.served_rate) else 1.0
            return [Effect(Disturbance.DEMAND, junctions, np.where(self.conditions.demand < 0, 1.0, rate), every)]
        if parameter is Parameter.EMITTER:
            return self._effects_of_emitter()
        return [Effect(Disturbance.HEAD, slice(model.junctions, None), np.ones((1, 1)), every)]

    def _effects_of_new_valve(self, per_loss: np.ndarray) -> list[Effect]:
        model, every = self.model, slice(None)
        forward = self.iterate.flow[model.pipes] >= 0
        outlet = np.where(forward, model.end[model.pipes, None], model.start[model.pipes, None])
        share = model.half_share(np.arange(len(outlet))[:, None], outlet)
        half_slope = share * pick(self.leak_slope / np.maximum(self._kept_share(), 1e-12), outlet)
        return [
            Effect(Disturbance.FLOW, model.pipes, np.where(forward, per_loss, -per_loss), every),
            Effect(Disturbance.LEAKAGE, outlet, half_slope * (per_loss != 0), every),
        ]

    def _effects_of_emitter(self) -> list[Effect]:
        model, regulators, every = self.model, self.regulators, slice(None)
        junctions, exponent = slice(model.junctions), model.network.options.emitter_exponent
        rate = (self._kept_share() * leak_rate(self.pressure, exponent))[junctions]
        junction = np.minimum(regulators.outlet, model.junctions - 1)
        return [
            Effect(Disturbance.LEAKAGE, junctions, np.maximum(rate, 0), every),
            Effect(Disturbance.DEMAND, junctions, np.minimum(rate, 0), every),
            Effect(Disturbance.HALF_LEAKAGE, every, regulators.share * self.iterate.half_rate, junction),
        ]

    def _kept_share(self) -> np.ndarray:
        """Of each node's emitter, what has not moved to planned valves."""
        kept = np.ones_like(self.pressure)
        add_picked(kept, self.regulators.outlet, -self.regulators.share)
        return kept

    def _zeros(self, disturbance: Disturbance, k: int) -> np.ndarray:
        count = len(self.regulators) if disturbance in (Disturbance.HALF_LEAKAGE, Disturbance.AIM) else self.model.nodes
        return np.zeros((self.model.links if disturbance is Disturbance.FLOW else count, k, self.width))

    def _disturbances(self, parameter: Parameter, changes: np.ndarray) -> dict[Disturbance, np.ndarray]:
        """Those that the changes bring about, and the regulators' two whether they do or not."""
        effects, k = self.effects(parameter), changes.shape[1]
        kinds = {Disturbance.HALF_LEAKAGE, Disturbance.AIM, *(effect.disturbance for effect in effects)}
        given = {disturbance: self._zeros(disturbance, k) for disturbance in kinds}
        for effect in effects:
            _add(given[effect.disturbance], effect.rows, effect.scale[:, None] * _read(changes, effect.elements))
        return given

    def _inflow(self, given: dict[Disturbance, np.ndarray]) -> np.ndarray:
        """What the disturbances leave at each node."""
        model, half = self.model, given[Disturbance.HALF_LEAKAGE]
        if Disturbance.HEAD in given:
            return model.inflow(self.conductance * model.across(given[Disturbance.HEAD]))
        flow = given.get(Disturbance.FLOW)
        inflow = self._zeros(Disturbance.DEMAND, half.shape[1]) if flow is None else model.inflow(flow)
        for outflow in (Disturbance.DEMAND, Disturbance.LEAKAGE):
            if outflow in given:
                inflow -= given[outflow]
        add_picked(inflow, self.regulators.outlet, -half)
        return inflow

    def forward(self, parameter: Parameter, changes: np.ndarray) -> Response:
        """The response to k changes of the parameter."""
        model, regulators, given = self.model, self.regulators, self._disturbances(parameter, changes)
        added, fixed, half = given.get(Disturbance.FLOW), given.get(Disturbance.HEAD), given[Disturbance.HALF_LEAKAGE]
        if parameter is Parameter.PLANNED:  # it disturbs nothing but the regulators
            eliminated = np.zeros((changes.shape[1], model.junctions + 1, self.width))
        else:
            eliminated = self.factor.eliminate(self._inflow(given))
        direction, drop = regulators.direction[:, None], np.zeros_like(half)
        if len(regulators):
            coupling, (of_flow, of_excess, _) = self.coupling, equation(self.state)
            valve_flow, excess = coupling.feel(eliminated)
            valve_flow -= half
            if added is not None:
                valve_flow += direction * pick(added, regulators.link)
            if fixed is not None:
                at_fixed = coupling.of_ends(pick(fixed, regulators.inlet), pick(fixed, regulators.outlet))
                valve_flow, excess = valve_flow + at_fixed[0], excess + at_fixed[1]
            error = of_flow[:, None] * valve_flow + of_excess[:, None] * excess + given[Disturbance.AIM]
            drop = -solve_dense(self.matrix, error)
            coupling.act(eliminated, drop)
        head = self.factor.substitute(eliminated)
        if fixed is not None:
            head += fixed
        flow = model.across(head)
        add_picked(flow, regulators.link, -direction * drop)
        flow *= self.conductance
        if added is not None:
            flow += added
        half += self.half_slope * (pick(head, regulators.outlet) + drop)
        leakage = np.einsum("ns,nks->ks", self.leak_slope, head) + (half * self.half_leaks).sum(axis=0)
        if Disturbance.LEAKAGE in given:
            leakage += given[Disturbance.LEAKAGE].sum(axis=0)
        planned = slice(regulators.planned)
        return Response(head, flow, leakage, (direction * pick(flow, regulators.link) - half)[planned], drop[planned])

    def backward(self, weights: dict[str, np.ndarray], k: int) -> dict[Disturbance, np.ndarray]:
        """The worth of each disturbance, from weights that are named as the fields of `Response`."""
        model, regulators = self.model, self.regulators
        direction = regulators.direction[:, None]
        head, flow = self._zeros(Disturbance.HEAD, k), self._zeros(Disturbance.FLOW, k)
        valve_flow, drop = self._zeros(Disturbance.AIM, k), self._zeros(Disturbance.AIM, k)
        for name, total in (("head", head), ("flow", flow), ("planned_flow", valve_flow), ("planned_drop", drop)):
            if name in weights:
                total[: len(weights[name])] = weights[name]
        leakage = weights.get("total_leakage", np.zeros((k, 1)))
        half = self.half_leaks * leakage
        if "total_leakage" in weights:
            head += self.leak_slope[:, None] * leakage
            add_picked(head, regulators.outlet, self.half_slope * half)
        if "flow" in weights:
            head -= model.inflow(self.conductance * flow)
        aim = np.zeros_like(drop)
        if len(regulators):
            self._add_at_ends(head, *self.coupling.to_ends(valve_flow))
        eliminated = self.factor.eliminate(head)
        if len(regulators):
            coupling, (of_flow, of_excess, _) = self.coupling, equation(self.state)
            drop += self.half_slope * half - coupling.at_outlet[:, None] * valve_flow
            drop -= direction * coupling.at_inlet[:, None] * pick(flow, regulators.link)
            aim = -solve_dense(self.matrix.transpose(0, 2, 1), drop + coupling.feel(eliminated)[0])
            aimed = of_flow[:, None] * aim, of_excess[:, None] * aim
            coupling.act(eliminated, *aimed)
            self._add_at_ends(head, *coupling.to_ends(*aimed))
            valve_flow += of_flow[:, None] * aim
        demand = self.factor.substitute(eliminated)
        np.negative(demand, out=demand)
        fall = model.across(demand)
        flow += fall
        add_picked(flow, regulators.link, direction * valve_flow)
        fall *= self.conductance
        fixed = slice(model.junctions, None)
        head[fixed] -= model.inflow(fall)[fixed]
        return {
            Disturbance.FLOW: flow,
            Disturbance.DEMAND: demand,
            Disturbance.LEAKAGE: demand + leakage if "total_leakage" in weights else demand,
            Disturbance.HALF_LEAKAGE: pick(demand, regulators.outlet) - valve_flow + half,
            Disturbance.HEAD: head,
            Disturbance.AIM: aim,
        }

    def _add_at_ends(self, total: np.ndarray, to_inlet: np.ndarray, to_outlet: np.ndarray) -> None:
        add_picked(total, self.regulators.inlet, to_inlet)
        add_picked(total, self.regulators.outlet, to_outlet)

    def gradient(self, parameter: Parameter, worth: dict[Disturbance, np.ndarray]) -> np.ndarray:
        """(elements, k, scenarios), from the adjoint's value of each kind of disturbance."""
        total = np.zeros((self.size(parameter), *worth[Disturbance.FLOW].shape[1:]))
        for effect in self.effects(parameter):
            _add(total, effect.elements, effect.scale[:, None] * _read(worth[effect.disturbance], effect.rows))
        return total


def _read(values: np.ndarray, rows: slice | np.ndarray) -> np.ndarray:
    if isinstance(rows, slice):
        return values[rows]
    return pick(np.broadcast_to(values, (*values.shape[:2], rows.shape[1])), rows)


def _add(total: np.ndarray, rows: slice | np.ndarray, values: np.ndarray) -> None:
    if isinstance(rows, slice):
        total[rows] += values
    else:
        add_picked(total, rows, values)
