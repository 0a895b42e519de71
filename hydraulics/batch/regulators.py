"""Valves that choose their own head drop η: planned valves, and the network's PRVs and PSVs.

The conductance matrix sees each as an open link with a known drop, so it stays symmetric and keeps its pattern
wherever the valves are. Each drop is one more unknown, with one more equation that depends on the valve's state:

    open: η = 0        active: the controlled head is the target        shut: no flow

On the linearised network those are a few dense equations for each scenario. The states are settled on them, inside
every Newton step, so a step never acts on a state that it contradicts.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..network import ValveKind
from ..simulation import LinkState
from .arrays import add_picked, as_columns, pick
from .factor import Factor, Reach, reach_from
from .headloss import LEAST_SLOPE, SHUT_CONDUCTANCE
from .model import Model
from .scenarios import PlannedValves, Scenarios

CLOSED, OPEN, ACTIVE = int(LinkState.CLOSED), int(LinkState.OPEN), int(LinkState.ACTIVE)
HELD = -1  # the state of a valve whose drop is imposed

HEAD_MARGIN = 1e-6  # m
FLOW_MARGIN = 1e-7  # m³/s
FAR_HEAD = 1e12  # m; stands in for an infinite target
LEAST_AUTHORITY = 1e-10  # m of controlled head for each m of drop
FUTILE_DROP = 1e5  # m; a valve that asks for more has no hold on the head that it is meant to control
JOINT_ROUNDS = 5  # in which all valves may change state at once; after that, one at a time


@dataclass(frozen=True, eq=False)
class Regulators:
    """The planned valves, then the network's own. Arrays are (regulators, scenarios)."""

    planned: int
    link: np.ndarray
    direction: np.ndarray  # +1 or -1 along the link; 0 for one that is not there in this scenario
    inlet: np.ndarray  # the node that the link's water comes from
    outlet: np.ndarray
    sense: np.ndarray  # +1 keeps the outlet's head down to the target, -1 keeps the inlet's up to it
    target: np.ndarray  # NaN where the drop is imposed
    imposed: np.ndarray
    share: np.ndarray  # of the outlet's leakage, that stays upstream of the valve

    def __len__(self) -> int:
        return len(self.link)

    @property
    def controlled(self) -> np.ndarray:
        return np.where(self.sense > 0, self.outlet, self.inlet)

    def reach(self, model: Model) -> Reach:
        return reach_from(model.ordering, np.concatenate([self.inlet, self.outlet]))

    @property
    def is_free(self) -> np.ndarray:
        return ~np.isnan(self.target)


def regulators_of(model: Model, scenarios: Scenarios, setting: np.ndarray, shut: np.ndarray) -> Regulators:
    planned = scenarios.planned or PlannedValves(np.empty(0, dtype=int), np.empty(0, dtype=int))
    reducing, sustaining = model.valve_links(ValveKind.PRV), model.valve_links(ValveKind.PSV)
    own = np.concatenate([reducing, sustaining])
    held_node = np.concatenate([model.end[reducing], model.start[sustaining]])
    count, width = len(planned.pipe), len(scenarios)

    def stack(new: np.ndarray | None, default: float, existing: np.ndarray | float, dtype: type = float) -> np.ndarray:
        both: np.ndarray = np.empty((count + len(own), width), dtype=dtype)
        both[:count], both[count:] = default if new is None else as_columns(new, dtype), existing
        return both

    link = stack(planned.pipe, 0, own[:, None], np.intp)
    present = link >= 0
    link[~present] = 0
    direction = stack(planned.direction, 0, 1.0) * present
    outlet = np.where(direction > 0, model.end[link], model.start[link])
    target = stack(planned.outlet_head, np.nan, setting[own - model.valves.start] + model.elevation[held_node])
    share = np.zeros(link.shape)
    share[:count] = model.half_share(link[:count], outlet[:count]) * present[:count]
    working = present & ~pick(shut, link)
    working[count:] &= ~((link[count:, None] == link[:count]) & present[:count]).any(axis=1)
    return Regulators(
        planned=count,
        link=link,
        direction=direction,
        inlet=model.start[link] + model.end[link] - outlet,
        outlet=outlet,
        sense=stack(None, 1.0, np.repeat([1.0, -1.0], [len(reducing), len(sustaining)])[:, None]),
        target=np.where(working, np.clip(target, -FAR_HEAD, FAR_HEAD), np.nan),
        imposed=np.where(working, np.nan_to_num(stack(planned.drop, 0.0, 0.0)), 0.0),
        share=share,
    )


class Coupling:
    """How the regulators' drops act on the linearised network, and on each other.

    A metre more drop leaves `at_inlet` m³/s more at the inlet node and `at_outlet` less at the outlet node. All this
    takes place within the valves' reach, between the two halves of a solve, so it costs little.
    """

    def __init__(
        self, regulators: Regulators, conductance: np.ndarray, half_slope: np.ndarray, factor: Factor, reach: Reach
    ) -> None:
        self.regulators, self.ranks, self.factor = regulators, reach.ranks, reach.of(factor)
        self.inlet, self.outlet = reach.place[regulators.inlet], reach.place[regulators.outlet]
        self.at_inlet = pick(conductance, regulators.link) * np.abs(regulators.direction)
        self.at_outlet = self.at_inlet + half_slope
        count, width = regulators.link.shape
        own, scenario = np.arange(count)[:, None], np.arange(width)
        inflow = np.zeros((len(self.ranks), count, width))
        inflow[self.inlet, own, scenario] = self.at_inlet
        inflow[self.outlet, own, scenario] -= self.at_outlet
        flow, excess = self._felt(self.factor.solve(inflow))
        flow[own, own, scenario] -= self.at_outlet
        # Both are (scenarios, regulator that answers, regulator whose drop changes).
        self.flow, self.excess = flow.transpose(2, 0, 1), excess.transpose(2, 0, 1)

    def feel(self, eliminated: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """What the half-done solve would add to the valves' flows, and to their heads beyond the target."""
        return self._felt(self.factor.substitute(eliminated[self.ranks]))

    def act(self, eliminated: np.ndarray, to_inlet: np.ndarray, to_outlet: np.ndarray) -> None:
        """Add inflows at each valve's two nodes to the half-done solve."""
        inflow = np.zeros((len(self.ranks), *to_inlet.shape[1:]))
        add_picked(inflow, self.inlet, to_inlet)
        add_picked(inflow, self.outlet, to_outlet)
        eliminated[self.ranks] += self.factor.eliminate(inflow)

    def _felt(self, rise: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        return self.of_ends(pick(rise, self.inlet), pick(rise, self.outlet))

    def of_ends(self, inlet: np.ndarray, outlet: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """As `feel`, from the rise of the head at each valve's two nodes."""
        at_inlet, at_outlet, sense = self._shaped(inlet)
        return at_inlet * inlet - at_outlet * outlet, np.where(sense > 0, outlet, -inlet)

    def to_ends(self, drop: np.ndarray, excess: np.ndarray | float = 0.0) -> tuple[np.ndarray, np.ndarray]:
        """What these changes of drop leave at each valve's two nodes; with `excess`, the transpose of `of_ends`."""
        at_inlet, at_outlet, sense = self._shaped(drop)
        return at_inlet * drop - excess * (sense < 0), excess * (sense > 0) - at_outlet * drop

    def _shaped(self, like: np.ndarray) -> list[np.ndarray]:
        arrays = self.at_inlet, self.at_outlet, self.regulators.sense
        return [array if like.ndim == 2 else array[:, None] for array in arrays]

    def matrix(self, state: np.ndarray) -> np.ndarray:
        """The derivative of each valve's equation with respect to each drop, (scenarios, valves, valves)."""
        of_flow, of_excess, of_drop = equation(state)
        matrix = of_flow.T[:, :, None] * self.flow + of_excess.T[:, :, None] * self.excess
        own = np.arange(len(state))
        matrix[:, own, own] += (of_drop - LEAST_AUTHORITY * of_excess).T
        return matrix

    def settle(
        self, state: np.ndarray, flow: np.ndarray, excess: np.ndarray, drop: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The states, the changes of the drops, and in which scenarios the two agree.

        `flow` and `excess`, the head beyond the target, are what the valves would have if the drops stayed as they are.
        """
        futile = np.zeros(state.shape, dtype=bool)
        for attempt in range(JOINT_ROUNDS + 3 * len(state) + 1):
            of_flow, of_excess, of_drop = equation(state)
            error = of_flow * flow + of_excess * excess + of_drop * drop * (state != HELD)
            change = -solve_dense(self.matrix(state), error[:, None])[:, 0]
            new_flow = flow + np.einsum("sij,js->is", self.flow, change)
            new_excess = excess + np.einsum("sij,js->is", self.excess, change)
            futile |= (state == ACTIVE) & (drop + change > FUTILE_DROP) & (new_flow > FLOW_MARGIN) & _alone(self.excess)
            wanted = _next_state(state, new_flow, new_excess, drop + change, futile)
            wanted[self.regulators.sense * self.regulators.target <= -FAR_HEAD] = CLOSED
            moving = wanted != state
            solved = state
            if not moving.any():
                break
            if attempt >= JOINT_ROUNDS:
                moving &= np.cumsum(moving, axis=0) == 1
            state = np.where(moving, wanted, state)
        return solved, change, ~moving.any(axis=0)


def _alone(excess: np.ndarray) -> np.ndarray:
    """The valves whose own drop all but fails to move the head that they control."""
    return np.abs(np.einsum("sii->is", excess)) < 1 / FUTILE_DROP


def equation(state: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The weights of flow, excess head and drop in the sum that a valve in this state keeps at zero.

    An active valve yields a little to its flow, so that two of them can share an outlet.
    """
    active, closed = state == ACTIVE, state == CLOSED
    return closed + LEAST_SLOPE * active, 1.0 * active, np.where(closed, -SHUT_CONDUCTANCE, ~active)


def solve_dense(matrix: np.ndarray, right: np.ndarray) -> np.ndarray:
    """(scenarios, n, n) into (n, k, scenarios). A singular scenario does not stop the others."""
    stacked = right.transpose(2, 0, 1)
    try:
        return np.linalg.solve(matrix, stacked).transpose(1, 2, 0)
    except np.linalg.LinAlgError:
        regular = np.linalg.slogdet(matrix)[0] != 0
        nudged = np.where(regular[:, None, None], matrix, matrix - 1e-6 * np.eye(len(right)))
        return np.linalg.solve(nudged, stacked).transpose(1, 2, 0)


def _next_state(
    state: np.ndarray, flow: np.ndarray, excess: np.ndarray, drop: np.ndarray, futile: np.ndarray
) -> np.ndarray:
    wanted = state.copy()
    wanted[(state == OPEN) & (excess > HEAD_MARGIN)] = ACTIVE
    wanted[(state == ACTIVE) & (drop < -HEAD_MARGIN)] = OPEN
    wanted[(state >= OPEN) & (flow < -FLOW_MARGIN)] = CLOSED
    opening = (state == CLOSED) & (drop > HEAD_MARGIN) & (excess < -HEAD_MARGIN)
    wanted[opening] = np.where(excess + drop < 0, OPEN, ACTIVE)[opening]
    wanted[futile & (wanted == ACTIVE)] = OPEN
    return wanted
