"""The table of single breaths."""

from collections.abc import Sequence

from breathlab.app.charts.chart import Sheet
from breathlab.app.wording import clock, figure
from breathlab.core.breath.amplifier import VolumeUnit
from breathlab.core.breath.measures import BreathMeasures


def breath_sheet(breaths: Sequence[BreathMeasures]) -> Sheet:
    unit = "l" if breaths and breaths[0].unit is VolumeUnit.LITRES else "rel."
    header = (
        "Time",
        f"Tidal\n({unit})",
        "Rate\n(/min)",
        f"Ventilation\n({unit}/min)",
        "Ti\n(s)",
        "Te\n(s)",
        "Ti/Ttot",
        "Tptef/Te",
        "Pause in\n(s)",
        "Pause out\n(s)",
        "Chest\nshare",
        "Phase\n(°)",
    )
    rows: list[tuple[str, ...]] = [
        (
            clock(m.breath.onset_s),
            figure(m.tidal_volume, ".2f"),
            *(figure(value, ".1f") for value in (m.rate_per_min, m.minute_ventilation)),
            *(figure(value, ".2f") for value in (m.ti_s, m.te_s, m.ti_ttot, m.tptef_te)),
            *(figure(value, ".1f") for value in (m.pause_inhaled_s, m.pause_exhaled_s)),
            figure(m.chest_share, ".0%"),
            figure(m.phase_deg, "+.0f"),
        )
        for m in breaths
    ]
    note = (
        "Ti, Te: time inhaling and exhaling. Ttot: both. Tptef: time to the peak of the outflow. "
        "Phase: positive when the abdomen leads the chest."
    )
    return Sheet("The latest breaths", header, rows, note)
