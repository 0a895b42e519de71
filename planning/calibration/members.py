"""Every member of an ensemble run in EPANET."""

from __future__ import annotations

import ctypes
import math
from collections.abc import Iterator
from functools import partial

import numpy as np

from ...hydraulics.epanet import LinkValue, NodeValue, Project
from ...hydraulics.epanet.project import not_converged
from ...hydraulics.network import Network
from ...hydraulics.timing import pattern_interval
from ...support.parallel import parallel_map
from ...support.progress import SILENT, Progress
from .ensemble import Ensemble, saved_ensemble
from .prior import make_prior
from .readings import Logger, places
from .settings import CalibrationSettings

MEMBERS_AT_ONCE, PRIOR_SAMPLES = 25, 200
PATTERN_START = 4  # EPANET's code for that time


def member_pressures(
    network: Network, ensemble: Ensemble, times: np.ndarray, progress: Progress = SILENT, scheduler: str = ""
) -> np.ndarray:
    """At the junctions, (members, junctions, steps)."""
    return member_readings(network, ensemble, tuple(map(Logger, network.junctions)), times, progress, scheduler)


def member_readings(
    network: Network,
    ensemble: Ensemble,
    loggers: tuple[Logger, ...],
    times: np.ndarray,
    progress: Progress = SILENT,
    scheduler: str = "",
) -> np.ndarray:
    """What the loggers would show, (members, loggers, steps), in single precision."""
    batches = [ensemble.members(slice(at, at + MEMBERS_AT_ONCE)) for at in range(0, len(ensemble), MEMBERS_AT_ONCE)]
    task = partial(_run_batch, network, places(network, loggers), times)
    return np.concatenate(parallel_map(task, batches, progress, scheduler))


def ensemble_or_prior(network: Network, samples: int | None, seed: int) -> tuple[Ensemble, bool]:
    """Up to `samples` saved members and True; on a network never calibrated, draws of the usual doubt and False."""
    saved = saved_ensemble(network)
    if saved is not None:
        return saved.members(slice(samples)), True
    prior = make_prior(network, CalibrationSettings())
    draws = np.random.default_rng(seed).standard_normal((samples or PRIOR_SAMPLES, prior.size))
    return prior.ensemble(draws, np.zeros(prior.size)), False


def _run_batch(
    network: Network, at: np.ndarray, times: np.ndarray, ensemble: Ensemble, progress: Progress
) -> np.ndarray:
    is_node = at < len(network.nodes)
    nodes, links = at[is_node], at[~is_node] - len(network.nodes)
    shown = np.empty((len(ensemble), len(at), len(times)), dtype=np.float32)
    heads, flows = np.empty((len(times), len(nodes))), np.empty((len(times), len(links)))
    roughness = np.maximum(ensemble.roughness_in(network) * network.options.head_loss.roughness_scale, 1e-9)
    leaking = np.flatnonzero(network.emitters) if np.any(ensemble.leakage != 1) else ()
    with Project(network) as project:
        project.set_period(int(times[-1]), math.gcd(pattern_interval(network), *times.tolist()))
        for member, factor in enumerate(ensemble.leakage):
            for pipe, value in enumerate(roughness[member].tolist()):
                project.set_link(LinkValue.ROUGHNESS, pipe, value)
            for junction in leaking:
                project.set_node(NodeValue.EMITTER, junction, 1000 * factor * network.emitters[junction])
            for step in _steps(project, times, progress):
                heads[step] = project.node_values(NodeValue.HEAD, nodes)
                if len(links):
                    flows[step] = project.link_values(LinkValue.FLOW, links)
            shown[member, is_node], shown[member, ~is_node] = (heads - network.elevations[nodes]).T, flows.T / 1000
            if not (solved := np.isfinite(shown[member]).all(axis=0)).all():
                raise not_converged(network, int(times[solved.argmin()]))
    return shown


def _steps(project: Project, times: np.ndarray, progress: Progress) -> Iterator[int]:
    """Runs from the start, pausing at each of the times. A network without a memory goes straight to each."""
    network = project.network
    if not (network.tanks or network.controls or network.rules):
        for step, wanted in enumerate(times.tolist()):
            progress.check()
            project.call("settimeparam", PATTERN_START, ctypes.c_long(network.times.pattern_start + wanted))
            project.restart(keep_flows=step > 0)
            project.solve()
            yield step
        return
    project.restart()
    time = project.solve()
    for step, wanted in enumerate(times):
        while time < wanted:
            progress.check()
            if not project.advance():
                raise not_converged(network, time)
            time = project.solve()
        yield step
