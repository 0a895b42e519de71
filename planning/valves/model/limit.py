"""What a limit is: rows for the linear programme of each step, and a check of each run in EPANET."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from ....support.progress import Progress
from .baseline import Baseline, ScheduleRun
from .moments import Moments

SHORTFALL_PRICE = 200.0  # a metre short all day, in metres of pressure everywhere: more than any plan can gain
ALLOWED_SHORTFALL = 0.025  # m; half of what a valid plan is allowed, because versions of EPANET differ a little


@dataclass(frozen=True, eq=False)
class Rows:
    """spare + slope · basis · x ≥ 0 for a step x of n variables, in metres or their like.

    Rows come in groups, such as the junctions at one moment, and only the worst of each group is paid for.
    """

    spare: np.ndarray  # (rows, programmes, groups)
    slope: np.ndarray  # (rows, k, programmes, groups)
    basis: np.ndarray  # (programmes, groups, k, n)
    price: float | None = None  # of a metre, if the rows may be broken at that price

    @classmethod
    def single(cls, spare: np.ndarray, slope: np.ndarray, price: float | None = None) -> Rows:
        """Each row a group of its own: `spare` is (programmes, ...) and `slope` (programmes, ..., n)."""
        spare = spare.reshape(1, len(spare), -1)
        return cls(spare, np.ones((1, *spare.shape)), slope.reshape(*spare.shape[1:], 1, slope.shape[-1]), price)

    def after(self, step: np.ndarray, offset: np.ndarray | None = None) -> np.ndarray:
        """The spare after a step, (programmes, n), and any further local changes, (programmes, groups, k)."""
        moves = (self.basis @ step[:, None, :, None])[..., 0] + (0.0 if offset is None else offset)
        moves = np.ascontiguousarray(moves.transpose(2, 0, 1))
        return self.spare + np.einsum("rkpg,kpg->rpg", self.slope, moves)


@dataclass(frozen=True, eq=False)
class Linear:
    """The network as it moves with a step of n variables. P programmes have M moments and V devices each.

    Each moment has k local changes: the devices' drops or speeds, then the tanks' levels. A `..._slope` is with
    respect to those, and a `..._basis` with respect to the step.
    """

    moments: Moments
    weight: np.ndarray  # (P, M)
    hour: np.ndarray  # of each moment, among the programme's hours, (M,)
    cost: np.ndarray  # in units of `ValveProblem.scale`, (P,)
    cost_basis: np.ndarray
    basis: np.ndarray  # (P, M, k, n)
    spare: np.ndarray  # pressure over each floor, (junctions, P, M)
    spare_slope: np.ndarray  # (junctions, k, P, M)
    inflow: np.ndarray  # into each reservoir, then each tank, (P, M, sources)
    inflow_basis: np.ndarray
    level: np.ndarray  # of each tank over that of `moments.tanks`, (P, hours of the week + 1, tanks)
    level_basis: np.ndarray
    drop: np.ndarray  # of each device, (P, M, V)
    flow: np.ndarray  # through each device, as the metres of drop that would stop it
    flow_slope: np.ndarray
    setting: np.ndarray  # `Schedule.threshold`, (P, V, the programme's hours)
    setting_basis: np.ndarray
    state: np.ndarray  # `Schedule.state`, likewise
    is_valve: np.ndarray  # (P, V)
    shape: np.ndarray  # of the controllers, (P, V, shapes, the programme's hours)


@dataclass(frozen=True, eq=False)
class Violation:
    """What a limit finds in a run."""

    excess: float = 0.0  # how far the run is from valid, in metres or their like
    shortfall: float = 0.0  # m under a floor, even if that is allowed
    moments: Moments | None = None  # at which it fell short, to be added to the problem
    barred: np.ndarray | None = None  # where a valve must stand wide open from now on, (sites, hours)


class Limit:
    """A limit overrides what it needs of these."""

    joins_hours = False  # whether its rows tie the settings of different hours together
    needs_every_hour = False  # whether it means nothing on a few typical hours

    def moments(self, baseline: Baseline, progress: Progress) -> Moments | None:
        """Those whose floors it needs from the start."""
        return None

    def rows(self, linear: Linear) -> Iterable[Rows]:
        """For one step of the descent."""
        return ()

    def check(self, baseline: Baseline, run: ScheduleRun, progress: Progress) -> Violation:
        """Of a schedule's week in EPANET."""
        return Violation()
