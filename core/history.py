"""What the pipeline has put out so far, kept for the displays and the fits."""

import math
from collections import deque
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import takewhile

import numpy as np

from breathlab.core.breath.amplifier import SummingAmplifier, Weights
from breathlab.core.breath.detection import Breath
from breathlab.core.heart.tachogram import Beat
from breathlab.core.pipeline import Results
from breathlab.core.signals.channels import (
    GRID_HZ,
    GRID_ROLES,
    Array,
    Channel,
    Role,
    grid_index,
)
from breathlab.core.signals.ring import Ring

MOST_BEATS_PER_S = 4


@dataclass(frozen=True)
class Excerpt:
    """A stretch of results. `traces` and `volume` are on the grid, from `start_s` on."""

    start_s: float
    traces: Mapping[Role, Array]
    volume: Array
    breaths: Sequence[Breath]
    beats: Sequence[Beat]

    @property
    def end_s(self) -> float:
        return self.start_s + len(self.volume) / GRID_HZ

    @property
    def times_s(self) -> Array:
        return self.start_s + np.arange(len(self.volume)) / GRID_HZ

    @cached_property
    def beat_times_s(self) -> Array:
        return np.array([beat.time_s for beat in self.beats])

    @cached_property
    def ibi_ms(self) -> Array:
        """The interval that ends at each beat; NaN where it is not valid."""
        return np.array([beat.ibi_ms if beat.valid else math.nan for beat in self.beats])

    @cached_property
    def corrected_ibi_ms(self) -> Array:
        return self.ibi_ms - np.array([beat.rsa_ms for beat in self.beats])

    def span(self, start_s: float, end_s: float) -> slice:
        """The grid samples between two times."""
        start, stop = (max(grid_index(t - self.start_s), 0) for t in (start_s, end_s))
        return slice(start, stop)

    def summed(self, weights: Weights) -> Array:
        """The amplifier's sum, had it been set to `weights` all along: no zeroing steps in it."""
        return SummingAmplifier(weights).process(self.traces)

    def between(self, start_s: float, end_s: float) -> "Excerpt":
        start_s, end_s = max(start_s, self.start_s), min(end_s, 1e9)
        span = self.span(start_s, end_s)
        return Excerpt(
            self.start_s + span.start / GRID_HZ,
            {role: trace[span] for role, trace in self.traces.items()},
            self.volume[span],
            [
                breath
                for breath in self.breaths
                if start_s <= breath.onset_s < breath.peak_s < end_s
            ],
            [beat for beat in self.beats if start_s <= beat.time_s < end_s],
        )


class History:
    """The last `seconds` of results, in constant memory."""

    def __init__(self, channels: Sequence[Channel], seconds: float) -> None:
        roles = [channel.role for channel in channels if channel.role in GRID_ROLES]
        capacity = math.ceil(seconds * GRID_HZ) + 1 if roles else 0
        self._traces = {role: Ring(capacity) for role in roles}
        self._volume = Ring(capacity)
        self._breaths: deque[Breath] = deque(maxlen=math.ceil(2 * seconds))
        self._beats: deque[Beat] = deque(maxlen=math.ceil(MOST_BEATS_PER_S * (seconds + 1)))

    def extend(self, results: Results) -> None:
        for role, trace in results.traces.items():
            self._traces[role].extend(trace)
        self._volume.extend(results.volume)
        self._breaths.extend(results.breaths)
        self._beats.extend(results.beats)

    def since(self, start_s: float = 0.0) -> Excerpt:
        """A copy, which later results leave alone."""
        stop = self._volume.count
        start = max(grid_index(start_s), self._volume.oldest)
        start_s = start / GRID_HZ
        return Excerpt(
            start_s,
            {role: ring.read(start, stop) for role, ring in self._traces.items()},
            self._volume.read(start, stop),
            list(takewhile(lambda breath: breath.onset_s >= start_s, reversed(self._breaths)))[
                ::-1
            ],
            list(takewhile(lambda beat: beat.time_s >= start_s, reversed(self._beats)))[::-1],
        )
