"""Fits a person's RSA model, and judges it on beats that the fit did not see."""

from dataclasses import dataclass, replace

import numpy as np

from breathlab.core.errors import UserError
from breathlab.core.rsa.kinds import KINDS
from breathlab.core.rsa.model import RsaModel
from breathlab.core.rsa.regression import blocks
from breathlab.core.rsa.training import Training
from breathlab.core.signals.channels import Array

FOLDS = 4

STEADY_SD_MS = 0.01
"""A heart period that varies less, as under a pacemaker, leaves nothing to explain."""


@dataclass(frozen=True)
class Fit:
    """`explained` is the cross-validated share of detrended heart-period variance removed.

    It is at most 1, and negative where the correction adds variance.
    """

    model: RsaModel
    explained: float


def fit_model(volume: Array, times_s: Array, ibi_ms: Array, kind: str = "auto") -> Fit:
    """Fit a model of one of the KINDS to volume at GRID_HZ and the intervals ending at `times_s`.

    Times rise and count from the first sample of volume. NaN marks a gap in the volume and an
    invalid interval. Beats outside the volume are left out.
    """
    if kind not in KINDS:
        raise UserError(f"There is no RSA model '{kind}'. Choose one of: {', '.join(KINDS)}.")
    training = Training(volume, times_s, ibi_ms)
    branches = tuple(
        replace(branch, mean_flow=training.breathing.mean_flow(branch.drive))
        for branch in KINDS[kind](training, np.ones(len(training.ibi_ms), dtype=bool))
    )
    model = RsaModel(kind, branches, float(training.ibi_ms.mean()))
    return Fit(model, _explained(training, kind) if branches else 0.0)


def _explained(training: Training, kind: str) -> float:
    """The whole fit, with all its choices, is repeated without each block in turn."""
    period_ms = training.detrend(training.ibi_ms)
    if period_ms.std() < STEADY_SD_MS:
        return 0.0
    rsa_ms = np.empty(len(period_ms))
    for block in blocks(len(period_ms), FOLDS):
        rsa_ms[block] = training.detrend(training.predict(KINDS[kind](training, ~block)))[block]
    return float(1 - np.var(period_ms - rsa_ms) / np.var(period_ms))
