"""Operations on arrays whose first axis is the element and whose last is the scenario."""

from __future__ import annotations

from dataclasses import replace
from functools import cache
from typing import Any, TypeVar

import numpy as np

try:  # the kernel of scipy's sparse product, which adds in place and is many times quicker than numpy's
    from scipy.sparse._sparsetools import csc_matvecs
except ImportError:
    csc_matvecs = None

Batch = TypeVar("Batch")


@cache
def _unit_matrix(bits: int, sign: float) -> tuple[np.ndarray, np.ndarray]:
    return np.arange(2**bits + 1, dtype=np.intp), np.full(2**bits, sign)


def add_rows(total: np.ndarray, rows: np.ndarray, values: np.ndarray, sign: float = 1.0) -> None:
    """total[rows] += sign · values, where rows may repeat. The rows and the shapes are not checked."""
    count = len(rows)
    if csc_matvecs is None:
        np.add.at(total, rows, sign * values)
    elif count:
        pointers, signs = _unit_matrix(count.bit_length(), sign)
        csc_matvecs(len(total), count, values.size // count, pointers, rows, signs, values, total)


def pick(values: np.ndarray, rows: np.ndarray) -> np.ndarray:
    """Each scenario's own rows: from (elements, [k,] scenarios) and (n, scenarios) to (n, [k,] scenarios)."""
    if values.ndim == 2:
        return values[rows, np.arange(values.shape[1])]
    return values[rows, :, np.arange(values.shape[2])].transpose(0, 2, 1)


def add_picked(total: np.ndarray, rows: np.ndarray, values: np.ndarray) -> None:
    """Add `values` to the places of `total` that `pick` reads."""
    scenarios = np.arange(total.shape[-1])
    if total.ndim == 2:
        np.add.at(total, (rows, scenarios), values)
    else:
        for own_rows, own_values in zip(rows, values):
            total[own_rows, :, scenarios] += own_values.T


def power(base: np.ndarray, exponent: float, quick: bool = False) -> np.ndarray:
    """For bases from zero up. `quick` takes a quarter of the time, and is right to about one part in a million."""
    if not quick or exponent in (0, 0.5, 1, 2):
        return base**exponent
    single = base.astype(np.float32)
    np.log(single, out=single)
    single *= np.float32(exponent)
    return np.exp(single, out=single).astype(float)


def as_columns(values: Any, dtype: type = float) -> np.ndarray:
    """(elements,) as one column for all scenarios; (elements, scenarios) as it is."""
    array = np.asarray(values, dtype=dtype)
    return np.ascontiguousarray(array[:, None] if array.ndim == 1 else array)


def select_columns(batch: Batch, which: np.ndarray | slice) -> Batch:
    """A dataclass of (element, scenario) arrays, cut down to some scenarios by index, mask or slice."""
    if not isinstance(which, slice):
        which = np.asarray(which)
        which = np.flatnonzero(which) if which.dtype == bool else which
    arrays = {
        name: value[:, which] if isinstance(which, slice) else value.take(which, axis=1)
        for name, value in vars(batch).items()
        if isinstance(value, np.ndarray) and value.ndim == 2 and value.shape[1] > 1
    }
    return replace(batch, **arrays)  # type: ignore[type-var]
