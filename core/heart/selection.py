"""Decides which complexes are heartbeats."""

import math
from collections import deque
from statistics import median, median_low
from typing import NamedTuple

from breathlab.core.heart.complexes import Complex

MEMORY_BEATS = 8
REFRACTORY_S = 0.2
T_WAVE_S = 0.36
T_WAVE_STEEPNESS = 0.5
THRESHOLD = 0.4
NOISE_MARGIN = 2.5
SEARCH_BACK_PERIODS = 1.5
SEARCH_BACK_THRESHOLD = 0.15
SEARCH_BACK_CONTRAST = 2.0
CLEAR_CONTRAST = 3.5
ALIKE = 0.85
LOST_S = 2.5
LEARNING_S = 8.0
LEARNING_BEATS = 3
MAX_MURKY = 8


class Selected(NamedTuple):
    complex: Complex
    continuous: bool


def likeness(a: Complex, b: Complex) -> float:
    return float(max(a.up.shape.dot(b.up.shape), a.down.shape.dot(b.down.shape)))


class BeatSelector:
    def __init__(self) -> None:
        self._beats: deque[Complex] = deque(maxlen=MEMORY_BEATS)
        self._periods_s: deque[float] = deque([1.0], maxlen=MEMORY_BEATS)
        self._passed: list[Complex] = []
        self._selected: list[Selected] = []
        self._level = math.inf
        self._period_s = 1.0
        self._last_s = -math.inf
        self._murky = 0

    def process(self, complexes: list[Complex]) -> list[Selected]:
        for candidate in complexes:
            self._consider(candidate)
            if candidate.time_s - self._last_s > LOST_S:
                self._learn(candidate.time_s)
        selected, self._selected = self._selected, []
        return selected

    def _consider(self, c: Complex) -> None:
        if not self._beats:
            self._passed.append(c)
            return
        if self._is_beat(c):
            self._search_back(c.time_s, c)
            self._accept(c)
        else:
            self._search_back(c.time_s - 0.3, None)
            self._passed.append(c)

    def _is_echo(self, c: Complex) -> bool:
        last = self._beats[-1]
        since_s = c.time_s - last.time_s
        if since_s < REFRACTORY_S:
            return True
        return since_s < T_WAVE_S and c.steepness < T_WAVE_STEEPNESS * last.steepness

    def _is_beat(self, c: Complex) -> bool:
        if c.strength < THRESHOLD * self._level or self._is_echo(c):
            return False
        return c.strength > min(NOISE_MARGIN * c.background, 0.8 * self._level)

    def _search_back(self, until_s: float, following: Complex | None) -> None:
        while until_s - self._last_s > SEARCH_BACK_PERIODS * self._period_s:
            options = [
                c
                for c in self._passed
                if c.strength > SEARCH_BACK_THRESHOLD * self._level
                and c.strength > SEARCH_BACK_CONTRAST * c.background
                and c.time_s < until_s - 0.3
                and c.time_s > self._last_s + T_WAVE_S
            ]
            if not options:
                return
            self._accept(max(options, key=lambda c: c.strength))

    def _accept(self, c: Complex) -> None:
        clear = c.strength > CLEAR_CONTRAST * c.background
        self._murky = 0 if clear else self._murky + 1
        continuous = bool(self._beats) and c.last_gap_s < self._last_s
        if continuous:
            self._periods_s.append(c.time_s - self._last_s)
            self._period_s = median(self._periods_s)
        self._selected.append(Selected(c, continuous))
        self._beats.append(c)
        self._level = median_low([b.strength for b in self._beats])
        self._last_s = c.time_s
        self._passed = [p for p in self._passed if p.time_s > c.time_s]

    def _learn(self, now_s: float) -> None:
        self._passed = [c for c in self._passed if c.time_s > now_s - LEARNING_S]
        clear = [c for c in self._passed if c.strength > CLEAR_CONTRAST * c.background]
        if len(clear) < LEARNING_BEATS:
            return
        clear.sort(key=lambda c: -c.strength)
        model = clear[1]
        alike = [
            c for c in clear if c.strength > 0.5 * model.strength and likeness(c, model) > ALIKE
        ]
        if len(alike) < LEARNING_BEATS:
            return
        first = min(alike, key=lambda c: c.time_s)
        replay = [c for c in self._passed if c.time_s > first.time_s]
        self._beats.clear()
        self._passed = []
        self._accept(first)
        self._beats.extend([first] * 3)
        for c in replay:
            self._consider(c)
