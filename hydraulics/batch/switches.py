"""Links that change state with the heads: check valves, stalling pumps, links of full or empty tanks, and FCVs."""

from __future__ import annotations

import numpy as np

from ..network import ValveKind
from ..simulation import LinkState
from .conditions import FLOW_MARGIN, HEAD_MARGIN, Conditions
from .model import Model
from .regulators import ACTIVE, CLOSED, OPEN


def switch_links(
    model: Model, conditions: Conditions, head: np.ndarray, flow: np.ndarray, state: np.ndarray, allowed: np.ndarray
) -> np.ndarray:
    """Bring `state` and `flow` into line with the heads in the allowed scenarios; returns those that had to change."""
    changed = np.zeros(len(allowed), dtype=bool)
    for links, rule in ((model.switches, _one_way_state), (model.valve_links(ValveKind.FCV), _flow_control_state)):
        if not len(links):
            continue
        fall = head[model.start[links]] - head[model.end[links]]
        if conditions.drop is not None:
            fall -= conditions.drop[links]
        before = state[links]
        after = rule(model, conditions, links, fall, flow[links], before)
        after = np.where(allowed & ~conditions.shut[links], after, before)
        state[links] = after
        opened = (before <= CLOSED) & (after > CLOSED)
        forward = np.where(model.one_way[links, None], 1.0, np.sign(fall))
        flow[links] = np.where(opened, forward * model.usual_flow[links], flow[links])
        changed |= (after != before).any(axis=0)
    return changed


def _one_way_state(
    model: Model, conditions: Conditions, links: np.ndarray, fall: np.ndarray, flow: np.ndarray, state: np.ndarray
) -> np.ndarray:
    no_forward, no_backward = conditions.no_forward, conditions.no_backward
    is_pump = (links >= model.pumps.start) & (links < model.pumps.stop)
    push = fall.copy()
    push[is_pump] += model.pump_loss.shutoff * conditions.pump_speed**2
    is_pump = is_pump[:, None]
    backward = np.where(is_pump, push < -HEAD_MARGIN, False) | (flow < -FLOW_MARGIN)
    shuts = (no_forward & (is_pump | (flow > FLOW_MARGIN))) | (no_backward & backward)
    opens = (~no_forward & (push > HEAD_MARGIN)) | (~no_backward & (push < -HEAD_MARGIN))
    by_itself = model.one_way[links, None] & ~no_forward
    reason = np.where(by_itself, np.where(is_pump, LinkState.PUMP_STALLED, CLOSED), LinkState.TANK_LIMIT)
    return np.where(state > CLOSED, np.where(shuts, reason, state), np.where(opens, OPEN, state))


def _flow_control_state(
    model: Model, conditions: Conditions, links: np.ndarray, fall: np.ndarray, flow: np.ndarray, state: np.ndarray
) -> np.ndarray:
    setting = conditions.valve_setting[links - model.valves.start]
    holding = np.where(state == ACTIVE, fall >= -HEAD_MARGIN, flow > setting) & ~np.isnan(setting)
    wide_open = np.where(np.isnan(setting), OPEN, LinkState.FLOW_SHORT)
    return np.where(state > CLOSED, np.where(holding, ACTIVE, wide_open), state)
