"""What a turbine study is asked."""

from __future__ import annotations

import math
from dataclasses import dataclass, field
from enum import Enum

from ...i18n import tr
from ...support.errors import InputError
from ..valves.settings import Site, ValveSettings
from .catalogue import built_in_catalogue
from .machine import Machine, Regulation


class Aim(str, Enum):
    VALUE = "value"  # the net present value of the energy and the saved water
    ENERGY = "energy"


@dataclass(frozen=True)
class TurbineSite(Site):
    """To the network a turbine station is a PRV. Without a machine it is still to be chosen."""

    machine: Machine | None = None
    is_built: bool = False  # so it stays in the plan even if it is to stand still all day


@dataclass(frozen=True)
class TurbineSettings:
    """`limits` gives the pressures, the pipes allowed, the prices, the method and the seed."""

    limits: ValveSettings = field(default_factory=ValveSettings)
    turbines: int = 3  # at most
    valves: int = 3  # at most, besides the turbines
    catalogue: tuple[Machine, ...] = field(default_factory=built_in_catalogue)
    regulation: Regulation = Regulation.BOTH
    aim: Aim = Aim.VALUE
    point: int = 0  # of the front, from 1, to take as the plan; 0: the best for the aim
    generator_efficiency: float = 0.9  # from the shaft to the grid
    tariff: tuple[float, ...] = ()  # the price of a kWh in each hour of the clock; empty: one price all day
    connection_cost: float = 4000.0  # of a station's switchgear and cable
    drive_cost: float = 200.0  # of speed regulation, for each kW
    series_valve_cost: float = 2000.0  # of hydraulic regulation
    carbon: float = 0.4  # kg of CO₂ in a kWh from the grid
    generations: int = 200  # of differential evolution's first stage
    scheduler: str = ""

    def __post_init__(self) -> None:
        if self.regulation is Regulation.SPEED and self.limits.lag_offset:
            raise InputError(tr("Speed alone cannot hold an offset; choose another regulation, or no LAG_OFFSET."))
        amounts = (self.valves, self.point, self.connection_cost, self.drive_cost, self.series_valve_cost, self.carbon)
        if self.turbines < 1 or not all(0 <= amount < math.inf for amount in (*amounts, *self.tariff)):
            raise InputError(tr("Allow at least one turbine; counts and prices must be zero or more."))
        if not 0 < self.generator_efficiency <= 1:
            raise InputError(tr("The generator efficiency must be above 0 and at most 1."))

    def equipment_cost(self, machine: Machine) -> float:
        """What a turbine adds to the price of a valve station."""
        drive = self.drive_cost * machine.power / 1000 if self.regulation is not Regulation.HYDRAULIC else 0.0
        series_valve = self.series_valve_cost if self.regulation is not Regulation.SPEED else 0.0
        return machine.cost + self.connection_cost + drive + series_valve
