"""Hourly settings by Ipopt, from the casadi wheel, with exact first and second derivatives.

Each hour is one programme in the heads H, the flows q and the valves' head drops η ≥ 0:
minimise leakage, subject to H_start − H_end = r·q·|q|^0.852 + η, continuity, the floors, and q ≥ 0 in a valve.
It suits Hazen-Williams networks of pipes and reservoirs, and shares no hydraulics with Headroom.
"""

from __future__ import annotations

import time
from dataclasses import dataclass
from typing import Any

import casadi
import numpy as np
from scipy import sparse

from headroom.planning.indicators import leaking_lengths, weights
from headroom.planning.valves.result import ValvePlan
from headroom.planning.valves.settings import Objective

_SMOOTHING = 1e-4  # (L/s)², which rounds off the head-loss curve at zero flow


@dataclass(frozen=True)
class Schedule:
    value: float  # leakage in L/s or average pressure in m, mean of the day
    seconds: float  # in Ipopt
    building_seconds: float  # for the programme and its derivatives
    failed_hours: int


def ipopt_schedule(plan: ValvePlan) -> Schedule:
    """For the plan's sites, floors and objective. Every hour starts from the network without valves."""
    day, base = plan.before, plan.base
    junctions, pipes = len(base.junctions), len(base.pipes)
    valved = [base.link_index[site.link] for site in plan.sites]
    directions = np.array([site.direction for site in plan.sites])
    first = time.process_time()
    solver = _programme(plan, valved, directions)
    values, failed, start = [], 0, time.process_time()
    for hour in range(len(day.times)):
        guess = np.concatenate([day.pressure[:, hour], 1000 * day.flow[:, hour], np.zeros(len(valved))])
        low = np.concatenate([plan.floors[:, hour], np.full(pipes, -np.inf), np.zeros(len(valved))])
        high = np.full(len(guess), np.inf)
        for pipe, direction in zip(valved, directions):
            (low if direction > 0 else high)[junctions + pipe] = 0.0
        given = np.concatenate([1000 * day.required[:, hour], day.head[junctions:, hour]])
        values.append(float(solver(x0=guess, lbx=low, ubx=high, lbg=0, ubg=0, p=given)["f"]))
        failed += not solver.stats()["success"]
    return Schedule(float(np.mean(values)), time.process_time() - start, start - first, failed)


def _programme(plan: ValvePlan, valved: list[int], directions: np.ndarray) -> casadi.Function:
    base = plan.base
    count, pipes = len(base.junctions), list(base.pipes.values())
    pressure, flow, drop = (casadi.SX.sym(name, size) for name, size in zip("pqe", (count, len(pipes), len(valved))))
    demand, sources = casadi.SX.sym("d", count), casadi.SX.sym("s", len(base.reservoirs))
    start, end = base.link_ends
    outlets = np.where(directions > 0, end[valved], start[valved])
    halves = np.array([pipes[pipe].length / 2 for pipe in valved])

    # The half pipe before a valve leaks at the valve's inlet pressure, and that water does not pass the valve.
    emitters = 1000 * np.array([junction.emitter for junction in base.junctions.values()])
    moved = emitters[outlets] * halves / leaking_lengths(base)[outlets]
    exponent = base.options.emitter_exponent
    leaks = (emitters - np.bincount(outlets, moved, count)) * (pressure**2 + 1e-8) ** (exponent / 2)
    inlet_leaks = moved * ((pressure[outlets.tolist()] + drop) ** 2 + 1e-8) ** (exponent / 2)
    on_pipes = _matrix(directions, valved, range(len(valved)), (len(pipes), len(valved)))
    at_sources = np.where(directions > 0, start[valved], end[valved])
    pipe_flow = flow + on_pipes @ inlet_leaks

    shape, each = (len(base.nodes), len(pipes)), range(len(pipes))
    incidence = _matrix(np.ones(len(pipes)), start, each, shape) - _matrix(np.ones(len(pipes)), end, each, shape)
    drawn = _matrix(np.ones(len(valved)), at_sources, range(len(valved)), (len(base.nodes), len(valved))) @ inlet_leaks
    resistance = np.array([10.6668 * p.length / (p.roughness**1.852 * p.diameter**4.871) for p in pipes]) / 1000**1.852
    heads = casadi.vertcat(pressure + base.elevations[:count], sources)
    energy = incidence.T @ heads - resistance * pipe_flow * (pipe_flow**2 + _SMOOTHING) ** 0.426 - on_pipes @ drop
    continuity = (incidence @ flow + drawn)[:count] + demand + leaks
    if plan.settings.objective is Objective.PRESSURE:
        goal = casadi.dot(casadi.DM(weights(base) / weights(base).sum()), pressure)
    else:
        goal = casadi.sum1(leaks) + casadi.sum1(inlet_leaks)
    programme = {
        "x": casadi.vertcat(pressure, flow, drop),
        "p": casadi.vertcat(demand, sources),
        "f": goal,
        "g": casadi.vertcat(energy, continuity),
    }
    options: dict[str, Any] = {
        "print_time": False,
        "ipopt": {"print_level": 0, "sb": "yes", "tol": 1e-6, "max_iter": 300},
    }
    return casadi.nlpsol("schedule", "ipopt", programme, options)


def _matrix(values: np.ndarray, rows: object, columns: range, shape: tuple[int, int]) -> casadi.DM:
    return casadi.DM(sparse.csc_matrix((np.asarray(values, dtype=float), (rows, list(columns))), shape))
