"""Fitting a person's RSA model on request: on which stretch, and without which trials."""

import math
from dataclasses import dataclass
from datetime import datetime
from enum import Enum
from pathlib import Path

from breathlab.app.adaptation import fit_excerpt
from breathlab.app.material import Material
from breathlab.core.breath.amplifier import VolumeUnit, Weights
from breathlab.core.errors import UserError
from breathlab.core.excerpt import Excerpt
from breathlab.core.rsa.fitting import Fit
from breathlab.core.rsa.model import RsaModel
from breathlab.core.rsa.trials import Trial, step_trials
from breathlab.drivers.folders import safe_name, unused_path, user_folder
from breathlab.drivers.models import MODELS, SavedModel


class Stretch(Enum):
    EVERYTHING = "Everything so far"
    LAST_RUN = "The last protocol"
    TEN_MINUTES = "The last 10 minutes"
    THREE_MINUTES = "The last 3 minutes"
    IN_VIEW = "What is in view"

    def excerpt(self, material: Material) -> Excerpt:
        start_s, end_s = self._span(material)
        return material.excerpt(start_s).between(start_s, end_s)

    def _span(self, material: Material) -> tuple[float, float]:
        now_s = material.time_s
        match self:
            case Stretch.LAST_RUN:
                run = material.visit.timeline.runs(now_s)[-1:]
                if not run:
                    raise UserError("No protocol has run yet. Run one, or choose another stretch.")
                return run[0][0].start_s, run[0][-1].end_s
            case Stretch.TEN_MINUTES:
                return now_s - 600, now_s
            case Stretch.THREE_MINUTES:
                return now_s - 180, now_s
            case Stretch.IN_VIEW:
                return material.in_view_s
        return 0.0, math.inf


@dataclass(frozen=True)
class Fitted:
    fit: Fit
    excerpt: Excerpt
    weights: Weights


def weights_of(material: Material) -> Weights:
    if material.visit.weights is None:
        raise UserError("An RSA model needs breathing and an ECG. This visit has no breathing.")
    return material.visit.weights


def trials_of(material: Material, excerpt: Excerpt) -> list[Trial]:
    return step_trials(excerpt, material.visit.timeline, material.rulings)


def usable(material: Material, stretch: Stretch) -> Excerpt:
    """The stretch, with the beats of the trials that are left out made invalid."""
    excerpt = stretch.excerpt(material)
    unused = [trial for trial in trials_of(material, excerpt) if not trial.used]
    return excerpt.without([(trial.start_s, trial.end_s) for trial in unused])


def fit_stretch(material: Material, stretch: Stretch, kind: str) -> Fitted:
    weights, excerpt = weights_of(material), usable(material, stretch)
    return Fitted(fit_excerpt(excerpt, weights, kind), excerpt, weights)


def model_in_use(material: Material) -> RsaModel:
    if material.visit.model is None:
        raise UserError("There is no RSA model yet. Press Fit, or load one.")
    return material.visit.model


def save_model(material: Material) -> Path:
    now = datetime.now().astimezone()
    saved = SavedModel(
        model_in_use(material),
        material.visit.unit,
        material.subject,
        now.isoformat(timespec="seconds"),
    )
    path = unused_path(
        user_folder("models"), f"{safe_name(material.subject)}_{now:%Y-%m-%d}", ".json"
    )
    MODELS.save(path, saved)
    return path


def doubts(saved: SavedModel, subject: str, unit: VolumeUnit) -> list[str]:
    """Why a saved model may not suit a visit."""
    found = []
    if subject and saved.subject and saved.subject != subject:
        found.append(f"The model is that of '{saved.subject}', and this is '{subject}'.")
    if (saved.unit is VolumeUnit.LITRES) != (unit is VolumeUnit.LITRES):
        found.append(
            "Only one of model and visit is calibrated, so a quiet breath is taken for 0.5 l."
        )
    return found
