"""The burst rate of each kind of main, from the record.

    breaks of main i ~ Poisson(z_i · μ_i · years watched),    z_i ~ Gamma(shape k, mean 1)
    log μ_i = log(typical rate · length) + x_i · β

x holds the material, size, length, pressure, district and, for each material, a curve over the year of laying.
Each β has a normal prior about 0, so a short record stays near the typical rates and a long one speaks for itself.
With z integrated out the counts are negative binomial; β and k are those of the highest posterior density.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from scipy import sparse, special

from .mains import Mains
from .typical import pressure_term, size_term

# Standard deviations of the priors, on the logarithm of the rate.
_LEVEL = 1.5
_MATERIAL = 0.7
_DISTRICT = 0.25
_EXPONENT = 0.5  # of size and of pressure
_LENGTH_EXPONENT = 0.15
_VINTAGE = 0.35  # from one decade of laying to the next
_SHAPE = 1.0  # about k = 1
_DECADES = np.arange(1880.0, 2040.0, 10.0)
SHORTEST = 1.0  # m. A main drawn shorter than this still has a joint that can fail.


def fit_rates(mains: Mains, typical: np.ndarray, counts: np.ndarray, watched: np.ndarray) -> tuple[np.ndarray, float]:
    """μ in bursts a year, (mains,), and k. `typical` is in bursts a year and `watched` in years, both (mains,)."""
    from scipy.optimize import minimize  # slow to load, and needed only with a record of breaks

    design = _design(mains)
    seen = watched > 0
    x, n, offset = design[seen], counts[seen], np.log(typical[seen] * watched[seen])
    broke = n[n > 0]

    def cost(values: np.ndarray) -> tuple[float, np.ndarray]:
        beta, log_k = values[:-1], values[-1]
        k, eta = np.exp(log_k), offset + x @ beta
        log_sum = np.logaddexp(log_k, eta)
        fit = np.sum(special.gammaln(broke + k) - special.gammaln(k)) + np.sum(k * log_k + n * eta - (n + k) * log_sum)
        by_eta = n - (n + k) * np.exp(eta - log_sum)
        by_k = np.sum(special.digamma(broke + k) - special.digamma(k))
        by_k += np.sum(log_k + 1 - log_sum - (n + k) * np.exp(-log_sum))
        prior = (beta @ beta + (log_k / _SHAPE) ** 2) / 2
        return prior - fit, np.append(beta - x.T @ by_eta, log_k / _SHAPE**2 - k * by_k)

    bounds = [(None, None)] * design.shape[1] + [(-5.0, 5.0)]
    options = {"maxiter": 500, "maxcor": 30}
    best = minimize(cost, np.zeros(len(bounds)), jac=True, method="L-BFGS-B", bounds=bounds, options=options).x
    return typical * np.exp(design @ best[:-1]), float(np.exp(best[-1]))


def _design(mains: Mains) -> sparse.csr_matrix:
    """x, (mains, terms), each column scaled by its prior so that every β is standard normal."""
    materials = _groups(mains.material_groups)
    size, length = size_term(mains), np.log(np.maximum(mains.length, SHORTEST) / 100)
    columns = [
        np.full((len(size), 1), _LEVEL),
        _EXPONENT * np.column_stack([size, pressure_term(mains), np.isnan(mains.year)]),
        _LENGTH_EXPONENT * length[:, None],
        _MATERIAL * materials,
        _DISTRICT * _groups(mains.district),
        _EXPONENT / 2 * sparse.diags(size) @ materials,
        _VINTAGE * _vintages(mains.year, materials),
    ]
    return sparse.hstack([sparse.csr_matrix(column) for column in columns], format="csr")


def _groups(names: Sequence[str]) -> sparse.csr_matrix:
    """A column for each name, with 1 in the rows that have it."""
    group = np.unique(names, return_inverse=True)[1]
    return sparse.csr_matrix((np.ones(len(group)), (np.arange(len(group)), group)))


def _vintages(year: np.ndarray, materials: sparse.csr_matrix) -> sparse.csr_matrix:
    """For each material, a ramp over each decade, counted from its middle year: together, a random walk."""
    group = materials.indices
    middles = np.full(materials.shape[1], np.nan)
    for each in np.unique(group[np.isfinite(year)]):
        middles[each] = np.nanmedian(year[group == each])
    blocks = []
    for decade in _DECADES:
        ramp = np.clip((year - decade) / 10, 0, 1) - np.clip((middles[group] - decade) / 10, 0, 1)
        blocks.append(sparse.diags(np.nan_to_num(ramp)) @ materials)
    return sparse.hstack(blocks, format="csr")
