"""What the loggers measured, and the same quantities taken from a simulation."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np

from ...hydraulics.network import HOUR, Network

TANK_STEP = 900  # s; a tank's level moves within a pattern step, so its networks are compared more often


@dataclass(frozen=True)
class Logger:
    element: str  # a junction or tank, or the link of a flow meter
    is_flow: bool = False


@dataclass(frozen=True, eq=False)
class Readings:
    """One entry a reading: a pressure in m (at a tank, its level), or a flow in m³/s from a link's start to its end."""

    loggers: tuple[Logger, ...]
    logger: np.ndarray  # index into `loggers`
    time: np.ndarray  # s from the model's start
    value: np.ndarray
    row: np.ndarray  # of the table, for messages
    source: str = ""
    notes: tuple[str, ...] = ()

    def __len__(self) -> int:
        return len(self.value)

    @property
    def is_flow(self) -> np.ndarray:
        return np.array([logger.is_flow for logger in self.loggers], dtype=bool)[self.logger]

    def select(self, which: np.ndarray) -> Readings:
        """Only these readings, and only the loggers that have one of them."""
        kept, logger = np.unique(self.logger[which], return_inverse=True)
        return replace(
            self,
            loggers=tuple(self.loggers[index] for index in kept),
            logger=logger,
            time=self.time[which],
            value=self.value[which],
            row=self.row[which],
        )

    def mean_by_logger(self, values: np.ndarray) -> np.ndarray:
        return np.bincount(self.logger, values) / np.bincount(self.logger)


def step_times(network: Network, times: np.ndarray) -> np.ndarray:
    """The start of the model's step that each time falls in. A clock may be half a minute early."""
    step = math.gcd(network.times.pattern_step, network.times.pattern_start, TANK_STEP if network.tanks else HOUR)
    return (times + min(30, step // 2)) // step * step


def on_model_steps(network: Network, readings: Readings) -> Readings:
    """The mean of each logger's readings in each step, by logger and then by time."""
    keys = np.column_stack([readings.logger, step_times(network, readings.time)])
    unique, first, step = np.unique(keys, axis=0, return_index=True, return_inverse=True)
    value = np.bincount(step.ravel(), readings.value) / np.bincount(step.ravel())
    return replace(readings, logger=unique[:, 0], time=unique[:, 1], value=value, row=readings.row[first])


def places(network: Network, loggers: tuple[Logger, ...]) -> np.ndarray:
    """Each logger's index among the nodes followed by the links."""
    nodes, links = network.node_index, network.link_index
    return np.array([len(nodes) + links[one.element] if one.is_flow else nodes[one.element] for one in loggers], int)


def gauged(network: Network, loggers: tuple[Logger, ...], head: np.ndarray, flow: np.ndarray) -> np.ndarray:
    """What each logger would show, (loggers, steps)."""
    count = len(network.nodes)
    return np.array(
        [flow[at - count] if at >= count else head[at] - network.elevations[at] for at in places(network, loggers)]
    )
