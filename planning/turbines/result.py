"""What a turbine study finds. Figures come from EPANET, and have one value for each hour of the planning day."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from ...hydraulics.network import DAY
from ..money import KILOWATT_HOUR, Appraisal, appraise
from ..valves.result import Device, ValvePlan
from .machine import Machine, Operation
from .settings import TurbineSettings


@dataclass(frozen=True, eq=False)
class Turbine:
    device: Device  # the station, as the valve that stands for it in the network
    machine: Machine
    operation: Operation
    power: np.ndarray  # electrical
    duty: tuple[float, float]  # the best-efficiency flow and head of the ideal machine for this station


@dataclass(frozen=True, eq=False)
class TurbinePlan:
    settings: TurbineSettings
    stations: ValvePlan  # turbines and valves alike
    turbines: tuple[Turbine, ...]
    prices: np.ndarray  # of a kWh
    pumping: float  # W that the pumps need more, mean of the day
    excess: float  # m over the ceiling, mean of the network and the day
    power_today: np.ndarray | float = 0.0  # of the turbines that are already built, under their old settings

    @property
    def generated(self) -> float:
        """W, mean of the day."""
        return float(sum(turbine.power.mean() for turbine in self.turbines))

    @property
    def energy(self) -> float:
        """kWh a day, after the extra pumping."""
        return daily_energy(self.generated - self.pumping)

    @property
    def appraisal(self) -> Appraisal:
        """Of what the plan adds to today."""
        return self._appraised(self.cost, self.stations.saving)

    @property
    def equipment(self) -> Appraisal:
        """Of the turbines' own equipment and electricity, over plain valves at the same sites."""
        return self._appraised(sum(self.settings.equipment_cost(turbine.machine) for turbine in self.turbines), 0.0)

    def _appraised(self, cost: float, saving: float) -> Appraisal:
        """Each hour's power has that hour's price, so it is appraised as so much power at a price of one."""
        power = np.sum([turbine.power for turbine in self.turbines], axis=0) - self.pumping - self.power_today
        prices = replace(self.settings.limits.prices, electricity=1.0)
        appraisal = appraise(prices, cost, saving, float((self.prices * power).mean()))
        return replace(appraisal, energy=365 * daily_energy(float(power.mean())))

    @property
    def cost(self) -> float:
        return self.stations.cost

    @property
    def valves(self) -> int:
        """The devices that are not turbines."""
        return len(self.stations.devices) - len(self.turbines)


@dataclass(frozen=True, eq=False)
class TurbineStudy:
    plan: TurbinePlan
    front: tuple[TurbinePlan, ...]  # each dearer than the last, and with more energy; empty for a new schedule
    knee: TurbinePlan | None
    recoverable: np.ndarray  # W of water power in each pipe, mean of the day


def daily_energy(power: float) -> float:
    """kWh a day, from a mean power in W."""
    return power * DAY / KILOWATT_HOUR
