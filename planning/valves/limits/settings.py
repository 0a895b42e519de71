"""Limits on the settings themselves. `export.loading` keeps them exactly, so they need no check."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from ..model.limit import SHORTFALL_PRICE, Limit, Linear, Rows
from ..model.schedule import CLOSED, OPEN


class SpeedRange(Limit):
    """Of the pumps, which are a schedule's first rows. Both ends are in per cent, (pumps,)."""

    def __init__(self, slowest: np.ndarray, fastest: np.ndarray) -> None:
        self._slowest, self._fastest = slowest[:, None], fastest[:, None]

    def rows(self, linear: Linear) -> Iterator[Rows]:
        speed, basis = linear.setting[:, : len(self._slowest)], linear.setting_basis[:, : len(self._slowest)]
        yield Rows.single(speed - self._slowest, basis)
        yield Rows.single(self._fastest - speed, -basis)


class MaxStep(Limit):
    """A setting may be under that of another hour by a step for each hour between them.

    That of an open valve can rise for nothing, and that of a shut one fall, which is why all pairs of hours count.
    """

    joins_hours = needs_every_hour = True

    def __init__(self, step: float) -> None:
        self._step = step

    def rows(self, linear: Linear) -> Iterator[Rows]:
        count, _, hours = linear.setting.shape
        other = linear.setting.transpose(2, 0, 1)[..., None]
        spare = linear.setting - other + self._step * hours_apart(hours)[:, None, None]
        spare = np.where(linear.state == OPEN, np.maximum(spare, 0), spare)
        counts = linear.is_valve[..., None] & (linear.state != CLOSED).transpose(2, 0, 1)[..., None]
        slope = np.eye(hours)[None, :, None, None] - np.eye(hours)[:, :, None, None, None]
        yield Rows(
            np.where(counts, spare, 1.0).reshape(hours, count, -1),
            (slope * counts[:, None]).reshape(hours, hours, count, -1),
            linear.setting_basis.repeat(hours, axis=1),
        )


class Smoothness(Limit):
    """The settings change as little as they can from hour to hour, while the cost rises by at most an allowance.

    Round the clock the falls equal the rises, so the falls alone are charged. The whole allowance weighs like a metre.
    """

    joins_hours = needs_every_hour = True

    def __init__(self, swing: float, cost: float, allowance: float) -> None:
        # No metre of fall saves more than a metre all day, and all of them together must not pay for a shortfall.
        self._price = min(1.0, SHORTFALL_PRICE / 24 / swing)
        self._cost, self._allowance = cost, allowance

    def rows(self, linear: Linear) -> Iterator[Rows]:
        rise, slope = (values - np.roll(values, 1, axis=2) for values in (linear.setting, linear.setting_basis))
        yield Rows.single(rise * linear.is_valve[..., None], slope * linear.is_valve[..., None, None], self._price)
        yield Rows.single(1 - (linear.cost - self._cost) / self._allowance, -linear.cost_basis / self._allowance)


class NoLower(Limit):
    """The settings of another method, (sites, hours), which the descent may only raise."""

    def __init__(self, setting: np.ndarray) -> None:
        self._setting = setting

    joins_hours = True

    def rows(self, linear: Linear) -> Iterator[Rows]:
        spare = linear.setting - self._setting
        spare = np.where(linear.state == OPEN, np.maximum(spare, 0), spare)
        yield Rows.single(spare * linear.is_valve[..., None], linear.setting_basis * linear.is_valve[..., None, None])


class RisesWithFlow(Limit):
    """A flow-modulated valve's setting is no lower at its highest flow than at its lowest."""

    def rows(self, linear: Linear) -> Iterator[Rows]:
        if linear.shape.shape[2] == 2:
            shape, hours = linear.shape[:, :, 1], np.arange(linear.shape.shape[3])
            ends = (hours == shape.argmax(axis=2)[..., None]) * 1.0 - (hours == shape.argmin(axis=2)[..., None])
            ends *= linear.is_valve[..., None]
            yield Rows.single((ends * linear.setting).sum(axis=2), (ends[..., None] * linear.setting_basis).sum(axis=2))


def hours_apart(hours: int) -> np.ndarray:
    """The shorter way round the clock between each two hours, (hours, hours)."""
    apart = np.abs(np.arange(hours)[:, None] - np.arange(hours))
    return np.minimum(apart, hours - apart)
