"""The networks, leakage and floors on which the valve benchmarks run."""

from __future__ import annotations

import time
from dataclasses import dataclass
from typing import Any

from threadpoolctl import threadpool_limits

import helpers
from headroom.hydraulics.inp import read_inp
from headroom.hydraulics.network import Network
from headroom.hydraulics.samples import SAMPLE_NAMES, sample_network
from headroom.planning.leakage import LeakageSettings, lay_leakage
from headroom.planning.valves.result import ValvePlan
from headroom.planning.valves.settings import ValveSettings
from headroom.planning.valves.study import plan_valves


@dataclass(frozen=True)
class Case:
    title: str
    source: str  # a sample, a network of the wheels, or a public network of the reference data
    floor: float
    coefficient: float | None = 1e-8  # None: the model's own leakage, if it has any

    def network(self) -> Network | None:
        """None if it needs the reference data and that is not there."""
        if self.source in SAMPLE_NAMES:
            network = sample_network(self.source)
        elif self.source in helpers.WHEEL_NETWORKS:
            network = read_inp(helpers.wheel_network(self.source))
        elif (path := helpers.SHARED / "networks" / "public" / f"{self.source}.inp").exists():
            network = read_inp(path)
        else:
            return None
        return lay_leakage(network, LeakageSettings(self.coefficient), False)

    def plan(self, network: Network, **settings: Any) -> tuple[ValvePlan, float]:
        """The plan, checked in EPANET but without its binding junctions, and the processor time of all threads."""
        with threadpool_limits(1):  # OpenBLAS's idle threads spin, which would count as work
            start = time.process_time()
            plan = plan_valves(
                network, ValveSettings(min_pressure=self.floor, **settings), explain=False, with_stages=False
            )
            return plan, time.process_time() - start


JOWITT_XU = Case("Jowitt-Xu", "jowitt_xu", 30)
JOWITT_XU_DAY = Case("Jowitt-Xu, 24 h", "jowitt_xu_24h", 30)
PESCARA_DAY = Case("Pescara, 24 h", "pescara_24h", 15)
KL = Case("KL", "kl", 10)
BALERMA = Case("Balerma", "balerma", 15)
L_TOWN = Case("L-Town", "ltown", 20, 2e-9)
TOWN = Case("Sample town", "town", 20, None)
