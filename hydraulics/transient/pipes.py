"""Waves in all conduits, in one flat array.

With B = a/gA, the state at a point is the two waves f = (H + BQ)/2 and b = (H − BQ)/2. Along each reach f moves
one point forward and b one point back, and each gives up half of the reach's friction R·Q|Q|. Waves on their way are
kept in a ring of time levels: what is sent now is read `stride` steps later.

A passing wave leaves the friction factor as it is, because turbulence takes seconds to adjust. So R follows the
model's own head-loss formula at a slowly moving mean of the flow, and a run settles on EPANET's solution.

Where the head would fall below vapour pressure a cavity opens, and holds it there until it is filled again.
"""

from __future__ import annotations

import math

import numpy as np

from ..network import VAPOUR_PRESSURE
from .layout import NO_LINK, Layout
from .stepping import Stepping

LOW_VELOCITY = 0.1  # m/s: below it R is held, and the rest of the loss is a step in head at the conduit's end
LAGS, LAG_TIME = 4, 4.0  # the mean flow is the flow passed through so many lags of so many seconds


class Pipes:
    def __init__(self, layout: Layout, stepping: Stepping) -> None:
        conduits, stride = layout.conduits, stepping.stride
        self._friction, self._link_flows = layout.friction, layout.start.flow.copy()
        self.link = np.array([conduit.link for conduit in conduits], dtype=np.intp)
        crossing = np.array([conduit.crossing for conduit in conduits], dtype=np.intp)
        self._reaches = -(-crossing // stride)
        self._impedance = np.array([conduit.impedance for conduit in conduits])
        flow = np.array([conduit.flow for conduit in conduits])
        starts = np.array([conduit.start for conduit in conduits], dtype=np.intp)
        ends = np.array([conduit.end for conduit in conduits], dtype=np.intp)
        last = np.cumsum(self._reaches + 1) - 1
        self._first = first = last - self._reaches
        self.points = size = int((self._reaches + 1).sum())

        # The mouths of the conduits: all their ends, then all their starts.
        self.node = np.concatenate([ends, starts])
        self.admittance = np.tile(1 / self._impedance, 2)
        self.inflow = np.concatenate([flow, -flow])
        self._arriving = np.concatenate([last, size + first])
        self._leaving = np.concatenate([size + last, first])

        head = np.array(layout.head)
        self._lagged = np.tile(flow, (1 + LAGS, 1))
        self._mean = self._lagged[-1]
        self._half_step = np.zeros(len(self.node))
        self._unexplained = head[starts] - head[ends] - self._loss()
        self._set_friction()
        self.initial = self._along(head[starts], head[ends] + 2 * self._half_step[: len(ends)])
        wave = np.repeat(self._impedance * flow, self._reaches + 1)
        self._ring = np.tile(np.concatenate([self.initial + wave, self.initial - wave]) / 2, (stride + 1, 1))
        self._levels, self._turn = [_Waves(row) for row in self._ring], 0
        self._now = self._levels[0]
        # A conduit's first reach takes what is left of its crossing, so its waves come early, from a younger level.
        early = -crossing % stride
        self._early = np.concatenate([first[early > 0] + 1, size + first[early > 0]])
        self._early_from = [
            (turn + np.tile(early[early > 0], 2)) % (stride + 1) * 2 * size + self._early for turn in range(stride + 1)
        ]
        self._work, self._head = np.empty(size), np.empty(size)
        self._loss_from, self._loss_to = self._work[:-1], self._work[1:]

        self.ground = self._along(
            np.array([layout.ground(conduit.start, conduit.end) for conduit in conduits]),
            np.array([layout.ground(conduit.end, conduit.start) for conduit in conduits]),
        )
        self._vapour = vapour_head(self.ground, self.initial)
        self._vapour[first] = self._vapour[last] = -np.inf  # the nodes see to these
        self._void = np.zeros(size)  # as the head that it takes to fill it in one step
        self._boiling = np.zeros(size, dtype=bool)
        self._cavities = np.zeros(0, dtype=np.intp)
        self.highest, self.lowest = self.initial.copy(), self.initial.copy()

    def advance(self) -> np.ndarray:
        """Move the waves one step. Returns what arrives at each mouth: half of the head that stops its flow."""
        now, sent, loss, flow = self._now, self._levels[self._turn - 1], self._work, self._head
        np.subtract(now.forward, now.back, flow)
        np.abs(flow, loss)
        loss *= flow
        loss *= self._drag
        np.subtract(now.forward_from, self._loss_from, sent.forward_to)
        np.add(now.back_from, self._loss_to, sent.back_to)
        self._turn = (self._turn + 1) % len(self._levels)
        self._now = now = self._levels[self._turn]
        if len(self._early):
            now.both[self._early] = self._ring.take(self._early_from[self._turn])
        arrived = now.both.take(self._arriving)
        arrived -= self._half_step
        return arrived

    def reflect(self, arrived: np.ndarray, node_head: np.ndarray) -> None:
        """Send the waves back from the nodes, which ends the step."""
        now, head = self._now, self._head
        leaving = node_head.take(self.node)
        leaving -= arrived
        leaving += self._half_step
        now.both[self._leaving] = leaving
        np.add(now.forward, now.back, head)
        np.less(head, self._vapour, self._boiling)
        if len(self._cavities) or np.count_nonzero(self._boiling):
            self._hold_cavities()
        np.maximum(self.highest, head, out=self.highest)
        np.minimum(self.lowest, head, out=self.lowest)

    def adjust_friction(self, elapsed: float) -> None:
        self._lagged[0] = (self._now.forward[self._first] - self._now.back[self._first]) / self._impedance
        self._lagged[1:] += math.expm1(-elapsed / LAG_TIME) * np.diff(self._lagged, axis=0)
        self._set_friction()

    def most(self, values: np.ndarray) -> np.ndarray:
        """The largest of a value at the points, for each conduit."""
        return np.maximum.reduceat(values, self._first) if self.points else values

    def _hold_cavities(self) -> None:
        self._boiling[self._cavities] = True
        at = np.flatnonzero(self._boiling)
        lift = np.maximum(self._vapour[at] - self._head[at], -self._void[at])
        for values in (self._void, self._head, self._now.forward, self._now.back):
            values[at] += lift
        self._cavities = at[self._void[at] > 0]

    def _loss(self) -> np.ndarray:
        real = self.link != NO_LINK
        self._link_flows[self.link[real]] = self._mean[real]
        return np.where(real, self._friction.loss(self._link_flows)[self.link], 0.0)

    def _set_friction(self) -> None:
        loss = self._loss() + self._unexplained
        resistance = np.where(
            self.link != NO_LINK, self._friction.resistance(self._link_flows, LOW_VELOCITY)[self.link], 0.0
        )
        self._half_step[: len(loss)] = (loss - resistance * self._mean * np.abs(self._mean)) / 2
        self._drag = np.repeat(resistance / (2 * self._reaches * self._impedance**2), self._reaches + 1)

    def _along(self, at_start: np.ndarray, at_end: np.ndarray) -> np.ndarray:
        counts = self._reaches + 1
        place = np.arange(self.points) - np.repeat(self._first, counts)
        return np.repeat(at_start, counts) + place * np.repeat((at_end - at_start) / self._reaches, counts)


class _Waves:
    """One time level, with the views that a step needs made once."""

    def __init__(self, both: np.ndarray) -> None:
        self.both = both
        self.forward, self.back = np.split(both, 2)
        self.forward_from, self.forward_to = self.forward[:-1], self.forward[1:]
        self.back_from, self.back_to = self.back[1:], self.back[:-1]


def vapour_head(ground: np.ndarray, head: np.ndarray) -> np.ndarray:
    """Where a model starts below vapour pressure its levels are wrong, and the starting head stands in for them."""
    return np.where(head - ground > VAPOUR_PRESSURE, ground, head) + VAPOUR_PRESSURE
