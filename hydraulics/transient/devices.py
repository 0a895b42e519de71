"""Valves, air vessels and relief valves: whatever passes a flow Q between two nodes and has no length.

The head at either node is a rising function of what it receives, so a device's `excess`, the head that is left over
to drive more water through it, falls with Q. Its root is found by Newton's method inside a bracket.
"""

from __future__ import annotations

import math
from bisect import bisect_right
from collections.abc import Sequence

from ..network import Point
from .layout import Site, area_of
from .nodes import Nodes
from .settings import ATMOSPHERE, GRAVITY, AirVessel, ReliefValve
from .timeline import Timeline
from .wavespeed import UNKNOWN_MATERIAL

Sloped = tuple[float, float]  # a head, and its slope by the flow
TOLERANCE = 1e-6  # m
MOST_ITERATIONS = 80
SHUT = 1e-6  # an opening


class Device:
    def __init__(self, site: Site, nodes: Nodes) -> None:
        self.start, self.end, self.flow, self.nodes = site.start, site.end, site.flow, nodes
        self.least, self.most = -math.inf, math.inf  # flows
        self.resistance, self._exponent = site.resistance, site.exponent
        self.bias = 0.0  # the part of EPANET's head loss that `loss` does not explain

    def prepare(self, time: float) -> bool:
        """Move to a new time. False if the device is shut."""
        return True

    def loss(self, flow: float) -> Sloped:
        secant = self.resistance * abs(flow) ** (self._exponent - 1)
        return secant * flow, self._exponent * secant

    def excess(self, flow: float, inlet: Sloped, outlet: Sloped) -> Sloped:
        """With the rate at which it falls."""
        loss, slope = self.loss(flow)
        return inlet[0] - outlet[0] - loss - self.bias, inlet[1] + outlet[1] + slope

    def match_start(self) -> None:
        """Make the starting state an exact solution."""
        self.prepare(0.0)
        self.bias = self.nodes.head.item(self.start) - self.nodes.head.item(self.end) - self.loss(self.flow)[0]

    def step(self, time: float) -> None:
        self.flow = flow = self._root() if self.prepare(time) else 0.0
        free, impedance = self.nodes.free, self.nodes.impedance
        free[self.start] = free.item(self.start) - flow * impedance.item(self.start)
        free[self.end] = free.item(self.end) + flow * impedance.item(self.end)

    def _root(self) -> float:
        head_with, least, most = self.nodes.head_with, self.least, self.most
        below, above = -math.inf, math.inf
        flow = min(max(self.flow, least), most)
        for _ in range(MOST_ITERATIONS):
            excess, slope = self.excess(flow, head_with(self.start, -flow), head_with(self.end, flow))
            if abs(excess) < TOLERANCE or flow == (most if excess > 0 else least):
                break
            below, above = (flow, above) if excess > 0 else (below, flow)
            stride = max(abs(flow), 0.01)
            change = excess / slope if abs(excess) < slope * stride else math.copysign(stride, excess)
            guess = min(max(flow + change, least), most)
            if guess == flow:
                break
            flow = guess if below < guess < above else (below + above) / 2
        return flow


class Gate(Device):
    """A valve with a share τ of its bore open. Its own loss grows by 1/τ², and its jet loses (1/τ − 1)²·v²/2g."""

    def __init__(self, site: Site, nodes: Nodes, opening: Timeline) -> None:
        super().__init__(site, nodes)
        self.opening, self.open_resistance = opening, site.resistance
        self._jet = velocity_head(site.diameter)

    def prepare(self, time: float) -> bool:
        share = self.opening.at(time)
        if share < SHUT:
            return False
        self.resistance = self.open_resistance / share**2 + self._jet * (1 / share - 1) ** 2
        return True


class EndValve(Gate):
    """A valve that feeds one junction and nothing else. Its flow follows its opening while there is pressure."""

    def __init__(self, site: Site, nodes: Nodes, opening: Timeline, forward: bool) -> None:
        super().__init__(site, nodes, opening)
        self._full_flow = abs(site.flow)
        if not forward:
            self.start, self.end, self.flow = site.end, site.start, -site.flow
        self.least = 0.0

    def prepare(self, time: float) -> bool:
        self.most = self._full_flow * self.opening.at(time)
        return True

    def excess(self, flow: float, inlet: Sloped, outlet: Sloped) -> Sloped:
        return inlet[0] - self.nodes.elevation.item(self.end), inlet[1]


class CurveValve(Gate):
    """A GPV."""

    def __init__(self, site: Site, nodes: Nodes, opening: Timeline, points: Sequence[Point]) -> None:
        super().__init__(site, nodes, opening)
        self._curve, self.open_resistance = Polyline(points), 0.0

    def loss(self, flow: float) -> Sloped:
        (loss, slope), (own, own_slope) = super().loss(flow), self._curve.at(abs(flow))
        return loss + math.copysign(own, flow), slope + own_slope


class Regulator(Gate):
    """A valve that keeps to its setting at once, as in EPANET.

    Such a valve amplifies a wave that reaches it through a loop. So once `is_damped` it yields to quick changes of
    flow, by `GIVE` times the impedance of its bore, and comes back to its setting in about `RECOVERY` seconds.
    """

    GIVE, RECOVERY = 2.0, 1.0

    def __init__(self, site: Site, nodes: Nodes, opening: Timeline, setting: Timeline) -> None:
        super().__init__(site, nodes, opening)
        self._setting, self.target = setting, setting.at(0.0)
        self.is_damped, self._impedance = False, UNKNOWN_MATERIAL / (GRAVITY * area_of(site.diameter))
        self._give, self._usual_flow, self._time = 0.0, site.flow, 0.0

    def prepare(self, time: float) -> bool:
        self.target = self._setting.at(time)
        self._give = self.GIVE * self._impedance * self.is_damped
        self._usual_flow += (self.flow - self._usual_flow) * min((time - self._time) / self.RECOVERY, 1.0)
        self._time = time
        return super().prepare(time)


class ReducingValve(Regulator):
    def excess(self, flow: float, inlet: Sloped, outlet: Sloped) -> Sloped:
        room = self.nodes.elevation.item(self.end) + self.target - outlet[0] - self._give * (flow - self._usual_flow)
        return min(super().excess(flow, inlet, outlet), (room, outlet[1] + self._give))


class SustainingValve(Regulator):
    def excess(self, flow: float, inlet: Sloped, outlet: Sloped) -> Sloped:
        spare = inlet[0] - self.nodes.elevation.item(self.start) - self.target - self._give * (flow - self._usual_flow)
        return min(super().excess(flow, inlet, outlet), (spare, inlet[1] + self._give))


class BreakerValve(Regulator):
    def loss(self, flow: float) -> Sloped:
        loss, slope = super().loss(flow)
        return (loss, slope) if abs(loss) > self.target else (self.target, 0.0)


class Vessel(Device):
    """Air at p·V^1.2 = constant above the water, behind a connection that loses `ENTRY` velocity heads."""

    EXPONENT = 1.2
    ENTRY = 2.5

    def __init__(self, site: Site, nodes: Nodes, vessel: AirVessel, time_step: float) -> None:
        super().__init__(site, nodes)
        self.resistance = self.ENTRY * velocity_head(vessel.diameter)
        self._volume, self._time_step = vessel.volume, time_step
        self._air, self.most_air = vessel.volume / 2, 0.5  # the latter as a share of the volume
        pressure = max(nodes.head.item(site.start) - nodes.head.item(site.end) + ATMOSPHERE, 0.1)
        self._charge = pressure * self._air**self.EXPONENT

    def prepare(self, time: float) -> bool:
        self._air -= self.flow * self._time_step
        self.most_air = max(self.most_air, self._air / self._volume)
        self.least, self.most = (self._air - self._volume) / self._time_step, 0.9 * self._air / self._time_step
        return True

    def loss(self, flow: float) -> Sloped:
        loss, slope = super().loss(flow)
        air = self._air - flow * self._time_step
        pressure = self._charge / air**self.EXPONENT
        return loss + pressure - ATMOSPHERE, slope + self.EXPONENT * pressure * self._time_step / air


class Relief(Device):
    """Spills to the open air. It lifts at its pressure, and is wide open at a tenth more."""

    DISCHARGE = 0.6
    OVERPRESSURE = 0.1

    def __init__(self, site: Site, nodes: Nodes, valve: ReliefValve) -> None:
        super().__init__(site, nodes)
        self.least, self._pressure = 0.0, valve.pressure
        self.resistance = velocity_head(valve.diameter) / self.DISCHARGE**2
        full_flow = math.sqrt((1 + self.OVERPRESSURE) * valve.pressure / self.resistance)
        self._spring = self.OVERPRESSURE * valve.pressure / full_flow

    def loss(self, flow: float) -> Sloped:
        return max(super().loss(flow), (self._pressure + self._spring * flow, self._spring))


class Polyline:
    """A curve whose first and last pieces go on beyond its ends, as in EPANET."""

    def __init__(self, points: Sequence[Point]) -> None:
        self._points = list(points) if len(points) > 1 else [(0.0, 0.0), *points]
        self._breaks = [x for x, _ in self._points[1:-1]]

    def at(self, x: float) -> Sloped:
        piece = bisect_right(self._breaks, x)
        (x0, y0), (x1, y1) = self._points[piece : piece + 2]
        slope = (y1 - y0) / (x1 - x0) if x1 != x0 else 0.0
        return y0 + slope * (x - x0), slope


def velocity_head(diameter: float) -> float:
    """v²/2g over Q²."""
    return 1 / (2 * GRAVITY * area_of(diameter) ** 2)
