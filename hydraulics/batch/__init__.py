"""The batch solver: many steady states of one network at once, with exact sensitivities.

solver = BatchSolver(simulate(network))
valve = PlannedValves(pipe=np.array([7]), direction=np.array([1]), outlet_head=np.array([62.0]))
solution = solver.solve(Scenarios(step=np.arange(24), planned=valve))

linear = solver.sensitivities(solution)
linear.response(Parameter.PLANNED, [0]).head  # (nodes, 1, 24)
linear.gradient(total_leakage=np.ones(1)).of(Parameter.NEW_VALVE)  # (pipes, 1, 24)
"""

from .linearised import Parameter, Response
from .scenarios import SHUT, WIDE_OPEN, PlannedValves, Scenarios
from .sensitivity import Gradient, Sensitivities
from .solution import Solution
from .solver import BatchSolver

__all__ = [
    "SHUT",
    "WIDE_OPEN",
    "BatchSolver",
    "Gradient",
    "Parameter",
    "PlannedValves",
    "Response",
    "Scenarios",
    "Sensitivities",
    "Solution",
]
