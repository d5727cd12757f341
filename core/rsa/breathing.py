"""A recording's breathing, prepared so that many trial filters can be run over it quickly."""

import numpy as np
from scipy import signal, stats

from breathlab.core.rsa.flow import Differentiator, Rectifier
from breathlab.core.rsa.model import Drive, Poles
from breathlab.core.signals.channels import GRID_HZ, Array, Mask

RATE_HZ = 20
"""Ample for the band-limited flow, and a fifth of the work."""

STRIDE = GRID_HZ // RATE_HZ
PIECE = 60 * GRID_HZ

HISTORY_S = 5.0
KNOWN_SHARE = 0.8
"""A prediction needs this much of the last HISTORY_S of breathing."""

NOISE_LAG = 3
"""Samples over which the noise of the flow is independent, while breathing is nearly straight."""

FLOOR_IN_NOISE_SD = 2.5
HIGHEST_FLOOR = 0.25
"""Of the typical flow, so that a noisy belt keeps its breaths."""


class Breathing:
    """The flow of a whole recording, in units of volume per second.

    `typical_flow` is the flow below which half of all air moves. Unlike a median over time, it
    does not sink when breath is held. `noise_floor` is the flow that noise seldom exceeds.
    """

    def __init__(self, volume: Array) -> None:
        differentiator = Differentiator()
        self._known = np.isfinite(volume[::STRIDE])
        self._flow = np.empty(len(self._known))
        for start in range(0, len(volume), PIECE):
            flow = differentiator.process(volume[start : start + PIECE])
            self._flow[start // STRIDE : (start + PIECE) // STRIDE] = flow[::STRIDE]
        known_flow = self._flow[self._known]
        self.typical_flow = _typical(known_flow)
        self.noise_sd = _noise_sd(known_flow)
        self.noise_floor = min(FLOOR_IN_NOISE_SD * self.noise_sd, HIGHEST_FLOOR * self.typical_flow)
        self._departures: dict[Drive, Array] = {}

    def covers(self, times_s: Array) -> Mask:
        """Whether enough breathing is known before each of these times."""
        history = round(HISTORY_S * RATE_HZ)
        inside = (times_s >= HISTORY_S) & (times_s < len(self._known) / RATE_HZ)
        now = (times_s[inside] * RATE_HZ).astype(int)
        count = np.cumsum(self._known)
        covered = np.zeros(len(times_s), dtype=bool)
        covered[inside] = count[now] - count[now - history] >= KNOWN_SHARE * history
        return covered

    def mean_flow(self, drive: Drive) -> float:
        return float(Rectifier(drive).process(self._flow[self._known]).mean())

    def respond(self, drive: Drive, poles: Poles, b: Array, times_s: Array) -> Array:
        """What the response b(s) / poles(s) gives at these times, before centring."""
        if drive not in self._departures:
            departure = Rectifier(drive).process(self._flow) - self.mean_flow(drive)
            self._departures[drive] = np.where(self._known, departure, 0.0)
        output = signal.lfilter(*_bilinear(b, poles), self._departures[drive])
        position = np.floor(times_s * GRID_HZ) / STRIDE
        before = position.astype(int)
        after = np.minimum(before + 1, len(output) - 1)
        return output[before] + (position - before) * (output[after] - output[before])


def _typical(flow: Array) -> float:
    speed = np.sort(np.abs(flow))
    moved = np.cumsum(speed)
    return float(speed[np.searchsorted(moved, moved[-1] / 2)])


def _noise_sd(flow: Array) -> float:
    bends = np.diff(flow[::NOISE_LAG], 2)
    return float(stats.median_abs_deviation(bends, scale="normal") / np.sqrt(6))


def _bilinear(b: Array, poles: Poles) -> tuple[Array, Array]:
    """As scipy.signal.bilinear, which would take longer than the filtering itself."""
    order = len(poles.denominator) - 1
    powers_of_s = _POWERS_OF_S[order]
    return b @ powers_of_s[-len(b) :], poles.denominator @ powers_of_s


_POWERS_OF_S = {
    order: np.array(
        [(2 * RATE_HZ) ** k * np.poly([1] * k + [-1] * (order - k)) for k in range(order, -1, -1)]
    )
    for order in (2, 3)
}
"""Each power of s = 2 RATE_HZ (z - 1) / (z + 1), times (z + 1)^order, as a polynomial in z."""
