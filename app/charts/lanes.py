"""The traces on the common time axis: belts, volume, ECG and heart rate."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from breathlab.app.charts.chart import Chart, Ink, Mark, Series, envelope, extent
from breathlab.core.breath.amplifier import VolumeUnit
from breathlab.core.excerpt import Excerpt
from breathlab.core.signals.channels import GRID_HZ, Array, Channel, Role, index_of
from breathlab.core.visit import Visit

POINTS = 1200
ROLE_INKS = {
    Role.CHEST: Ink.ORANGE,
    Role.ABDOMEN: Ink.PURPLE,
    Role.IMPEDANCE: Ink.GREEN,
}
VOLUME_LABELS = {
    VolumeUnit.RAW: "Volume (no scale yet)",
    VolumeUnit.QUIET_BREATHS: "Volume (relative: 1 is a quiet breath)",
    VolumeUnit.LITRES: "Volume (l)",
}


@dataclass(frozen=True)
class Stretch:
    """What the lanes show. `origin_s` is drawn at 0; `raw` gives a channel's times and samples."""

    start_s: float
    end_s: float
    origin_s: float
    channels: Sequence[Channel]
    visit: Visit
    excerpt: Excerpt
    raw: Callable[[int], tuple[Array, Array]]
    points: int = POINTS

    def line(self, trace: Array, ink: Ink, name: str, mark: Mark = Mark.LINE) -> Series:
        times_s, values = envelope(self.excerpt.start_s, GRID_HZ, trace, self.points // 2)
        return Series(mark, ink, times_s - self.origin_s, values, name)

    def chart(self, title: str, series: list[Series], least: float = 0.0) -> Chart:
        x_range = self.start_s - self.origin_s, self.end_s - self.origin_s
        y_range = extent(*(one.arrays[1] for one in series), least=least)
        return Chart(title, series=series, x_range=x_range, y_range=y_range)


def belts(stretch: Stretch) -> Chart:
    traces = stretch.excerpt.traces
    series = []
    for role in [role for role in traces if role in ROLE_INKS] or list(traces)[:1]:
        known = traces[role][np.isfinite(traces[role])]
        centred = traces[role] - (known.mean() if len(known) else 0.0)
        series.append(stretch.line(centred, ROLE_INKS.get(role, Ink.GREEN), role.value))
    unit = next((c.unit for c in stretch.channels if c.role in traces), "") or "raw units"
    return stretch.chart(f"Breathing sensors ({unit}, about their mean)", series)


def volume(stretch: Stretch) -> Chart:
    visit, origin_s = stretch.visit, stretch.origin_s
    times_s = np.linspace(stretch.start_s, stretch.end_s, stretch.points // 3)
    markers = [m for m in tuple(visit.markers) if stretch.start_s <= m.time_s <= stretch.end_s]
    weights = visit.weights_at(stretch.end_s) if visit.weighings else None
    unit = weights.unit if weights else VolumeUnit.RAW
    trace = stretch.excerpt.volume
    if weights and stretch.origin_s:  # live, what came before the present weights has another scale
        trace = np.where(stretch.excerpt.times_s < visit.weighings[-1].time_s, np.nan, trace)
    series = [
        Series(
            Mark.THICK_LINE,
            Ink.TARGET,
            times_s - origin_s,
            visit.timeline.target(times_s),
            "target",
        ),
        stretch.line(trace, Ink.BLUE, "breath"),
        Series(
            Mark.VERTICALS,
            Ink.MUTED,
            [marker.time_s - origin_s for marker in markers],
            texts=tuple(marker.label for marker in markers),
        ),
    ]
    return stretch.chart(VOLUME_LABELS[unit], series, least=0.0 if unit is VolumeUnit.RAW else 0.6)


def ecg(stretch: Stretch) -> Chart:
    index = index_of(Role.ECG, stretch.channels)
    assert index is not None
    times_s, samples = stretch.raw(index)
    beats_s, valid = stretch.excerpt.beat_times_s, np.isfinite(stretch.excerpt.ibi_ms)
    low, high = extent(samples, margin=0.0)
    tops = np.full(len(beats_s), high + 0.12 * (high - low))
    regular = valid if len(beats_s) < stretch.points / 8 else np.zeros(len(valid), bool)
    series = [
        Series(Mark.LINE, Ink.MUTED, times_s - stretch.origin_s, samples),
        Series(Mark.DOTS, Ink.GREEN, beats_s[regular] - stretch.origin_s, tops[regular], "beat"),
        Series(Mark.CROSSES, Ink.RED, beats_s[~valid] - stretch.origin_s, tops[~valid], "suspect"),
    ]
    return stretch.chart(f"ECG ({stretch.channels[index].unit or 'raw units'})", series)


def heart_rate(stretch: Stretch) -> Chart:
    excerpt = stretch.excerpt
    times_s = excerpt.beat_times_s - stretch.origin_s
    crowded = len(times_s) > stretch.points / 4
    series = [
        Series(Mark.LINE, Ink.RED, times_s, 60_000 / excerpt.ibi_ms, "raw"),
        Series(
            Mark.LINE if crowded else Mark.THICK_LINE,
            Ink.GREEN,
            times_s,
            60_000 / excerpt.corrected_ibi_ms,
            "RSA removed",
        ),
    ]
    return stretch.chart("Heart rate (beats/min)", series, least=12.0)


Lane = Callable[[Stretch], Chart]


def lanes_for(channels: Sequence[Channel], visit: Visit) -> list[Lane]:
    breathing = [belts, volume] if visit.weights else []
    return [*breathing, *([] if index_of(Role.ECG, channels) is None else [ecg, heart_rate])]
