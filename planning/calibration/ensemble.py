"""The versions of a network that fit the readings equally well, and how they are saved with it.

A member is a factor on each pipe's roughness and one on all leakage. Factors go by pipe ID and multiply
whatever the network now holds, so an ensemble outlives edits and plans; a pipe it does not know stays as it is.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from ...hydraulics.network import Network, Table
from ...i18n import tr
from ...support.errors import InputError

TABLE = "ensemble"
COLUMNS = ("kind", "id", "factors")
_ROUGHNESS, _LEAKAGE = "roughness", "leakage"


@dataclass(frozen=True, eq=False)
class Ensemble:
    pipes: tuple[str, ...]
    roughness: np.ndarray  # factors, (members, pipes)
    leakage: np.ndarray  # factors, (members,)

    def __len__(self) -> int:
        return len(self.leakage)

    def members(self, which: slice | np.ndarray) -> Ensemble:
        return Ensemble(self.pipes, self.roughness[which], self.leakage[which])

    def roughness_in(self, network: Network) -> np.ndarray:
        """Each member's roughness of that network's pipes, (members, pipes)."""
        column = {name: index for index, name in enumerate(self.pipes)}
        padded = np.column_stack([self.roughness, np.ones(len(self))])
        factors = padded[:, [column.get(name, -1) for name in network.pipes]]
        return factors * [pipe.roughness for pipe in network.pipes.values()]

    def member(self, network: Network, index: int) -> Network:
        roughness = self.members(slice(index, index + 1)).roughness_in(network)[0]
        return with_roughness(network, roughness, float(self.leakage[index]))


def with_roughness(network: Network, roughness: np.ndarray, leakage_factor: float = 1.0) -> Network:
    """A copy with this roughness in its pipes, and its leakage multiplied."""
    pipes = [replace(pipe, roughness=float(value)) for pipe, value in zip(network.pipes.values(), roughness)]
    changed = network.with_elements(pipes)
    return changed if leakage_factor == 1 else changed.with_emitters(network.emitters * leakage_factor)


def with_ensemble(network: Network, ensemble: Ensemble) -> Network:
    """A copy that carries the ensemble in its tables, one row a pipe."""
    rows = [(_ROUGHNESS, name, _text(factors)) for name, factors in zip(ensemble.pipes, ensemble.roughness.T)]
    rows.append((_LEAKAGE, "", _text(ensemble.leakage)))
    return replace(network, tables={**network.tables, TABLE: Table(COLUMNS, tuple(rows))})


def saved_ensemble(network: Network) -> Ensemble | None:
    """The ensemble that a calibration left with the network, if one did."""
    table = network.tables.get(TABLE)
    if table is None or not table.rows:
        return None
    roughness, leakage, size = {}, None, 0
    for number, row in enumerate(table.records(), start=1):
        factors = _factors(row.get("factors"))
        size = size or len(factors)
        if len(factors) != size or size < 2 or not np.all(np.isfinite(factors) & (factors > 0)):
            raise InputError(
                tr(
                    "Row {row} of the table “ensemble” in {network} is damaged; calibrate the network again.",
                    row=number,
                    network=network.name,
                )
            )
        if row.get("kind") == _LEAKAGE:
            leakage = factors
        else:
            roughness[str(row.get("id"))] = factors
    matrix = np.array(list(roughness.values())).reshape(-1, size).T
    return Ensemble(tuple(roughness), matrix, np.ones(size) if leakage is None else leakage)


def _text(factors: np.ndarray) -> str:
    return " ".join(f"{factor:.5g}" for factor in factors)


def _factors(text: object) -> np.ndarray:
    try:
        return np.array(str(text).split(), dtype=float)
    except ValueError:
        return np.empty(0)
