"""Which rows cross-validation holds out."""

import numpy as np

from breathlab.core.signals.channels import Mask

FOLDS = 10


def held_out(rows: int) -> list[Mask]:
    """One mask a fold. Each is a run of successive rows, since neighbouring breaths are alike."""
    fold_of_row = np.arange(rows) * FOLDS // rows
    return [fold_of_row == fold for fold in np.unique(fold_of_row)]
