"""The inverse solution: the sources at each instant, from the leads (Ahmad, 4.4).

Least squares is regularised towards the learnt time courses (Twomey's form of Tikhonov's method).
A mixture of sources that the leads cannot see therefore keeps its course, and a wide uncertainty.
"""

from dataclasses import dataclass, replace

import numpy as np

from breathlab.core.errors import UserError
from breathlab.core.heart.dipoles.matrix import TransferMatrix
from breathlab.core.heart.dipoles.qrs import Waveform
from breathlab.core.signals.channels import Array

PRIOR_DEVIATION = 0.5
"""How far a source may be expected to stray from its learnt course, as a share of its peak."""
LONGEST_DELAY_MS, DELAY_STEP_MS = 20.0, 0.25
LEAST_RESOLUTION = 0.8
EDGE_MS = 5.0
"""At either end of the QRS, where the leads are taken to rest."""


@dataclass(frozen=True)
class Inverse:
    """`courses` is (time, source), with 1 for the learnt peak. The other arrays go by source."""

    times_ms: Array
    courses: Array
    deviations: Array
    """The posterior standard deviation of a course at any instant."""
    resolution: Array
    """The share of a change in a source that shows in its own course; 1 without regularisation."""
    delays_ms: Array
    """The shift of the learnt bell that best matches the course; positive is later.

    It is NaN below LEAST_RESOLUTION, where changes in other sources would pass for a delay.
    """
    condition: float
    """Of the matrix, with each lead in units of its noise."""
    agreement: float
    """The share of the leads' variance that the learnt QRS explains as it stands."""


def solve_inverse(qrs: Waveform, matrix: TransferMatrix) -> Inverse:
    """Leads are matched by name. `qrs` starts where the learnt QRS did: see `aligned`."""
    leads, weights = _in_noise_units(qrs, matrix)
    learnt = matrix.courses(qrs.times_ms)
    change = leads - learnt @ weights.T
    edge = max(round(EDGE_MS / qrs.step_ms), 1)
    change -= np.median(np.r_[change[:edge], change[-edge:]], axis=0)  # Electrodes drift.

    left, singular, right = np.linalg.svd(weights, full_matrices=False)
    seen = change @ left
    spare = len(change) * (len(weights) - len(singular))
    variance = max(float(np.sum((change - seen @ left.T) ** 2)) / spare, 1.0)
    damped = singular**2 + variance / PRIOR_DEVIATION**2
    courses = learnt + (seen * singular / damped) @ right
    resolution = singular**2 / damped @ right**2
    delays_ms = _delays_ms(qrs.times_ms, courses, matrix)
    return Inverse(
        times_ms=qrs.times_ms,
        courses=courses,
        deviations=np.sqrt(variance / damped @ right**2),
        resolution=resolution,
        delays_ms=np.where(resolution >= LEAST_RESOLUTION, delays_ms, np.nan),
        condition=float(np.linalg.cond(weights)),
        agreement=1 - float(change.var(axis=0).sum() / leads.var(axis=0).sum()),
    )


def aligned(beat: Waveform, matrix: TransferMatrix) -> Waveform:
    """The stretch of a longer beat that is most like the learnt QRS."""
    leads, weights = _in_noise_units(beat, matrix)
    learnt = matrix.courses(beat.times_ms[beat.times_ms < matrix.qrs_ms]) @ weights.T
    stretches = np.lib.stride_tricks.sliding_window_view(leads, len(learnt), axis=0)
    start = int((stretches - learnt.T).var(axis=2).sum(axis=1).argmin())
    return beat.part(start, start + len(learnt))


def _in_noise_units(qrs: Waveform, matrix: TransferMatrix) -> tuple[Array, Array]:
    """The leads (time, lead) that both have, and their weights (lead, source)."""
    if qrs.unit and matrix.unit and qrs.unit != matrix.unit:
        raise UserError(
            f"The leads are in {qrs.unit}, and the matrix is for {matrix.unit}. "
            "Export both recordings in the same unit."
        )
    columns = {name.casefold(): index for index, name in enumerate(qrs.leads)}
    shared = tuple(lead for lead in matrix.leads if lead.name.casefold() in columns)
    if len(shared) <= len(matrix.sources):
        missing = ", ".join(lead.name for lead in matrix.leads if lead not in shared)
        remedy = f"Add or rename leads; missing are {missing}." if missing else "Record more leads."
        raise UserError(
            f"The inverse solution for {len(matrix.sources)} sources needs at least "
            f"{len(matrix.sources) + 1} leads, and has {len(shared)}. {remedy}"
        )
    noise = np.array([lead.noise for lead in shared])
    leads = qrs.values[:, [columns[lead.name.casefold()] for lead in shared]]
    return leads / noise, replace(matrix, leads=shared).weights / noise[:, None]


def _delays_ms(times_ms: Array, courses: Array, matrix: TransferMatrix) -> Array:
    shifts_ms = np.arange(-LONGEST_DELAY_MS, LONGEST_DELAY_MS + DELAY_STEP_MS, DELAY_STEP_MS)
    misfits = [np.sum((courses - matrix.courses(times_ms - ms)) ** 2, axis=0) for ms in shifts_ms]
    return shifts_ms[np.argmin(misfits, axis=0)]
