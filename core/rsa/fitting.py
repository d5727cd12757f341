"""Fit a person's RSA model to their breathing and beats."""

from dataclasses import dataclass

import numpy as np

from breathlab.core.errors import UserError
from breathlab.core.rsa.filter import RsaFilter
from breathlab.core.rsa.model import Drive, RsaModel, Term
from breathlab.core.signals.channels import GRID_HZ, Array

KINDS = ("auto", "third-order", "typical", "linear")


@dataclass(frozen=True)
class Fit:
    model: RsaModel
    explained: float


def fit_model(volume: Array, times_s: Array, ibi_ms: Array, kind: str = "auto") -> Fit:
    if kind not in KINDS:
        raise UserError(f"There is no RSA model '{kind}'. Choose one of {', '.join(KINDS)}.")
    if kind == "typical":
        inhale = Term(Drive.INHALE, 0.585, 0.608, 2.88, (-166.9, -779.7, 158.4))
        exhale = Term(Drive.EXHALE, 0.460, 0.295, 8.0, (225.2, -955.2, 146.1))
        return Fit(RsaModel(kind, (inhale, exhale)), 0.0)
    index = (times_s * GRID_HZ).astype(int).clip(0, len(volume) - 1)
    if np.nansum(ibi_ms) < 45_000:
        raise UserError("Too few beats to fit an RSA model. Record at least a minute.")
    bank = [Term(Drive.FLOW, w, 0.7, 0.0, b) for w in (0.5, 1, 2, 4) for b in ((1.0,), (1.0, 0.0))]
    x = np.column_stack([RsaFilter(RsaModel(kind, (t,))).process(volume)[index] for t in bank])
    usable = np.isfinite(ibi_ms + x[:, 0])
    x, y = x[usable], ibi_ms[usable] - ibi_ms[usable].mean()
    normal = x.T @ x
    gains = np.linalg.solve(normal + 0.01 * np.diag(np.diag(normal)), x.T @ y)
    terms = tuple(
        Term(t.drive, t.omega_rad_s, t.zeta, 0.0, tuple(float(g * b) for b in t.b))
        for t, g in zip(bank, gains, strict=True)
    )
    return Fit(RsaModel(kind, terms), float(1 - np.var(y - x @ gains) / np.var(y)))
