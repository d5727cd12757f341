"""The time constant of an AC-coupled amplifier, from its response to a held breath."""

import numpy as np

from breathlab.core.errors import UserError
from breathlab.core.excerpt import Excerpt
from breathlab.core.pacing.plan import Cue
from breathlab.core.pacing.timeline import Timeline
from breathlab.core.signals.channels import GRID_HZ, Array, Role

CANDIDATES_S = np.geomspace(0.3, 60, 600)
SETTLING_S = 1.5
"""The subject is still arriving during this much of a hold."""
SHORTEST_HOLD_S = 8.0


def time_constant_s(held: Array) -> float:
    """Of the exponential a + b exp(-t / τ) that fits a stretch of the grid best."""
    times_s = np.flatnonzero(np.isfinite(held))[::10] / GRID_HZ
    values = held[np.isfinite(held)][::10]
    if len(values) > 20 and np.ptp(values) > 0:
        decays = np.exp(-times_s / CANDIDATES_S[:, None])
        decays -= decays.mean(axis=1, keepdims=True)
        explained = (decays @ values) ** 2 / (decays**2).sum(axis=1) / (len(values) * values.var())
        best = int(explained.argmax())
        if explained[best] > 0.9 and 0 < best < len(CANDIDATES_S) - 1:
            return float(CANDIDATES_S[best])
    raise UserError(
        "The signal did not sink smoothly while the breath was held. Either the amplifier is "
        "DC-coupled and needs no correction, or the subject moved: then measure again."
    )


def coupling_from_hold(excerpt: Excerpt, timeline: Timeline, role: Role) -> float:
    """From the latest long hold after inhaling."""
    for stroke in reversed(timeline.strokes):
        long = stroke.end_s - stroke.start_s >= SHORTEST_HOLD_S and stroke.end_s <= excerpt.end_s
        if stroke.cue is Cue.HOLD and stroke.to_level > 0 and long:
            span = excerpt.span(stroke.start_s + SETTLING_S, stroke.end_s - 0.3)
            return time_constant_s(excerpt.traces[role][span])
    raise UserError("No breath has been held yet. Press Hold a breath, and wait for its end.")
