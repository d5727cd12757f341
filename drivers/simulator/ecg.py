"""The ECG that the virtual subject's beats make on the skin."""

import numpy as np

from breathlab.core.signals.channels import Array
from breathlab.drivers.simulator.person import randomness

BEFORE_R_S, AFTER_R_S = 0.2, 0.5
MAINS_HZ = 50.0

# Time from the R peak in s, width in s and height in mV of the P, Q, R, S and T waves.
_WAVES = np.array(
    [
        (-0.14, 0.016, 0.13),
        (-0.026, 0.007, -0.1),
        (0.0, 0.0095, 1.15),
        (0.028, 0.008, -0.24),
        (0.25, 0.045, 0.3),
    ]
)


class Electrodes:
    def __init__(self, seed: int) -> None:
        self._random = randomness(seed, "ecg")
        self._r_peaks_s: list[float] = []

    def expect(self, r_peaks_s: Array) -> None:
        self._r_peaks_s += r_peaks_s.tolist()

    def millivolts(self, times_s: Array, volume_l: Array) -> Array:
        ecg = np.zeros(len(times_s))
        self._r_peaks_s = [peak for peak in self._r_peaks_s if peak + AFTER_R_S >= times_s[0]]
        at_s, width_s, height_mv = _WAVES.T
        for peak_s in self._r_peaks_s:
            beat = slice(*np.searchsorted(times_s, (peak_s - BEFORE_R_S, peak_s + AFTER_R_S)))
            ecg[beat] += (
                np.exp(-0.5 * ((times_s[beat, None] - peak_s - at_s) / width_s) ** 2) @ height_mv
            )
        hum = 0.015 * np.sin(2 * np.pi * MAINS_HZ * times_s)
        noise = 0.01 * self._random.standard_normal(len(times_s))
        return ecg * (1 - 0.06 * volume_l) + 0.08 * volume_l + hum + noise
