"""Streaming convolution with a tabulated step response (Förster, in Strasburger 1979, 2.8.3)."""

import numpy as np
import scipy

from breathlab.core.rsa.model import Kernel
from breathlab.core.signals.channels import GRID_HZ, Array


def taps(kernel: Kernel, rate_hz: float = GRID_HZ) -> Array:
    """The kernel as a finite impulse response to flow at this rate, in ms per l/s."""
    knots_s = kernel.spacing_s * np.arange(len(kernel.ms_per_l) + 2)
    lags_s = np.arange(0, knots_s[-1], 1 / rate_hz)
    return np.interp(lags_s, knots_s, [0, *kernel.ms_per_l, 0]) / rate_hz


class Convolution:
    def __init__(self, kernel: Kernel) -> None:
        self._taps = taps(kernel)
        self._past = np.zeros(len(self._taps))
        """Newest first."""

    def step(self, flow: float) -> float:
        self._past[1:] = self._past[:-1]
        self._past[0] = flow
        return float(self._taps.dot(self._past))

    def process(self, flow: Array) -> Array:
        """As `step`, for a chunk that is not empty."""
        known = np.concatenate([self._past[::-1], flow])
        self._past = known[::-1][: len(self._taps)].copy()
        return np.asarray(scipy.signal.convolve(known[1:], self._taps, "valid"))
