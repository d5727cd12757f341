"""What the experimenter should do next, in plain words."""

from dataclasses import dataclass

import numpy as np

from breathlab.core.calibration.agreement import Agreement
from breathlab.core.calibration.fitting import BeltFit

ENOUGH_BREATHS = 12
DEEP_L, SHALLOW_L = 1.3, 0.8
GOOD_ERROR = 0.08
"""Cross-validated error, as a share of the mean breath, that is good enough."""
STILL_GOOD_ERROR = 0.1
SHARE_RANGE = 0.25
"""The chest's share of the signal must vary this much for the two weights to be told apart."""


@dataclass(frozen=True)
class Advice:
    text: str
    good: bool = False


def advise(fit: BeltFit) -> Advice:
    seen, unseen = fit.observation, fit.cross_validated
    volumes_l, error = unseen.measured, unseen.rmse / unseen.measured.mean()
    misses = np.abs(np.log(np.maximum(unseen.predicted, 1e-6) / volumes_l))
    if misses.max() > max(np.log(1.4), 5 * np.median(misses)):
        number = np.flatnonzero(seen.used)[misses.argmax()] + 1
        return Advice(
            f"Breath {number} ({volumes_l[misses.argmax()]:.2f} l) is far from the others. If it "
            "was mistyped or disturbed, click its point to leave it out."
        )
    if seen.procedure.reference.uses_bag:
        if error > GOOD_ERROR:
            return Advice("The bag breaths differ. The bag must be quite empty and quite full.")
        return Advice("Good enough. Without a spirometer, only the scale has been checked.", True)
    if volumes_l.max() < DEEP_L:
        return Advice("Needs deeper breaths, up to 2 l.")
    if volumes_l.min() > SHALLOW_L:
        return Advice("Needs smaller breaths, down to 0.5 l.")
    sizes = np.abs(seen.excursions[seen.used])
    sizes /= np.maximum(sizes.mean(axis=0), 1e-300)
    both = np.count_nonzero(fit.weights.gains[:2]) == 2 == sizes.shape[1]
    if both and np.ptp(sizes[:, 0] / sizes.sum(axis=1)) < SHARE_RANGE:
        return Advice("Needs some breaths with the chest only and some with the belly only.")
    if unseen.n < ENOUGH_BREATHS:
        return Advice(f"Needs more breaths: {unseen.n} of {ENOUGH_BREATHS} so far.")
    if error > GOOD_ERROR:
        return Advice(
            f"The error is {100 * error:.0f} % of a breath. Check that the belts do not slip and "
            "that no air leaks past the mouthpiece, or try another model."
        )
    return Advice("Good enough. You can accept now.", True)


def judge_check(agreement: Agreement) -> Advice:
    error = agreement.median_relative_error
    found = (
        f"On {agreement.n} new breaths the calibration in use is off by {100 * error:.0f} % "
        f"(median), with a bias of {1000 * agreement.bias:+.0f} ml."
    )
    good = error <= STILL_GOOD_ERROR
    return Advice(f"{found} {'It still holds.' if good else 'Calibrate again.'}", good)
