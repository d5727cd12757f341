"""Where the electrodes sit on a model torso, and how leads are made of them."""

import math
from collections.abc import Sequence

import numpy as np

from breathlab.core.heart.dipoles.forward import Dipole, potentials
from breathlab.core.signals.channels import Array

TORSO_MIDDLE_CM = (-2.5, -3.0)
TORSO_HALF_WIDTH_CM, TORSO_HALF_DEPTH_CM = 15.0, 10.5


def _on_torso(around_deg: float, down_cm: float) -> tuple[float, float, float]:
    """On an elliptic cylinder, from the breastbone round to the left."""
    (x, z), angle = TORSO_MIDDLE_CM, math.radians(around_deg)
    return (
        x + TORSO_HALF_WIDTH_CM * math.sin(angle),
        down_cm,
        z + TORSO_HALF_DEPTH_CM * math.cos(angle),
    )


_CHEST = {"V1": (-10, -1), "V2": (10, -1), "V3": (22, 1), "V4": (36, 3), "V5": (60, 3)}
_CHEST |= {"V6": (90, 3)}
_FRONT = [(around, down) for down in (6, 2, -2, -6) for around in (60, 32, 12, -8, -35)]
_BACK = [(around, down) for down in (4, -4) for around in (95, 130, 165, 205, 265)]
_MAP = {f"Y{number:02}": place for number, place in enumerate(_FRONT + _BACK, 1)}
ELECTRODES_CM = {"R": (-14.0, -13.0, -2.0), "L": (14.0, -14.0, -2.0), "F": (2.0, 18.0, -2.0)} | {
    name: _on_torso(*place) for name, place in (_CHEST | _MAP).items()
}

_WILSON = ("R", "L", "F")
LEADS: dict[str, tuple[str, tuple[str, ...]]] = {
    "II": ("F", ("R",)),
    "I": ("L", ("R",)),
    "III": ("F", ("L",)),
    "aVR": ("R", ("L", "F")),
    "aVL": ("L", ("R", "F")),
    "aVF": ("F", ("R", "L")),
} | {name: (name, _WILSON) for name in _CHEST | _MAP}
"""Each is one electrode against the mean of others."""

TORSO_LEADS = tuple(_MAP)
"""Twenty on the front and ten on the back, as Ahmad had them."""
STANDARD_LEADS = tuple(name for name in LEADS if name not in _MAP)


def lead_potentials(dipoles: Sequence[Dipole], leads: Sequence[str], times_ms: Array) -> Array:
    """(time, lead), in the moments' unit per cm²."""
    on_skin = potentials(dipoles, np.array(list(ELECTRODES_CM.values())), times_ms)
    at = dict(zip(ELECTRODES_CM, on_skin.T, strict=True))
    return np.column_stack(
        [
            at[exploring] - np.mean([at[name] for name in against], axis=0)
            for exploring, against in (LEADS[lead] for lead in leads)
        ]
    )
