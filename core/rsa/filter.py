"""The streaming filter that predicts RSA from breathing."""

import math

import numpy as np

from breathlab.core.rsa.centring import Centring
from breathlab.core.rsa.dynamics import Dynamics
from breathlab.core.rsa.flow import Differentiator, Rectifier
from breathlab.core.rsa.model import RsaModel
from breathlab.core.signals.channels import Array

FEWEST_VECTORISED = 32
"""Fewer samples than this are quicker one by one."""

MOST_VECTORISED = 16384
"""A longer chunk goes through in pieces, which bounds the memory."""


class RsaFilter:
    """Predicts the RSA in ms from past volume at GRID_HZ: corrected = heart period - RSA.

    Volume is in litres, nominal ones before a calibration, with any offset. A sample that is
    not finite is a gap and gives NaN. `step` and `process` share their state and may be mixed.
    """

    def __init__(self, model: RsaModel) -> None:
        self._differentiator = Differentiator()
        self._drives = [(Rectifier(branch.drive), branch.mean_flow) for branch in model.branches]
        self._dynamics = Dynamics(model.branches)
        self._centring = Centring(model.mean_ibi_ms)

    def step(self, volume: float) -> float:
        flow, known = self._differentiator.step(float(volume)), math.isfinite(volume)
        drives = [rectifier.step(flow) - mean if known else 0.0 for rectifier, mean in self._drives]
        rsa_ms = self._centring.step(self._dynamics.step(drives))
        return rsa_ms if known else math.nan

    def process(self, volume: Array) -> Array:
        if len(volume) < FEWEST_VECTORISED:
            return np.array([self.step(sample) for sample in volume.tolist()])
        rsa_ms = np.empty(len(volume))
        for start in range(0, len(volume), MOST_VECTORISED):
            piece = slice(start, start + MOST_VECTORISED)
            rsa_ms[piece] = self._process_piece(volume[piece])
        return rsa_ms

    def _process_piece(self, volume: Array) -> Array:
        flow, gap = self._differentiator.process(volume), ~np.isfinite(volume)
        drives = np.empty((len(volume), len(self._drives)))
        for column, (rectifier, mean) in enumerate(self._drives):
            drives[:, column] = rectifier.process(flow) - mean
        drives[gap] = 0.0
        rsa_ms = self._centring.process(self._dynamics.process(drives))
        rsa_ms[gap] = np.nan
        return rsa_ms
