"""The ratio of the two belts' weights, without a spirometer. A known volume gives the scale."""

import numpy as np

from breathlab.core.calibration.agreement import correlation
from breathlab.core.errors import UserError
from breathlab.core.signals.channels import Array

FEWEST_QUIET_BREATHS = 12


def isovolume_ratio(chest: Array, abdomen: Array) -> float:
    """Chest weight over abdomen weight, from their changes with the airway shut.

    The volume stands still, so the weighted changes cancel (Konno and Mead).
    """
    if not correlation(chest, abdomen) < -0.8:
        raise UserError(
            "In the isovolume manoeuvre the chest must sink as the belly rises. Have the subject "
            "shut nose and mouth, and run the guide again."
        )
    return float(abdomen.std() / chest.std())


def quiet_ratio(excursions: Array) -> float:
    """The same from quiet breathing (Sackner's qualitative diagnostic calibration).

    Among breaths of nearly one size, what the chest gains the abdomen loses.
    """
    if len(excursions) < FEWEST_QUIET_BREATHS:
        raise UserError(
            f"The ratio needs {FEWEST_QUIET_BREATHS} quiet breaths, and has {len(excursions)}. "
            "Let the subject breathe on."
        )
    if not excursions.std(axis=0).all():
        raise UserError("One belt does not move. Tighten it, and run the guide again.")
    sizes = (excursions / np.abs(excursions).mean(axis=0)).sum(axis=1)
    chest, abdomen = excursions[np.abs(sizes - sizes.mean()) <= sizes.std()].T
    return float(abdomen.std() / chest.std())
