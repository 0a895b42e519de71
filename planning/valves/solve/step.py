"""One step of the descent: the cost and every limit, linear in the variables, and the best move within reach."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ....hydraulics.network import HOUR
from ..model.limit import SHORTFALL_PRICE, Linear, Rows
from ..model.problem import ValveProblem
from ..model.tanks import source_inflow
from .point import Point
from .simplex import Simplex
from .variables import Frame, Variables

SHORTFALL_TOLERANCE = 0.005  # m, which with a floor's `FLOOR_ALLOWANCE` is still less than the check allows
MOST_PASSES = 20  # each adds the worst row of each group; five are nearly always enough
DROP_PENALTY = 1e-5  # of the scale for each metre of drop, so that a valve which gains nothing stays open


class LinearStep:
    """Costs and merits are in units of `ValveProblem.scale`, one for each programme."""

    def __init__(self, problem: ValveProblem, frame: Frame, point: Point, setting: np.ndarray, stay_shut: bool) -> None:
        self.variables = variables = Variables(frame, point, setting, stay_shut)
        self._moments, count = problem.moments, setting.shape[2]
        inflow, inflow_slope = frame.stacked(point.inflow), frame.stacked(point.inflow_slope)
        # The last column is the change that there is with no step, because the tanks' levels have moved already.
        change = np.pad(variables.drop_basis, ((0, 0), (0, 0), (0, 0), (0, 1)))
        change, level = self._with_tanks(frame, change, inflow, inflow_slope)
        self._basis, already = change[..., :-1], change[..., -1]
        spare = point.spare.reshape(-1, *frame.index.shape)
        spare_slope = point.spare_slope.reshape(*point.spare_slope.shape[:2], *frame.index.shape)
        if already.any():
            spare = spare + np.einsum("jkpm,kpm->jpm", spare_slope, np.ascontiguousarray(already.transpose(2, 0, 1)))
        moves = inflow_slope @ change
        _, hours, hour = np.unique(self._moments.column[frame.index[0]], return_index=True, return_inverse=True)
        cost_slope = frame.stacked(point.cost_slope) * frame.weight[..., None]
        cost = frame.stacked(point.cost)
        self.cost = (np.where(frame.weight > 0, cost, 0.0) * frame.weight).sum(axis=1)
        self.cost += (cost_slope * already).sum(axis=(1, 2)) + np.where(np.isfinite(cost).all(axis=1), 0, np.inf)
        cost_slope[..., :count] += DROP_PENALTY * frame.weight[..., None] * frame.stacked(point.is_valve)
        self._slope = np.einsum("pmk,pmkn->pn", cost_slope, self._basis)
        linear = Linear(
            moments=self._moments,
            weight=frame.weight,
            hour=hour,
            cost=self.cost,
            cost_basis=self._slope,
            basis=self._basis,
            spare=spare,
            spare_slope=spare_slope,
            inflow=inflow + moves[..., -1],
            inflow_basis=moves[..., :-1],
            level=level[..., -1],
            level_basis=level[..., :-1],
            drop=variables.drop,
            flow=variables.flow,
            flow_slope=variables.flow_slope,
            setting=variables.threshold[:, hours].swapaxes(1, 2),
            setting_basis=variables.setting_basis[:, hours].swapaxes(1, 2),
            state=variables.state[:, hours].swapaxes(1, 2),
            is_valve=frame.stacked(point.is_valve).any(axis=1),
            shape=frame.shape[:, hours].transpose(0, 2, 3, 1),
        )
        self._rows = [rows for limit in problem.limits for rows in limit.rows(linear)]
        self._price = SHORTFALL_PRICE / len(self._moments.hours)
        self.merit = self.cost + sum(self._penalty(rows, rows.spare.min(axis=0)) for rows in self._rows)
        self.merit[np.isnan(self.merit)] = np.inf
        self._added: list[tuple[slice, np.ndarray, np.ndarray]] = []

    def best(self, reach: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The best step within the move limits, both (P, V, shapes); and the merit that it promises.

        `is_mended` then says of each programme whether that step would keep every limit.
        """
        variables = self.variables
        self._simplex = simplex = Simplex(self._slope, reach[:, variables.used] * variables.exists)
        kinks = variables.kinks(self._basis)
        simplex.add(kinks.basis[:, :, 0], kinks.spare[0], np.inf)
        known = [np.zeros(rows.spare.shape, bool) for rows in self._rows]
        states = variables.works
        for _ in range(MOST_PASSES):
            x = simplex.solve()
            last, (states, floors, offset) = states, self._floors_at(x)
            known[0][:, (states != last).any(axis=2)] = False  # under other states they are other rows
            every = [floors, *self._rows[1:]]
            spares = [floors.after(x, offset), *(rows.after(x) for rows in every[1:])]
            if not sum(self._add(simplex, *each, x) for each in zip(every, spares, known)):
                break
        promised = self.cost + (self._slope * x).sum(axis=1)
        promised += sum(self._penalty(rows, spare.min(axis=0)) for rows, spare in zip(self._rows, spares))
        left = (spare.min(axis=(0, 2)) for rows, spare in zip(self._rows, spares) if rows.price is None)
        self.is_mended = np.min(list(left), axis=0) > -SHORTFALL_TOLERANCE
        step = np.zeros(reach.shape)
        step[:, variables.used] = x
        return step, promised

    def shortfalls(self) -> np.ndarray:
        """The worst of the floors under each shape, or of any other limit, (P, 1, shapes)."""
        floors, *others = (-rows.spare.min(axis=0) for rows in self._rows if rows.price is None)
        under = (floors[..., None] * (self.variables.frame.shape > 0).any(axis=2)).max(axis=1, initial=0)
        return np.max([under, *(0 * under + short.max(axis=1, keepdims=True) for short in others)], axis=0)[:, None]

    def setting_after(self, step: np.ndarray) -> np.ndarray:
        """(P, M, V)"""
        x = step[:, self.variables.used]
        return self.variables.moved(x, (self._basis @ x[:, None, :, None])[..., 0])

    def floor_prices(self) -> np.ndarray:
        """What a metre less at each floor would have saved in the last `best`, (junctions, P, M)."""
        prices, paid = np.zeros(self._rows[0].spare.shape), self._simplex.prices()
        for places, row, groups in self._added:
            np.add.at(prices, (row, np.arange(len(row))[:, None], groups), paid[:, places])
        return prices

    def _floors_at(self, x: np.ndarray) -> tuple[np.ndarray, Rows, np.ndarray | None]:
        """Which valves work after a step; the floors' rows for those states; and their offset."""
        floors, (works, drop_basis, drop) = self._rows[0], self.variables.switched(x)
        if drop_basis is self.variables.drop_basis:
            return works, floors, None
        basis, offset = self._basis.copy(), np.zeros(self._basis.shape[:3])
        basis[:, :, : drop.shape[2]] += drop_basis - self.variables.drop_basis
        offset[:, :, : drop.shape[2]] = drop
        return works, replace(floors, basis=basis), offset

    def _add(self, simplex: Simplex, rows: Rows, spare: np.ndarray, known: np.ndarray, x: np.ndarray) -> bool:
        """Give the simplex the worst row of each group, where that is broken and new to it."""
        worst = spare.argmin(axis=0)
        each, groups = np.arange(len(worst))[:, None], np.arange(worst.shape[1])
        is_new = (spare[worst, each, groups] < -SHORTFALL_TOLERANCE / 20) & ~known[worst, each, groups]
        if not is_new.any():
            return False
        groups = np.argsort(~is_new, axis=1, kind="stable")[:, : is_new.sum(axis=1).max()]
        row, is_new = worst[each, groups], is_new[each, groups]
        known[row, each, groups] |= is_new
        normal = (rows.slope[row, :, each, groups][:, :, None] @ rows.basis[each, groups])[:, :, 0]
        cap = SHORTFALL_PRICE * self._price if rows.price is None else rows.price
        places = simplex.add(
            normal * is_new[..., None], spare[row, each, groups] - (normal @ x[..., None])[..., 0], cap
        )
        if rows.spare is self._rows[0].spare:
            self._added.append((places, row, groups))
        return True

    def _penalty(self, rows: Rows, least: np.ndarray) -> np.ndarray:
        if rows.price is None:
            return self._price * np.maximum(-least - SHORTFALL_TOLERANCE, 0).sum(axis=1)
        return rows.price * np.maximum(-least, 0).sum(axis=1)

    def _with_tanks(
        self, frame: Frame, drop: np.ndarray, inflow: np.ndarray, inflow_slope: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """All the local changes, and the tanks' levels through the week, from the drops at fixed levels."""
        moments, tanks, count = self._moments, self._moments.tanks, drop.shape[2]
        if tanks is None:
            return drop, np.zeros((len(drop), 1, 0, drop.shape[3]))
        own, by_level = slice(len(moments.network.reservoirs), None), self.variables.drop_by_level
        by_drop = inflow_slope[:, :, own, :count]
        change = by_drop @ drop
        change[..., -1] += inflow[..., own] - source_inflow(moments.network, moments.snapshots.flow)[own].T
        level = tanks.carry(change, inflow_slope[:, :, own, count:] + by_drop @ by_level)
        felt = level[:, moments.snapshots.times // HOUR] * tanks.is_free[:, None]
        return np.concatenate([drop + by_level @ felt, felt], axis=2), level
