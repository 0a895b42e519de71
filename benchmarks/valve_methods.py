"""Each method of planning three valves on five networks, and today's valves rescheduled or relocated on L-Town."""

from __future__ import annotations

from collections.abc import Iterator

from harness import Figure
from valve_cases import BALERMA, JOWITT_XU_DAY, KL, L_TOWN, TOWN, Case

from headroom.planning.valves.settings import Existing, Method
from headroom.support.errors import NoPlanError

COUNT = 3
SAME = 1e-4  # of the leakage: EPANET's own accuracy


def measure() -> Iterator[Figure]:
    for case in (JOWITT_XU_DAY, KL, BALERMA, L_TOWN, TOWN):
        yield compare_methods(case)
    yield relocation()


def compare_methods(case: Case) -> Figure:
    network, leakage, cells = case.network(), {}, []
    for method in Method:
        try:
            plan, seconds = case.plan(network, count=COUNT, method=method)
        except NoPlanError:
            cells.append(f"`{method.value}` no saving")
            continue
        leakage[method] = 1000 * plan.figures_after.leakage
        cells.append(f"`{method.value}` {leakage[method]:.3f} L/s in {seconds:.1f} s")
    name = f"{case.title}: leakage with {COUNT} valves, from {1000 * plan.figures_before.leakage:.3f} L/s"
    is_best = Method.AUTO in leakage and leakage[Method.AUTO] <= (1 + SAME) * min(leakage.values())
    return Figure(name, "; ".join(cells), "`auto` never worse", is_best)


def relocation() -> Figure:
    network = L_TOWN.network()
    rescheduled, _ = L_TOWN.plan(network, existing=Existing.RESCHEDULE, search=False)
    relocated, _ = L_TOWN.plan(network, existing=Existing.RELOCATE, count=len(rescheduled.devices))
    today, reset, moved = rescheduled.figures_before, rescheduled.figures_after, relocated.figures_after
    return Figure(
        f"L-Town: its {len(rescheduled.devices)} valves as they are, rescheduled and relocated",
        f"{1000 * today.leakage:.3f}, {1000 * reset.leakage:.3f} and {1000 * moved.leakage:.3f} L/s. Relocated against "
        f"rescheduled: {100 * (1 - moved.leakage / reset.leakage):.1f} % less leakage and "
        f"{100 * (moved.reliability / reset.reliability - 1):+.1f} % reliability "
        "(Dini et al. found 15.9 % and +15.5 % in their own town)",
        "relocating never worse",
        moved.leakage <= (1 + SAME) * reset.leakage,
    )
