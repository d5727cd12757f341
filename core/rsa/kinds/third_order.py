"""A third-order filter for each direction of flow (Strasburger 1979, 4.4).

Given the poles, the numerators are linear least squares, so only the six numbers of the poles
are searched (variable projection, Golub and Pereyra 1973).
"""

from dataclasses import astuple

import numpy as np
from scipy import optimize

from breathlab.core.rsa.kinds.typical import EXHALE, INHALE
from breathlab.core.rsa.model import Branch, Direction, Drive, Poles, Response
from breathlab.core.rsa.regression import ridge, robust_weights
from breathlab.core.rsa.training import Training
from breathlab.core.signals.channels import Array, Mask

TYPICAL_POLES = np.log([astuple(INHALE.poles), astuple(EXHALE.poles)]).ravel()
"""Poles are searched as the logarithms of ω, ζ and T, for inhaling and then for exhaling."""

LOWEST = np.log([0.15, 0.2, 0.1] * 2)
HIGHEST = np.log([6.0, 2.0, 20.0] * 2)

STARTS = [TYPICAL_POLES + np.log([speed, 1, 1 / speed] * 2) for speed in (0.7, 1, 1.5, 2.5, 4)]
"""The typical responses, run slower and faster."""

PULL = 2.0
"""Moving a number of the poles by a factor of e costs as much as an error of this many SD in
one beat. Regular breathing leaves most of them undetermined."""

PENALTY = 0.1
MOST_STEPS = 8


def fit(training: Training, seen: Mask) -> tuple[Branch, ...]:
    floor = training.breathing.noise_floor
    drives = (Drive(Direction.INHALE, floor), Drive(Direction.EXHALE, floor))
    target_ms = training.target_ms[seen]

    def design(log_poles: Array) -> Array:
        pairs = zip(drives, _poles(log_poles), strict=True)
        return np.hstack([training.regressors(*pair, 3)[seen] * _scales(pair[1]) for pair in pairs])

    weights = robust_weights(design(TYPICAL_POLES), target_ms)

    def errors_ms(log_poles: Array) -> Array:
        columns = design(log_poles)
        return np.sqrt(weights) * (
            target_ms - columns @ ridge(columns, target_ms, weights, PENALTY)
        )

    start = min(STARTS, key=lambda log_poles: errors_ms(log_poles).var())
    pull_ms = PULL * errors_ms(start).std()
    best = optimize.least_squares(
        lambda log_poles: np.append(errors_ms(log_poles), pull_ms * (log_poles - start)),
        start,
        bounds=(LOWEST, HIGHEST),
        diff_step=1e-4,
        ftol=1e-3,
        max_nfev=MOST_STEPS,
    ).x
    numerators = np.split(ridge(design(best), target_ms, weights, PENALTY), 2)
    return tuple(
        Branch(drive, (Response(poles, tuple((b * _scales(poles)).tolist())),))
        for drive, poles, b in zip(drives, _poles(best), numerators, strict=True)
    )


def _poles(log_poles: Array) -> list[Poles]:
    return [Poles(*numbers) for numbers in np.exp(log_poles).reshape(2, 3).tolist()]


def _scales(poles: Poles) -> Array:
    """The (b2, b1, b0) that have unit gain at ω, so that one penalty suits all three."""
    omega = poles.omega_rad_s
    return abs(np.polyval(poles.denominator, 1j * omega)) / omega ** np.array([2, 1, 0])
