"""Heart periods from R peaks, with those flagged that are not from one sinus beat to the next."""

import math
from collections import deque
from collections.abc import Iterable
from dataclasses import dataclass
from statistics import median

from breathlab.core.heart.beats import RPeak


@dataclass(frozen=True)
class Beat:
    """A heartbeat and the interval that ends at it: NaN for the first and across a gap.

    `rsa_ms` is the part of the interval that breathing explains, positive when it lengthens it.
    """

    time_s: float
    ibi_ms: float
    valid: bool
    rsa_ms: float = math.nan

    @property
    def corrected_ibi_ms(self) -> float:
        return self.ibi_ms - self.rsa_ms


class Tachogram:
    def __init__(self) -> None:
        self._last_s = math.nan
        self._recent: deque[float] = deque(maxlen=9)

    def process(self, peaks: Iterable[RPeak]) -> list[Beat]:
        beats = []
        for peak in peaks:
            ibi_ms = math.nan if peak.after_gap else 1000 * (peak.time_s - self._last_s)
            self._last_s = peak.time_s
            valid = 250 < ibi_ms < 2500
            if valid:
                self._recent.append(ibi_ms)
                valid = 0.6 < ibi_ms / median(self._recent) < 1.75
            beats.append(Beat(peak.time_s, ibi_ms, valid))
        return beats
