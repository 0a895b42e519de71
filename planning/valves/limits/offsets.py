"""Two valves that feed one zone do not regulate to nearly one head, at which their pilots would fight.

In each hour their settings are an offset apart, or the lower one is shut, or the higher one stands wide open. The
descent takes whichever of the three needs the least change of head drop.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import numpy as np

from ....support.progress import Progress
from ..model.baseline import Baseline, ScheduleRun
from ..model.limit import ALLOWED_SHORTFALL, Limit, Linear, Rows, Violation
from ..model.schedule import ACTIVE, CLOSED, OPEN
from ..sites import NEGLIGIBLE_FLOW


class Offsets(Limit):
    """`pairs` are rows of a schedule: the valve that is set higher, and the other. Only a required one is checked."""

    needs_every_hour = True

    def __init__(self, pairs: Sequence[tuple[int, int]], offset: float, is_required: bool) -> None:
        self._high, self._low = np.array(pairs).T
        self._offset, self._is_required = offset, is_required

    def rows(self, linear: Linear) -> Iterator[Rows]:
        high, low = self._high, self._low
        flow, flow_basis = _most_of_hour(linear, linear.flow, linear.flow_slope @ linear.basis)
        drop, drop_basis = _most_of_hour(linear, linear.drop, linear.basis)
        flow, drop = flow * (linear.state != CLOSED), drop * (linear.state != OPEN)
        gap, gap_basis = (values[:, high] - values[:, low] for values in (linear.setting, linear.setting_basis))
        ways = [
            (gap - self._offset, gap_basis),
            (-flow[:, low], -flow_basis[:, low]),
            (-drop[:, high], -drop_basis[:, high]),
        ]
        # The other way round will do as well, where that is so already.
        ways += [
            (np.where(spare > -ALLOWED_SHORTFALL, spare, -np.inf), basis)
            for spare, basis in (
                (-gap - self._offset, -gap_basis),
                (-flow[:, high], -flow_basis[:, high]),
                (-drop[:, low], -drop_basis[:, low]),
            )
        ]
        spare, basis = (np.stack(each) for each in zip(*ways))
        nearest = (spare / np.maximum(np.abs(basis).max(axis=-1, initial=0), 1e-9)).argmax(axis=0)[None]
        yield Rows.single(np.take_along_axis(spare, nearest, 0)[0], np.take_along_axis(basis, nearest[..., None], 0)[0])

    def check(self, baseline: Baseline, run: ScheduleRun, progress: Progress) -> Violation:
        week, setting = run.week, run.schedule.setting
        regulates = (week.state[run.links] == ACTIVE) & (week.flow[run.links] > 10 * NEGLIGIBLE_FLOW)  # not a mere drip
        both = baseline.by_hour(np.logical_or, regulates[self._high] & regulates[self._low])
        short = both * (self._offset - ALLOWED_SHORTFALL - np.abs(setting[self._high] - setting[self._low]))
        return Violation(max(float(short.max()), 0.0) * self._is_required)


def _most_of_hour(linear: Linear, values: np.ndarray, basis: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """From (P, M, V) and its basis, to the largest among each hour's moments, (P, V, hours), and its basis."""
    in_hour = linear.hour[:, None] == np.arange(linear.setting.shape[2])
    moment = np.where(in_hour[:, None], values[..., None], -np.inf).argmax(axis=1)
    at = np.arange(len(values))[:, None, None], moment, np.arange(values.shape[2])[:, None]
    return np.maximum(values[at], 0), basis[at]
