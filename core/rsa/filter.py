"""The streaming RSA filter."""

import numpy as np
from scipy import signal

from breathlab.core.rsa.model import Drive, RsaModel
from breathlab.core.signals.channels import GRID_HZ, Array


class RsaFilter:
    """Predicts the RSA in ms from past volume."""

    def __init__(self, model: RsaModel) -> None:
        self._terms = model.terms
        self._last = np.nan
        self._sections = []
        for term in model.terms:
            poles = [1, 2 * term.zeta * term.omega_rad_s, term.omega_rad_s**2]
            zeros = np.roots(term.b)
            poles = np.trim_zeros(np.polymul(poles, [term.lag_s, 1]), "f")
            analogue = (np.r_[zeros, 0], np.r_[np.roots(poles), -0.05], term.b[0] / poles[0])
            self._sections.append(signal.zpk2sos(*signal.bilinear_zpk(*analogue, GRID_HZ)))
        self._states = [np.zeros((len(sos), 2)) for sos in self._sections]

    def step(self, volume: float) -> float:
        return float(self.process(np.array([volume]))[0])

    def process(self, volume: Array) -> Array:
        rsa_ms = volume * 0
        if len(volume):
            flow = np.nan_to_num(np.diff(volume, prepend=self._last)) * GRID_HZ
            self._last = volume[-1]
            drives = {Drive.FLOW: flow, Drive.INHALE: flow.clip(0), Drive.EXHALE: (-flow).clip(0)}
            for i, term in enumerate(self._terms):
                part, self._states[i] = signal.sosfilt(
                    self._sections[i], drives[term.drive], zi=self._states[i]
                )
                rsa_ms += part
        return rsa_ms
