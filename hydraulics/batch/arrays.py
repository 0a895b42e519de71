"""Operations on arrays whose first axis is the element and whose last is the scenario."""

from __future__ import annotations

from functools import cache, lru_cache
from typing import Any, TypeVar

import numpy as np


def _kernels() -> tuple[Any, Any]:
    """Those of scipy's sparse products, which add in place and are many times quicker than numpy.

    They are not public, so they are used only if they still do what is expected of them.
    """
    try:
        from scipy.sparse._sparsetools import coo_matvec, csc_matvecs

        chain, total, places = np.ones((3, 1)), np.ones((2, 2)), np.arange(3, dtype=np.int32)
        coo_matvec(2, places[1:], places[:2], np.full((2, 1), 2.0), chain, chain)
        csc_matvecs(2, 2, 2, np.arange(5), np.array([1, 1]), np.ones(4), np.ones((2, 2)), total)
    except (ImportError, TypeError, ValueError):
        return None, None
    is_right = chain.ravel().tolist() == [1, 3, 7] and total.tolist() == [[1, 1], [3, 3]]
    return (coo_matvec, csc_matvecs) if is_right else (None, None)


coo_matvec, csc_matvecs = _kernels()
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


@lru_cache(maxsize=256)
def _columns(width: int) -> np.ndarray:
    return np.arange(width)


def pick(values: np.ndarray, rows: np.ndarray) -> np.ndarray:
    """Each scenario's own rows: from (elements, [k,] scenarios) and (n, scenarios) to (n, [k,] scenarios)."""
    if values.ndim == 2:
        return values[rows, _columns(values.shape[1])]
    return values[rows, :, _columns(values.shape[2])].transpose(0, 2, 1)


def add_picked(total: np.ndarray, rows: np.ndarray, values: np.ndarray) -> None:
    """Add `values` to the places of `total` that `pick` reads."""
    if not values.size:
        return
    size = total[0].size
    places = (rows if total.ndim == 2 else rows[:, None]) * size + _columns(size).reshape(total.shape[1:])
    if values.shape != places.shape:
        values = np.broadcast_to(values, places.shape)
    if total.flags.c_contiguous and 4 * len(rows) < len(total):
        add_rows(total.reshape(-1), places.ravel(), values.ravel())
    else:
        total += np.bincount(places.ravel(), values.ravel(), total.size).reshape(total.shape)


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
    array: np.ndarray = np.asarray(values, dtype=dtype)
    return np.ascontiguousarray(array[:, None] if array.ndim == 1 else array)


def select_columns(batch: Batch, which: np.ndarray | slice) -> Batch:
    """A dataclass of (element, scenario) arrays, cut down to some scenarios by index, mask or slice."""
    if not isinstance(which, slice):
        which = np.asarray(which)
        which = np.flatnonzero(which) if which.dtype == bool else which
    fields = dict(vars(batch))
    for name, value in fields.items():
        if isinstance(value, np.ndarray) and value.ndim == 2 and value.shape[1] > 1:
            fields[name] = value[:, which] if isinstance(which, slice) else value.take(which, axis=1)
    return type(batch)(**fields)
