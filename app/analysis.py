"""A whole recording through the live pipeline, and an RSA model fitted to it."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from breathlab.app.adaptation import fit_excerpt
from breathlab.core.breath.amplifier import Weights, plain_weights
from breathlab.core.breath.baseline import quiet_breath_scale
from breathlab.core.breath.measures import BreathMeasures, measure
from breathlab.core.errors import UserError
from breathlab.core.events import Event, Modelled, Setting, Weighted
from breathlab.core.excerpt import Excerpt
from breathlab.core.history import History
from breathlab.core.pipeline import Pipeline
from breathlab.core.rsa.correction import RsaCorrection
from breathlab.core.rsa.fitting import Fit
from breathlab.core.rsa.kinds import KINDS
from breathlab.core.rsa.model import RsaModel
from breathlab.core.signals.channels import GRID_HZ, GRID_ROLES
from breathlab.core.signals.gaps import Gap, GapFinder
from breathlab.core.signals.roles import require_signal
from breathlab.core.visit import Visit
from breathlab.drivers.recording import Recording

STEP_S = 120.0
FIRST_LOOK_S = 60.0
"""A file that brings no weights gets its scale and zero from this much of its start."""

Progress = Callable[[float], None]
"""Is told the share that is done. It may raise in order to cancel."""


@dataclass(frozen=True)
class Analysis:
    """`notes` say what could not be done, and why."""

    recording: Recording
    visit: Visit
    excerpt: Excerpt
    gaps: list[Gap]
    model: RsaModel | None = None
    fit: Fit | None = None
    notes: tuple[str, ...] = ()

    @cached_property
    def breaths(self) -> list[BreathMeasures]:
        measures, total, summed_with = [], np.empty(0), None
        for breath in self.excerpt.breaths:
            weights = self.visit.weights_at(breath.peak_s)
            assert weights is not None
            if weights is not summed_with:
                total, summed_with = self.excerpt.summed(weights), weights
            measures.append(measure(breath, self.excerpt, total, weights))
        return measures


def analyze(
    recording: Recording,
    model: str | RsaModel = "auto",
    fit_until_s: float = math.inf,
    progress: Progress | None = None,
) -> Analysis:
    """`model` is a kind to fit, or a model to use. Nothing after `fit_until_s` reaches the fit."""
    require_signal(recording.channels, recording.column_numbers)
    if isinstance(model, str) and model not in KINDS:
        raise UserError(f"There is no RSA model '{model}'. Use one of: {', '.join(KINDS)}.")
    events = _events(recording, min(FIRST_LOOK_S, fit_until_s))
    visit = Visit(recording.channels, events)
    excerpt, known, gaps = _run(recording, events, fit_until_s, progress)
    if visit.weighings:  # the raw sum before the first weighing has no unit to report in
        first = visit.weighings[0]
        before = excerpt.between(0.0, first.time_s)
        before.volume[:] = before.summed(first.weights) - first.zero
    analysis = Analysis(recording, visit, excerpt, gaps, notes=recording.warnings)

    weights = visit.weights_at(fit_until_s)
    if weights is None or not excerpt.beats:
        return analysis
    if isinstance(model, RsaModel):
        return corrected(analysis, model, weights)
    try:
        fit = fit_excerpt(known, weights, model)
    except UserError as error:
        return replace(analysis, notes=(*analysis.notes, f"RSA is not removed. {error}"))
    return replace(corrected(analysis, fit.model, weights), fit=fit)


def corrected(analysis: Analysis, model: RsaModel, weights: Weights) -> Analysis:
    """The same analysis with `model`, which was made for `weights`, in force from the start."""
    correction = RsaCorrection()
    correction.use(model)
    correction.expect(analysis.excerpt.beats)
    total = analysis.excerpt.litres(weights)
    pieces = np.array_split(total, len(total) // int(STEP_S * GRID_HZ) + 1)
    beats = [beat for piece in pieces for beat in correction.process(piece)] + correction.finish()
    return replace(analysis, excerpt=replace(analysis.excerpt, beats=beats), model=model, fit=None)


def playable(recording: Recording) -> Recording:
    """A recording from elsewhere, given the scale, zero and model that a live visit would have."""
    if any(isinstance(event, Weighted) for event in recording.events):
        return recording
    analysis = analyze(recording)
    settings: tuple[Event, ...] = (*analysis.visit.weighings, Modelled(0.0, analysis.model))
    return replace(recording, events=(*settings, *recording.events))


def _events(recording: Recording, look_s: float) -> list[Event]:
    """The recording's events but for its models, and with a weighing if it has none."""
    plain = plain_weights(recording.channels)
    events: list[Event] = [event for event in recording.events if not isinstance(event, Modelled)]
    if plain is None or any(isinstance(event, Weighted) for event in events):
        return events
    others = [event for event in events if not isinstance(event, Setting)]
    breathing = [c if c.role in GRID_ROLES else replace(c, role=None) for c in recording.channels]
    pipeline, history = Pipeline(breathing), History(breathing, look_s)
    history.extend(pipeline.process(recording.chunk(0.0, look_s)))
    scale = quiet_breath_scale(history.since(), plain) or (plain, 0.0)
    return [Weighted(0.0, *scale), *others]


def _run(
    recording: Recording, events: list[Event], fit_until_s: float, progress: Progress | None
) -> tuple[Excerpt, Excerpt, list[Gap]]:
    """All results, the results as they stood at `fit_until_s`, and the gaps."""
    duration_s, channels = recording.duration_s, recording.channels
    pipeline, history, finder = (
        Pipeline(channels),
        History(channels, duration_s),
        GapFinder(channels),
    )
    for event in events:
        if isinstance(event, Setting):
            pipeline.schedule(event)
    known, gaps, start_s = None, [], 0.0
    while start_s < duration_s:
        stop_s = min(start_s + STEP_S, math.inf if known else fit_until_s)
        chunk = recording.chunk(start_s, stop_s)
        history.extend(pipeline.process(chunk))
        gaps += finder.process(chunk)
        if (start_s := stop_s) == fit_until_s:
            known = history.since()
        if progress:
            progress(min(stop_s / duration_s, 1.0))
    history.extend(pipeline.finish())
    excerpt = history.since()
    return excerpt, known or excerpt, sorted(gaps + finder.finish(), key=lambda gap: gap.time_s)
