"""Many steady states of one network at once."""

from __future__ import annotations

from ...support.progress import SILENT, Progress
from ..simulation import Simulation
from .scenarios import Scenarios
from .sensitivity import Sensitivities
from .solution import Solution


class BatchSolver:
    """Solves variations on the snapshots of `simulation`, with the demand model and emitters of its network."""

    def __init__(self, simulation: Simulation) -> None:
        self.simulation = simulation

    def solve(
        self, scenarios: Scenarios | None = None, start: Solution | None = None, progress: Progress = SILENT
    ) -> Solution:
        """Solve `scenarios` (by default every snapshot as it is), from their snapshots or from `start`."""
        raise NotImplementedError

    def sensitivities(self, solution: Solution, hold_drops: bool = False) -> Sensitivities:
        """With `hold_drops` every planned valve keeps its head drop, whatever its state and outlet head."""
        raise NotImplementedError
