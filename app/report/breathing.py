"""The report's sections on breathing: its calibration, and how the pacing was followed."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import groupby, islice

import numpy as np

from breathlab.app.analysis import Analysis
from breathlab.app.charts.calibration import agreement_charts, calibration_sheet
from breathlab.app.charts.chart import Exhibit, Sheet
from breathlab.app.charts.pacing import resonance_exhibits, score_sheet
from breathlab.app.report.document import Section
from breathlab.app.report.methods import volume_scale
from breathlab.app.wording import clock
from breathlab.core.breath.amplifier import Terms, VolumeUnit
from breathlab.core.calibration.record import Calibration
from breathlab.core.pacing.resonance import assess_resonance
from breathlab.core.pacing.scoring import score
from breathlab.core.pacing.timeline import Take
from breathlab.core.visit import Visit

MOST_TAKES = 200
END_SLACK_S = 0.5
"""A recording that stops this little before the end of a take has all that counts of it."""


def calibration(analysis: Analysis) -> Iterator[Section]:
    visit = analysis.visit
    if visit.weights is None:
        return
    paragraphs, exhibits = [volume_scale(visit)], list[Exhibit]()
    if made := visit.calibration:
        facts = {
            "Subject": made.subject,
            "Posture": made.posture,
            "Placement": made.placement,
            "Made": made.made,
        }
        if stated := [f"{name}: {fact}." for name, fact in facts.items() if fact]:
            paragraphs.append(" ".join(stated))
        if visit.weighings[1:]:
            paragraphs.append(
                f"This calibration holds from {clock(visit.weighings[-1].time_s)} on. Earlier "
                "breaths and pacing scores keep the scale that was in force at their time."
            )
        if made.weights.terms is Terms.LINEAR:
            exhibits += _agreement(made)
        else:
            paragraphs.append("Its stored breaths cannot be plotted, since the sum is not linear.")
        exhibits.append(calibration_sheet(made))
    yield Section("Calibration", paragraphs, exhibits)


def _agreement(made: Calibration) -> list[Exhibit]:
    used = np.array([breath.used for breath in made.breaths], bool)
    if not used.any():
        return []
    predicted_l = np.array([breath.excursions for breath in made.breaths]) @ made.weights.gains
    return agreement_charts(predicted_l, np.array([b.volume_l for b in made.breaths]), used)


def pacing(analysis: Analysis) -> Iterator[Section]:
    visit, duration_s = analysis.visit, analysis.recording.duration_s
    takes = [t for t in visit.timeline.takes if t.block.scored and t.start_s < duration_s]
    if not takes or visit.weights is None:
        return
    paragraphs = ["In window: the share of the time in which the breath was in the target band."]
    if len(takes) > MOST_TAKES:
        paragraphs.append(f"These are the first {MOST_TAKES} of {len(takes)} paced trials.")
    runs = groupby(islice(takes, MOST_TAKES), lambda t: (id(t.plan), _unit_during(t, visit)))
    sheets = [_scores(analysis, list(run), unit) for (_, unit), run in runs]
    yield Section("Pacing", paragraphs, sheets)


def _unit_during(take: Take, visit: Visit) -> VolumeUnit:
    return visit.unit_at(take.start_s + END_SLACK_S)


def _scores(analysis: Analysis, run: list[Take], unit: VolumeUnit) -> Sheet:
    end_s = analysis.recording.duration_s + END_SLACK_S
    takes = [replace(take, complete=take.complete and take.end_s <= end_s) for take in run]
    sheet = score_sheet([score(t, analysis.excerpt, analysis.visit.timeline) for t in takes], unit)
    title = f"{run[0].plan.name}, from {clock(run[0].start_s)}"
    return replace(sheet, title=title, rows=sheet.rows[::-1])


def resonance(analysis: Analysis) -> Iterator[Section]:
    takes = analysis.visit.timeline.rate_series(analysis.recording.duration_s)
    if found := assess_resonance(takes, analysis.excerpt):
        yield Section("Resonance", [found.verdict], resonance_exhibits(found))
