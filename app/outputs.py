"""The files that an analysis leaves. Their column and key names are fixed: see docs/commands.md."""

import math
from collections.abc import Callable, Iterable
from dataclasses import asdict
from importlib.metadata import version
from pathlib import Path
from typing import Any

import numpy as np

from breathlab.app.analysis import Analysis
from breathlab.core.breath.amplifier import VolumeUnit
from breathlab.core.breath.measures import BreathMeasures
from breathlab.core.heart.tachogram import Beat
from breathlab.core.signals.gaps import Gap
from breathlab.drivers.recording import Recording
from breathlab.drivers.spreadsheet import write_csv, write_json

SUMMARY_FORMAT = 1


def _if_in(unit: VolumeUnit, measures: BreathMeasures, value: float) -> float:
    return value if measures.unit is unit else math.nan


BEAT_COLUMNS: dict[str, Callable[[Beat], float]] = {
    "time_s": lambda beat: beat.time_s,
    "ibi_ms": lambda beat: beat.ibi_ms,
    "valid": lambda beat: bool(beat.valid),
    "rsa_ms": lambda beat: beat.rsa_ms,
    "corrected_ibi_ms": lambda beat: beat.corrected_ibi_ms,
}
BREATH_COLUMNS: dict[str, Callable[[BreathMeasures], float]] = {
    "onset_s": lambda m: m.breath.onset_s,
    "peak_s": lambda m: m.breath.peak_s,
    "end_s": lambda m: m.breath.end_s,
    "tidal_volume_l": lambda m: _if_in(VolumeUnit.LITRES, m, m.tidal_volume),
    "tidal_volume_rel": lambda m: _if_in(VolumeUnit.QUIET_BREATHS, m, m.tidal_volume),
    "rate_per_min": lambda m: m.rate_per_min,
    "minute_ventilation_l_min": lambda m: _if_in(VolumeUnit.LITRES, m, m.minute_ventilation),
    "minute_ventilation_rel": lambda m: _if_in(VolumeUnit.QUIET_BREATHS, m, m.minute_ventilation),
    "ti_s": lambda m: m.ti_s,
    "te_s": lambda m: m.te_s,
    "ti_ttot": lambda m: m.ti_ttot,
    "tptef_te": lambda m: m.tptef_te,
    "pause_inhaled_s": lambda m: m.pause_inhaled_s,
    "pause_exhaled_s": lambda m: m.pause_exhaled_s,
    "chest_share": lambda m: m.chest_share,
    "phase_deg": lambda m: m.phase_deg,
}


def write_outputs(analysis: Analysis, folder: Path) -> None:
    _write_table(folder / "beats.csv", BEAT_COLUMNS, analysis.excerpt.beats)
    _write_table(folder / "breaths.csv", BREATH_COLUMNS, analysis.breaths)
    write_json(folder / "summary.json", summary(analysis))


def description(recording: Recording, gaps: Iterable[Gap]) -> dict[str, Any]:
    """What `breathlab info` says."""
    return {
        "file": recording.path.name,
        "subject": recording.subject,
        "started": recording.started and recording.started.isoformat(timespec="seconds"),
        "duration_s": recording.duration_s,
        "gaps": [
            {"start_s": gap.time_s, "duration_s": gap.duration_s, "channels": gap.channels}
            for gap in gaps
        ],
        "channels": [
            {
                "name": c.name,
                "role": c.role,
                "rate_hz": c.rate_hz,
                "unit": c.unit,
                "samples": len(s),
            }
            for c, s in zip(recording.channels, recording.samples, strict=True)
        ],
        "warnings": recording.warnings,
    }


def summary(analysis: Analysis) -> dict[str, Any]:
    excerpt, fit, model = analysis.excerpt, analysis.fit, analysis.model
    return {
        "format": SUMMARY_FORMAT,
        "version": version("breathlab"),
        **description(analysis.recording, analysis.gaps),
        "warnings": analysis.notes,
        "volume_unit": analysis.visit.unit,
        "beats": len(excerpt.beats),
        "valid_beats": int(np.isfinite(excerpt.ibi_ms).sum()),
        "breaths": len(excerpt.breaths),
        "mean_ibi_ms": _mean(excerpt.ibi_ms),
        "mean_corrected_ibi_ms": _mean(excerpt.corrected_ibi_ms),
        "explained_unseen": fit and fit.explained,
        "model": model and asdict(model),
    }


def _mean(values: Iterable[float]) -> float:
    known = [value for value in values if math.isfinite(value)]
    return float(np.mean(known)) if known else math.nan


def _write_table(path: Path, columns: dict[str, Callable[[Any], Any]], rows: Iterable[Any]) -> None:
    write_csv(path, list(columns), ([value(row) for value in columns.values()] for row in rows))
