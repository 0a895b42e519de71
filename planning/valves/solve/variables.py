"""The variables of one step, and how each moment's head drops η follow them.

A valve's setting is a sum of shapes over the day, each with a coefficient, and many moments share it. At each moment

    a valve that works:  Δ outlet head = Δ setting        an open one:  Δη = 0        a shut one:  Δ flow = 0

which is a small linear system in Δη. A valve that works at no moment of a shape has no slope, so its setting is first
moved to where it starts to work. A variable is the mean Δη under a shape, and not the coefficient itself: two valves
into one zone need nearly the same outlet head, and a move limit on heads would not hold their flows still.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ....hydraulics.batch.headloss import LEAST_SLOPE, SHUT_CONDUCTANCE
from ..model.limit import Rows
from ..model.schedule import ACTIVE, CLOSED, OPEN, OPEN_HEAD
from .point import Point

DROP_TOLERANCE = 0.02  # m of head drop from shut or from wide open: under what EPANET or a pilot can tell apart


@dataclass(frozen=True, eq=False)
class Frame:
    """P programmes of M moments and V devices. Programmes share no setting, so each has its own steps."""

    index: np.ndarray  # of the moments, (P, M)
    weight: np.ndarray  # (P, M)
    shape: np.ndarray  # (P, M, V, shapes)
    groups: int  # the first so many shapes are 1 on a group of hours and 0 elsewhere
    is_barred: np.ndarray  # (P, M, V)

    def select(self, which: np.ndarray) -> Frame:
        """Only these programmes."""
        return Frame(self.index[which], self.weight[which], self.shape[which], self.groups, self.is_barred[which])

    def stacked(self, values: np.ndarray) -> np.ndarray:
        """From (..., scenarios) to (P, M, ...)."""
        return np.moveaxis(values, -1, 0).reshape(*self.index.shape, *values.shape[:-1])


class Variables:
    """Arrays are (P, M, V) unless they say otherwise.

    A valve with neither flow nor drop can go two ways: it works, or with `stay_shut` it holds back a higher pressure.
    """

    def __init__(self, frame: Frame, point: Point, setting: np.ndarray, stay_shut: bool) -> None:
        self.frame, count = frame, setting.shape[2]
        self.drop, self._outlet = frame.stacked(point.drop), frame.stacked(point.outlet)
        self._is_valve, is_pump = frame.stacked(point.is_valve) & ~frame.is_barred, frame.stacked(point.is_pump)
        own = np.eye(count, point.flow_slope.shape[1])
        flow_slope = frame.stacked(point.flow_slope) - SHUT_CONDUCTANCE * own
        self._outlet_slope = frame.stacked(point.outlet_slope) + LEAST_SLOPE * flow_slope
        # Flows are scaled to the metres of drop that would stop them, so that all rows have one unit.
        size = np.maximum(np.abs(flow_slope[..., :count]).max(axis=3), 1e-7)
        self.flow, self.flow_slope = np.maximum(frame.stacked(point.flow), 0) / size, flow_slope / size[..., None]

        is_shut = self._is_valve & (self.flow < DROP_TOLERANCE)
        is_open = self._is_valve & ~is_shut & (self.drop < DROP_TOLERANCE)
        is_active = is_pump | (self._is_valve & ~is_shut & ~is_open)
        may_work = self._is_valve & ~(is_shut & (self.drop < (DROP_TOLERANCE if stay_shut else -DROP_TOLERANCE)))
        self._member = frame.shape[..., : frame.groups] > 0
        self.threshold = self._threshold(setting, is_active, is_open, is_shut & may_work)
        self.state = np.where(self._any(is_active), ACTIVE, np.where(self._any(is_open), OPEN, CLOSED))
        # An open valve beside a shut one that could open must keep the very setting that it has.
        self.state[(self.state == OPEN) & self._any(is_shut & (self.drop > DROP_TOLERANCE))] = ACTIVE
        self.state[~self._any(self._is_valve | is_pump)] = OPEN
        self.is_undecided = (is_shut & (np.abs(self.drop) <= DROP_TOLERANCE)).any(axis=(1, 2))

        is_needed = (
            is_shut & (self.drop > DROP_TOLERANCE) & frame.stacked(point.spare.min(axis=0) < -DROP_TOLERANCE)[..., None]
        )
        self.works = is_active | is_needed | (may_work & (np.abs(self.threshold - self._outlet) < DROP_TOLERANCE))
        stays_shut = (is_shut & ~self.works) | frame.stacked(point.is_closure)
        has = ((frame.shape > 0) & self.works[..., None]).any(axis=1)
        self.used = has.any(axis=0)  # which coefficients are variables in any programme, (V, shapes)
        self.exists = has[:, self.used]  # (P, n)
        self.setting_basis = self._setting_basis(has, stays_shut, own[:, :count])  # (P, M, V, n)

        self._idle_rows = np.where(stays_shut[..., None], self.flow_slope, own)
        self._may_switch = self._is_valve & ~is_shut & (frame.index.shape[1] > frame.groups)
        rows = np.where(self.works[..., None], self._outlet_slope, self._idle_rows)
        inverse = _inverse(rows[..., :count])
        self.drop_basis = (inverse * self.works[:, :, None]) @ self.setting_basis  # (P, M, V, n)
        self.drop_by_level = -inverse @ rows[..., count:]  # (P, M, V, tanks)

    def switched(self, step: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Which valves work after a step that may open some or set others to work; and the drops, as basis and offset.

        A valve gives the lower of its setting and its open head, so a floor must hold under either tangent.
        """
        count, works, x = self.works.shape[2], self.works, step[:, None, :, None]
        slope, gap = self._outlet_slope[..., :count], np.where(works, 0.0, self.threshold - self._outlet)
        aim = gap + (self.setting_basis @ x)[..., 0]
        basis, offset = self.drop_basis, np.zeros(works.shape)
        for _ in range(count + 1 if self._may_switch.any() else 0):
            change = (basis @ x)[..., 0] + offset
            wanted = np.where(
                works,
                self.drop + change > -DROP_TOLERANCE / 20,
                (slope @ change[..., None])[..., 0] > aim + DROP_TOLERANCE / 20,
            )
            wanted = np.where(self._may_switch, wanted, works)
            if (wanted == works).all():
                break
            works = wanted
            inverse = _inverse(np.where(works[..., None], slope, self._idle_rows[..., :count]))
            basis = (inverse * works[:, :, None]) @ self.setting_basis
            offset = (inverse @ np.where(works, gap, -self.drop * self.works)[..., None])[..., 0]
        return works, basis, offset

    def kinks(self, basis: np.ndarray) -> Rows:
        """No step goes past where a valve has opened wide, or has shut, at the last of the moments of its group."""
        works = self._member & (self.works & self._is_valve)[..., None]
        each, valve = np.arange(len(works))[:, None, None], np.arange(works.shape[2])[:, None]
        last = [np.where(works, room[..., None], -np.inf).argmax(axis=1) for room in (self.drop, self.flow)]
        spare = np.stack([np.maximum(self.drop, 0)[each, last[0], valve], self.flow[each, last[1], valve]], axis=1)
        by_flow = np.einsum("pvgk,pvgkn->pvgn", self.flow_slope[each, last[1], valve], basis[each, last[1]])
        slope = np.stack([basis[each, last[0], valve], by_flow], axis=1)
        return Rows.single(spare, slope * works.any(axis=1)[:, None, :, :, None])

    def linear_range(self) -> np.ndarray:
        """A fifth of the drop that would stop each valve's flow, over which the tangent holds, (P, V, shapes)."""
        flow = np.where(self._is_valve, self.flow, np.inf)
        return np.where((self.frame.shape > 0) & self.works[..., None], flow[..., None], 0).max(axis=1) / 5

    def moved(self, step: np.ndarray, change: np.ndarray) -> np.ndarray:
        """The settings after a step, (P, n), which makes these local changes, (P, M, k)."""
        setting = self.threshold + (self.setting_basis @ step[:, None, :, None])[..., 0]
        own = change[..., : setting.shape[2]]
        flow = self.flow + (self.flow_slope @ change[..., None])[..., 0]
        outlet = self._outlet + (self._outlet_slope @ change[..., None])[..., 0]
        # A step that ends at a kink ends within a millimetre of it.
        is_valve, flows = self._any(self._is_valve), self._is_valve & (flow > DROP_TOLERANCE / 20)
        shuts = is_valve & ~self._any(flows)
        throttles = self._is_valve & (self.drop + own > DROP_TOLERANCE / 20)
        # A little further than the tangent says, so that the valve really shuts.
        under = -self._most(setting - outlet + 0.3 * np.abs(own) + DROP_TOLERANCE / 2, self._is_valve)
        setting = np.where(shuts, setting + np.where(shuts, under, 0.0), setting)
        return np.where(is_valve & ~shuts & ~self._any(throttles), OPEN_HEAD, setting)

    def _threshold(
        self, setting: np.ndarray, is_active: np.ndarray, is_open: np.ndarray, could_open: np.ndarray
    ) -> np.ndarray:
        gap = self._outlet - setting
        choices = self._most(gap, is_open), -self._most(-gap, could_open), -self._most(-gap, self._is_valve), 0.0
        shift = np.select([np.isfinite(choice) for choice in choices[:3]], choices[:3], choices[3])
        threshold = setting + np.where(self._any(is_active), 0.0, shift)
        return np.where(threshold > OPEN_HEAD / 2, self._outlet, threshold)

    def _setting_basis(self, has: np.ndarray, stays_shut: np.ndarray, own: np.ndarray) -> np.ndarray:
        shape, count = self.frame.shape, len(own)
        share = (shape > 0).any(axis=2) * 1.0
        share = (share / np.maximum(share.sum(axis=1, keepdims=True), 1)).transpose(0, 2, 1)

        def mean(values: np.ndarray) -> np.ndarray:
            return (share @ values.reshape(*values.shape[:2], -1)).reshape(*share.shape[:2], *values.shape[2:])

        has = has.transpose(0, 2, 1)  # (P, shapes, V)
        is_shut = ~has & (mean(stays_shut * 1.0) > 0.999)
        by_drop = _inverse(np.where(is_shut[..., None], mean(self.flow_slope[..., :count]), own))
        coefficient = mean(self._outlet_slope[..., :count]) @ by_drop * has[..., None] * has[:, :, None]
        valve, which = np.nonzero(self.used)
        return shape[..., which] * coefficient.transpose(0, 2, 3, 1)[:, None, :, valve, which]

    def _most(self, values: np.ndarray, where: np.ndarray) -> np.ndarray:
        """For each moment, the highest value at those moments of its group; −∞ if there are none."""
        most = np.where(self._member & where[..., None], values[..., None], -np.inf).max(axis=1, keepdims=True)
        return np.where(self._member, most, -np.inf).max(axis=3)

    def _any(self, where: np.ndarray) -> np.ndarray:
        return (self._member & (self._member & where[..., None]).any(axis=1, keepdims=True)).any(axis=3)


def _inverse(matrices: np.ndarray) -> np.ndarray:
    """One that is singular does not stop the others."""
    try:
        return np.linalg.inv(matrices)
    except np.linalg.LinAlgError:
        return np.linalg.pinv(matrices)
