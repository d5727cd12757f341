"""Breaths from a volume trace, as it arrives.

A breath is a rise and a fall that both exceed a threshold: peak and trough detection with
hysteresis. The threshold follows the depth of recent breaths and the cardiac ripple. When
nothing crosses it, a search-back looks for a shallower rhythm. See docs/methods/breaths.md.

A constant named `SHARE` is a fraction of a breath's depth, unless its comment says otherwise.
"""

import math
from collections import deque
from dataclasses import dataclass
from itertools import pairwise
from statistics import median_low

import numpy as np
import scipy

from breathlab.core.signals.channels import GRID_HZ, Array

RATE_HZ = 20
"""The detector's own rate. An index in this module counts samples at this rate."""
DECIMATION = GRID_HZ // RATE_HZ
BATCH_S = 0.1
LOOK_BACK_S = 90
MEMORY_S = 2 * LOOK_BACK_S  # the search-back rewinds, and then looks back from there

# Filters.
DELAY = 8  # samples
OUTLINE_WINDOW_S = 0.35
SMOOTH_WINDOW_S = 0.85  # passes 57 % at 60 breaths/min
RIPPLE_ABOVE_HZ = 0.8
RIPPLE_WINDOW_S = 1.05
NOISE_ABOVE_HZ = 3.0
ENVELOPE_S = 4.0

# The threshold.
RECENT_BREATHS = 7
LOWEST_SHARE = 0.15  # on a clean trace: lets a 0.4 l breath through after 2 l ones
HIGHEST_SHARE = 0.4  # with much ripple
RIPPLE_MARGIN = 8.0  # a sine's swing is π times its mean magnitude
NOISE_MARGIN = 6.0
SIGH_RATIO = 2.5  # a movement this many times the usual depth raises the threshold
DRIFT_SHARE_PER_S = 0.02  # a fifth of the mean slope at 3 breaths/min

# The search-back.
SEARCH_AFTER_S = 3
SEARCH_EVERY_S = 1
SEARCH_BACKOFF = 0.2  # of the time without a turn, added to that interval
SEARCH_NOISE_MARGIN = 16.0  # wider, for here no known depth backs the threshold up
RHYTHM_BREATHS = 3
LIKENESS = 0.5  # the least ratio between the depths, or the periods, of one rhythm
FAINTEST_SHARE = 0.05
SLOWEST_HEARTBEAT_S = 1.4
FASTEST_BREATH_S = 0.95
LONGEST_HOLD_S = 65
OPENING_HOLD_S = 25

# Timing.
LONGEST_LEAD_IN_S = 6  # from an onset to the crossing of the threshold
FLANK_SHARE = 0.8  # the part of a rise that gives its slope
CORNER_SLOPE_SHARE = 0.2  # of that slope
ROUNDING_SHARE = 0.4  # of that part's duration
TOP_SHARE = 0.6  # the top of a breath lies above this
RAGGED_SHARE = 0.06  # dips this deep make a top ragged
LONGEST_RAGGED_TOP_S = 3.0
CLIPPED_SHARE = 1e-4  # a top this flat is the sensor's limit...
SHORTEST_CLIPPED_TOP_S = 0.2
LONGEST_CLIPPED_TOP_S = 1.8  # ...unless it lasts long enough to be a hold

# Gaps.
LONGEST_DROPOUT_S = 0.2
LARGEST_JUMP_SHARE = 0.2
WHOLE_RISE_SHARE = 0.8


@dataclass(frozen=True)
class Breath:
    """One cycle, in seconds on the sample clock.

    `onset_s` and `peak_s` are the start and the end of the inhalation. `end_s` is the onset of
    the next one, or NaN if a gap or the end of the input comes first.
    """

    onset_s: float
    peak_s: float
    end_s: float


class BreathDetector:
    """Finds breaths in a DC-coupled volume trace at `GRID_HZ`, inhalation positive.

    The trace may have any unit and offset. Its first sample belongs to `start_s`, and a lost
    sample is NaN. The result does not depend on how it is cut into chunks.
    """

    def __init__(self, start_s: float = 0.0) -> None:
        self._start_s = start_s
        self._habit = _Habit()
        self._stretch: _Stretch | None = None
        self._waiting: list[float] = []
        self._position = 0
        self._lost = 0

    def process(self, volume: Array) -> list[Breath]:
        """Take the next samples and return the breaths that they complete."""
        # Filtering costs as much for one sample as for a hundred, so a few are saved up.
        if len(self._waiting) + len(volume) < BATCH_S * GRID_HZ:
            self._waiting += volume.tolist()
            return []
        return self._take(volume)

    def finish(self) -> list[Breath]:
        """End the input and return what is left, with the last breath if its exhalation began."""
        return self._take(np.empty(0)) + self._end_stretch()

    def _take(self, volume: Array) -> list[Breath]:
        samples = np.concatenate([self._waiting, volume])
        self._waiting = []
        if not len(samples):
            return []
        valid = np.isfinite(samples)
        edges = np.flatnonzero(valid[1:] != valid[:-1]) + 1
        breaths = []
        for start, stop in pairwise([0, *edges.tolist(), len(samples)]):
            if valid[start]:
                breaths += self._take_valid(samples[start:stop])
            else:
                self._lost += stop - start
                if self._lost > LONGEST_DROPOUT_S * GRID_HZ:
                    breaths += self._end_stretch()
            self._position += stop - start
        return breaths

    def _take_valid(self, samples: Array) -> list[Breath]:
        breaths = []
        if self._stretch and self._lost:
            bridge = self._stretch.bridge(self._lost, samples[0])
            if bridge is None:
                breaths = self._end_stretch()
            else:
                samples = np.concatenate([bridge, samples])
        self._lost = 0
        if not self._stretch:
            start_s = self._start_s + self._position / GRID_HZ
            self._stretch = _Stretch(start_s, self._habit)
        return breaths + self._stretch.process(samples)

    def _end_stretch(self) -> list[Breath]:
        stretch, self._stretch = self._stretch, None
        return stretch.finish() if stretch else []


class _Habit:
    """How deep and how fast the subject has been breathing. It outlasts gaps."""

    def __init__(self) -> None:
        self._recent: deque[tuple[float, float]] = deque(maxlen=RECENT_BREATHS)
        self.depth = 0.0
        """In the trace's unit; zero until the first breath is seen."""
        self.period_s = math.inf

    def add(self, depth: float, period_s: float) -> None:
        self._recent.append((depth, period_s))
        self.depth, self.period_s = map(median_low, zip(*self._recent, strict=True))

    def replace(self, depth: float, period_s: float) -> None:
        self._recent.clear()
        self.add(depth, period_s)


def _hann(width_s: float) -> Array:
    """A moving average, `DELAY` late. Its weights are positive, so a step does not ring."""
    weights = np.hanning(round(width_s * RATE_HZ) + 2)[1:-1]
    return np.pad(weights / weights.sum(), DELAY - len(weights) // 2)


def _high_pass(cutoff_hz: float, width_s: float) -> Array:
    count = round(width_s * RATE_HZ)
    low_pass = np.hamming(count) * np.sinc(
        2 * cutoff_hz / RATE_HZ * (np.arange(count) - (count - 1) / 2)
    )
    taps = -low_pass / low_pass.sum()
    taps[len(taps) // 2] += 1
    return taps


class _Filter:
    """A linear filter that starts at rest and carries its state between chunks."""

    def __init__(self, numerator: Array, pole: float = 0.0) -> None:
        # Even a pole at zero keeps scipy on its sample-by-sample path, where the rounding
        # does not depend on the cutting.
        self._coefficients = numerator, np.array([1.0, -pole])
        self._state = np.zeros(max(len(numerator) - 1, 1))

    def __call__(self, samples: Array) -> Array:
        output, self._state = scipy.signal.lfilter(*self._coefficients, samples, zi=self._state)
        return output


class _Traces:
    """The recent past of one gapless stretch at `RATE_HZ`, filtered four ways.

    `smooth` decides what is a breath, and the sharper `outline` says when; the indices take
    out their delay. `ripple` and `noise` are the mean magnitudes over the last seconds, from
    the band of the heartbeat up and beyond it.
    """

    TAPS = (
        _hann(OUTLINE_WINDOW_S),
        _hann(SMOOTH_WINDOW_S),
        _high_pass(RIPPLE_ABOVE_HZ, RIPPLE_WINDOW_S),
        _high_pass(NOISE_ABOVE_HZ, SMOOTH_WINDOW_S),
    )
    OUTLINE, SMOOTH, RIPPLE, NOISE = range(4)

    def __init__(self) -> None:
        pole = math.exp(-1 / (ENVELOPE_S * RATE_HZ))
        self._filters = [_Filter(taps) for taps in self.TAPS]
        self._envelopes = {
            row: _Filter(np.array([1 - pole]), pole) for row in (self.RIPPLE, self.NOISE)
        }
        self._rows = np.empty((len(self.TAPS), 0))
        self._spare = np.empty(0)
        self._origin: float | None = None
        self.stop = -DELAY
        """The index after the newest sample."""

    def extend(self, volume: Array) -> None:
        """Add samples at `GRID_HZ`, and forget what was already older than the memory."""
        if self._origin is None:
            self._origin = volume[0]
        volume = np.concatenate([self._spare, volume - self._origin])
        whole = len(volume) - len(volume) % DECIMATION
        self._spare = volume[whole:]
        if not whole:
            return
        means = volume[:whole].reshape(-1, DECIMATION).cumsum(axis=1)[:, -1] / DECIMATION
        rows = [apply(means) for apply in self._filters]
        for row, envelope in self._envelopes.items():
            rows[row] = envelope(np.abs(rows[row]))
        kept = self._rows[:, -MEMORY_S * RATE_HZ :]
        self._rows = np.concatenate([kept, rows], axis=1)
        self.stop += len(means)

    def between(self, start: int, stop: int) -> Array:
        """All four rows from index `start` up to `stop`."""
        first = self.stop - self._rows.shape[1]
        return self._rows[:, start - first : stop - first]


class _Stretch:
    """Follows the breathing from one gap to the next."""

    def __init__(self, start_s: float, habit: _Habit) -> None:
        self._start_s = start_s + (DECIMATION - 1) / 2 / GRID_HZ
        self._habit = habit
        self._traces = _Traces()
        self._tail = np.empty(0)
        self._completed: list[Breath] = []
        self._cursor = 0
        self._next_search = SEARCH_AFTER_S * RATE_HZ
        self._direction = -1.0
        """+1 while inhaling, -1 while exhaling. A hold belongs to the movement before it."""
        self._turned = 0
        """The index at which that direction became certain."""
        self._origin = math.inf
        """The level that the movement started from, times the direction; infinite if unknown."""
        self._extreme = -math.inf
        """The furthest level that it has reached, times the direction, less drift."""
        self._onset: float | None = None
        self._peak: float | None = None
        self._depth = 0.0

    def process(self, volume: Array) -> list[Breath]:
        tail_length = round(LONGEST_DROPOUT_S * GRID_HZ)
        self._tail = np.concatenate([self._tail, volume[-tail_length:]])[-tail_length:]
        for start in range(0, len(volume), MEMORY_S * GRID_HZ):
            self._traces.extend(volume[start : start + MEMORY_S * GRID_HZ])
            while self._cursor < self._traces.stop:
                self._follow(min(self._traces.stop, self._next_search))
                if self._cursor == self._next_search:
                    waited = min(self._cursor - self._turned, LONGEST_HOLD_S * RATE_HZ)
                    self._next_search += SEARCH_EVERY_S * RATE_HZ + int(SEARCH_BACKOFF * waited)
                    self._search_back()
        completed, self._completed = self._completed, []
        return completed

    def finish(self) -> list[Breath]:
        # Holding the last level pushes the end of the trace through the filters.
        completed = self.process(np.full(DELAY * DECIMATION, self._tail[-1]))
        self._search_back(final=True)
        self._follow(self._traces.stop)
        if self._direction < 0:
            self._complete(math.nan)
        return completed + self._completed

    def bridge(self, lost: int, after: float) -> Array | None:
        """A straight line over `lost` samples, or None if the level jumped meanwhile."""
        before = self._tail[-1]
        expected = before + (before - self._tail[0]) * (lost + 1) / len(self._tail)
        surprise = min(abs(after - expected), abs(after - before))
        if 0 < LARGEST_JUMP_SHARE * self._habit.depth < surprise:
            return None
        return np.linspace(before, after, lost + 2)[1:-1]

    def _follow(self, stop: int) -> None:
        """Move the cursor to `stop`, turning wherever the trace retreats from its extreme."""
        start, self._cursor = self._cursor, max(stop, self._cursor)
        depth = self._habit.depth
        if not depth or stop <= start:
            return
        direction, extreme = self._direction, self._extreme
        drift = DRIFT_SHARE_PER_S * depth / RATE_HZ
        rows = self._traces.between(start, stop)[_Traces.SMOOTH :].tolist()
        for index, level, ripple, noise in zip(range(start, stop), *rows, strict=True):
            extreme -= drift
            retreat = extreme - direction * level
            if retreat < 0:
                extreme = direction * level
            elif retreat > LOWEST_SHARE * depth and retreat > NOISE_MARGIN * noise:
                # A movement far beyond the habit may be a change of gain, with ripple to match.
                scale = max(depth, (extreme - self._origin) / SIGH_RATIO)
                threshold = min(RIPPLE_MARGIN * ripple, HIGHEST_SHARE * scale)
                if retreat > threshold and retreat > LOWEST_SHARE * scale:
                    self._turn(index, extreme, retreat)
                    direction, depth = self._direction, self._habit.depth
                    extreme = direction * level
                    drift = DRIFT_SHARE_PER_S * depth / RATE_HZ
        self._extreme = extreme

    def _turn(self, index: int, extreme: float, retreat: float) -> None:
        if self._direction > 0:
            self._end_inhalation(index)
        else:
            onset = self._find_onset(index, retreat)
            self._complete(onset)
            self._onset, self._peak = onset, None
        self._direction, self._origin, self._turned = -self._direction, -extreme, index
        self._next_search = max(self._next_search, index + SEARCH_AFTER_S * RATE_HZ)

    def _complete(self, end: float) -> None:
        if self._onset is None or self._peak is None:
            return
        times = (self._start_s + index / RATE_HZ for index in (self._onset, self._peak, end))
        self._completed.append(Breath(*times))
        if not math.isnan(end):
            self._habit.add(self._depth, (end - self._onset) / RATE_HZ)

    def _find_onset(self, index: int, rise: float) -> float:
        """Where the inhalation began that has risen by `rise` at `index`."""
        start = max(self._turned, index - LONGEST_LEAD_IN_S * RATE_HZ)
        rows = self._traces.between(start, index + 1)
        # Backwards and upside down, the start of a rise is the end of one.
        outline, smooth = -rows[: _Traces.RIPPLE, ::-1]
        return index - _end_of_rise(outline, smooth, rise)

    def _end_inhalation(self, index: int) -> None:
        if self._onset is None or self._peak is not None:
            return
        start = max(math.ceil(self._onset), index - LOOK_BACK_S * RATE_HZ)
        outline, smooth = self._traces.between(start, index + 1)[: _Traces.RIPPLE]
        self._depth = float(smooth.max() - smooth[0])
        self._peak = start + _find_peak(outline, smooth, self._depth)
        if self._onset < 1 and self._depth < WHOLE_RISE_SHARE * self._habit.depth:
            self._onset = None  # The stretch opened in the middle of this inhalation.

    def _search_back(self, *, final: bool = False) -> None:
        """If the time since the last turn holds breaths, adopt their size and go over it again."""
        if self._direction > 0 and self._cursor - self._turned > LONGEST_HOLD_S * RATE_HZ:
            self._end_inhalation(self._cursor - 1)  # before it slips out of memory
        start = max(self._turned, self._cursor - LOOK_BACK_S * RATE_HZ)
        rhythm = _find_rhythm(self._traces.between(start, self._cursor), self._habit, final)
        if rhythm:
            self._habit.replace(rhythm.depth, rhythm.period_s)
            self._cursor = self._turned = start + rhythm.start
            self._origin, self._extreme = math.inf, -math.inf


def _end_of_rise(outline: Array, smooth: Array, height: float) -> float:
    """The fractional index at which a rise by `height` from the first sample ends.

    The trace is tilted by a share of the rise's slope. Its highest point is then the corner
    of a plateau, whatever noise and drift do further along.
    """
    duration = max(int((smooth >= smooth[0] + FLANK_SHARE * height).argmax()), 1)
    tilt = CORNER_SLOPE_SHARE * height / duration
    corner = int((outline - tilt * np.arange(len(outline))).argmax())
    # A rounded top goes on rising a little beyond that corner.
    last = min(corner + math.ceil(ROUNDING_SHARE * duration), len(outline) - 1)
    while corner < last and outline[corner + 1] > outline[corner]:
        corner += 1
    if 0 < corner < len(outline) - 1:
        before, top, after = outline[corner - 1 : corner + 2].tolist()
        if before < top >= after:
            return corner + (after - before) / (2 * (2 * top - before - after))
    return corner


def _find_peak(outline: Array, smooth: Array, depth: float) -> float:
    """The fractional index at which an inhalation ends, given the trace from onset to fall.

    That is the end of the rise, unless ripple or clipping hides it: then the middle of the
    top is the better guess.
    """
    corner = _end_of_rise(outline, smooth, depth)
    clipped = (outline > outline.max() - CLIPPED_SHARE * depth).nonzero()[0]
    if len(clipped) > SHORTEST_CLIPPED_TOP_S * RATE_HZ:
        first, last = clipped[[0, -1]].tolist()
        return (first + last) / 2 if last - first < LONGEST_CLIPPED_TOP_S * RATE_HZ else corner
    # The fall is not over yet, so the top is cut off no lower than it has come.
    excess = np.maximum(smooth - max(smooth[0] + TOP_SHARE * depth, smooth[-1]), 0)
    top = outline[excess > 0]
    rim = np.minimum(np.maximum.accumulate(top), np.maximum.accumulate(top[::-1])[::-1])
    if (rim - top).max(initial=0) <= RAGGED_SHARE * depth:
        return corner
    middle = float(excess @ np.arange(len(excess)) / excess.sum())
    return middle if 2 * abs(middle - corner) < LONGEST_RAGGED_TOP_S * RATE_HZ else corner


@dataclass(frozen=True)
class _Rhythm:
    """Breaths that the search-back has found, from the index `start` of the rows it was given."""

    start: int
    depth: float
    period_s: float


def _find_rhythm(rows: Array, habit: _Habit, final: bool) -> _Rhythm | None:
    """Breaths below the threshold, if they cannot be noise, drift or the heartbeat."""
    smooth = rows[_Traces.SMOOTH]
    waited_s = len(smooth) / RATE_HZ
    if waited_s < FASTEST_BREATH_S:
        return None
    floor = SEARCH_NOISE_MARGIN * rows[_Traces.NOISE, -1]
    if waited_s < LONGEST_HOLD_S:
        floor = max(floor, FAINTEST_SHARE * habit.depth)
    if np.ptp(smooth) <= floor:
        return None
    peaks, found = scipy.signal.find_peaks(smooth, prominence=floor)
    if len(peaks) < (RHYTHM_BREATHS if habit.depth else 1):
        return None
    alike = found["prominences"] >= LIKENESS * found["prominences"].max()
    peaks, depth = peaks[alike], median_low(found["prominences"][alike].tolist())
    width_s = median_low(scipy.signal.peak_widths(smooth, peaks)[0].tolist()) / RATE_HZ
    slow = width_s > SLOWEST_HEARTBEAT_S / 2
    if slow and not habit.depth:
        return _Rhythm(0, depth, math.inf)

    periods_s = (np.diff(peaks) / RATE_HZ).tolist()
    latest_s = periods_s[1 - RHYTHM_BREATHS :]
    if len(latest_s) < RHYTHM_BREATHS - 1 or min(latest_s) < LIKENESS * max(latest_s):
        return None
    period_s = median_low(periods_s)
    # Noise can hide most heartbeats, and the rest then pass for a slower rhythm.
    crests = len(scipy.signal.find_peaks(smooth[peaks[0] : peaks[-1]])[0]) + 1
    crest_period_s = sum(periods_s) / crests
    if not (slow or _is_fast_breathing(crest_period_s, waited_s, habit, final)):
        return None
    start = max(found["left_bases"][alike][0] - 1, peaks[0] - period_s * RATE_HZ, 0)
    return _Rhythm(int(start), depth, period_s)


def _is_fast_breathing(period_s: float, waited_s: float, habit: _Habit, final: bool) -> bool:
    """Whether narrow peaks are breaths. They look like the heartbeat during a hold.

    So they count only if the subject has been breathing as fast, or once they outlast a hold.
    """
    if period_s < FASTEST_BREATH_S:
        return False
    if habit.depth:
        return habit.period_s <= SLOWEST_HEARTBEAT_S or waited_s > LONGEST_HOLD_S
    return final or waited_s > OPENING_HOLD_S
