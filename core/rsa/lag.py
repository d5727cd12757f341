"""The first-order lag, from which the differentiator and the centring are built."""

import math

import scipy

from breathlab.core.signals.channels import GRID_HZ, Array


class Lag:
    """The low-pass 1 / (1 + T s) at GRID_HZ. It stays exact however long T is."""

    def __init__(self, time_constant_s: float, start: float = 0.0) -> None:
        self._keep = math.exp(-1 / (time_constant_s * GRID_HZ))
        self._take = 1 - self._keep
        self._value = start

    def step(self, sample: float) -> float:
        self._value = self._keep * self._value + self._take * sample
        return self._value

    def process(self, samples: Array) -> Array:
        """As `step`, for a chunk that is not empty."""
        state = [self._keep * self._value]
        values, _ = scipy.signal.lfilter([self._take], [1, -self._keep], samples, zi=state)
        self._value = float(values[-1])
        return values
