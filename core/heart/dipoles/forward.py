"""From dipoles to potentials, in an unbounded and uniform conductor.

Places are in cm from the middle of the ventricles: x to the subject's left, y to the feet, z to
the front. Times count from the start of the QRS.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from breathlab.core.signals.channels import Array

QRS_MS = 80.0
BELL_WIDTH_MS = 3.0


@dataclass(frozen=True)
class Dipole:
    """Its moment is a Gaussian bell in time, with `width_ms` as the standard deviation.

    `axis_deg` is the direction in the frontal plane, 0 to the left and 90 to the feet, as for a
    heart axis. `tilt_deg` is positive to the front.
    """

    name: str
    place_cm: tuple[float, float, float]
    axis_deg: float
    tilt_deg: float
    moment: float
    peak_ms: float
    width_ms: float = BELL_WIDTH_MS

    @property
    def vector(self) -> Array:
        axis, tilt = math.radians(self.axis_deg), math.radians(self.tilt_deg)
        frontal = math.cos(tilt)
        return self.moment * np.array(
            [frontal * math.cos(axis), frontal * math.sin(axis), math.sin(tilt)]
        )


# The order is that of Ahmad's section 1.3: the septum from the left, the apex, the free walls
# from the inside out, the base. The figures are this program's own, chosen for a normal ECG.
VENTRICLES = (
    Dipole("left septum, front", (0.0, 0.0, 1.5), 200, 45, 0.06, 4.0),
    Dipole("left septum, back", (-0.5, 1.0, -0.5), 215, 35, 0.14, 7.8),
    Dipole("mid septum", (0.0, 1.0, 1.0), 205, 50, 0.22, 11.6),
    Dipole("right septum", (-1.5, 1.5, 2.0), 170, 65, 0.24, 15.4),
    Dipole("apical septum", (2.0, 3.0, 2.0), 80, 70, 0.28, 19.2),
    Dipole("right apex", (0.5, 3.5, 3.0), 75, 50, 0.34, 22.9),
    Dipole("right front wall", (-2.0, 1.0, 3.0), 65, 38, 0.50, 26.7),
    Dipole("left apex", (4.0, 3.5, 2.0), 50, 22, 0.72, 30.5),
    Dipole("left front wall", (3.0, 0.0, 2.5), 42, 12, 0.92, 34.3),
    Dipole("left lower wall", (1.5, 4.0, -1.0), 58, -5, 1.10, 38.1),
    Dipole("left side wall, apical", (5.0, 2.0, 0.0), 40, -15, 1.10, 41.9),
    Dipole("left back wall", (1.5, 2.0, -3.5), 48, -38, 0.92, 45.7),
    Dipole("left side wall, middle", (4.5, -0.5, -1.5), 25, -45, 0.76, 49.5),
    Dipole("left back wall, basal", (0.5, 0.5, -4.0), 25, -70, 0.60, 53.3),
    Dipole("left side wall, basal", (3.0, -2.5, -2.5), -45, -68, 0.48, 57.1),
    Dipole("right side wall, basal", (-4.0, 1.0, 0.5), 215, -55, 0.36, 60.8),
    Dipole("left front wall, basal", (1.5, -3.5, 0.5), 255, -40, 0.30, 64.6),
    Dipole("right outflow tract", (-1.5, -3.5, 2.5), 235, -25, 0.20, 68.4),
    Dipole("basal septum, back", (-1.5, -1.0, -2.0), 240, -35, 0.12, 72.2),
    Dipole("basal septum, top", (-1.0, -2.5, 0.0), 250, -20, 0.05, 76.0),
)
"""In the order of firing."""


def bells(times_ms: Array, peaks_ms: Sequence[float], width_ms: Sequence[float] | float) -> Array:
    """Time courses (time, source) with a peak of 1."""
    return np.exp(-0.5 * ((times_ms[:, None] - np.asarray(peaks_ms)) / np.asarray(width_ms)) ** 2)


def lead_field(dipoles: Sequence[Dipole], electrodes_cm: Array) -> Array:
    """The potential M cos θ / r² (electrode, dipole) of each dipole at its peak."""
    rays = electrodes_cm[:, None] - np.array([dipole.place_cm for dipole in dipoles])
    vectors = np.array([dipole.vector for dipole in dipoles])
    return np.sum(rays * vectors, axis=2) / np.linalg.norm(rays, axis=2) ** 3


def potentials(dipoles: Sequence[Dipole], electrodes_cm: Array, times_ms: Array) -> Array:
    """(time, electrode), in the moments' unit per cm²."""
    courses = bells(times_ms, [d.peak_ms for d in dipoles], [d.width_ms for d in dipoles])
    return courses @ lead_field(dipoles, electrodes_cm).T
