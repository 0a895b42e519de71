"""How well a fit foretells readings that it did not see: later ones, and those of loggers left out."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from ...support.progress import Progress
from .fitting import Fit
from .gauss_newton import Aims
from .result import HeldOut
from .trial import member_errors

MOST_FOLDS = 15
FEWEST_TIMES = 4

Refit = Callable[[Aims, Progress], np.ndarray]


def cross_validate(fit: Fit, refit: Refit, progress: Progress) -> tuple[HeldOut, np.ndarray, np.ndarray]:
    """What was held out, the errors on that, and each logger's errors in a fit without it. NaN where untested."""
    readings = fit.trial.readings
    folds = min(len(readings.loggers), MOST_FOLDS)
    tests = [readings.logger % folds == fold for fold in range(folds if folds > 1 else 0)]
    times = np.unique(readings.time)
    tests_last = fit.used.all() and len(times) >= FEWEST_TIMES
    if tests_last:
        tests.append(readings.time >= times[-(len(times) // 4)])
    errors = np.full((len(tests) + 1, len(readings)), np.nan)
    if tests:
        members = refit(fit.aims(~np.array(tests)), progress.part(0, 0.5))
        errors[:-1] = np.where(tests, member_errors(fit.trial, members, progress.part(0.5, 1)), np.nan)
    left_out = errors[readings.logger % folds if folds > 1 else -1, np.arange(len(readings))]
    if not fit.used.all():
        return HeldOut.LATER, np.where(fit.used, np.nan, -fit.trial.residual), left_out
    if tests_last:
        return HeldOut.LAST, errors[-2], left_out
    return HeldOut.LOGGERS if tests else HeldOut.NOTHING, left_out, left_out
