"""The breathing sensors on the virtual subject. Each gives its noise-free signal at BODY_HZ."""

from collections.abc import Callable
from typing import Protocol

import numpy as np

from breathlab.core.signals.channels import Array, Role
from breathlab.drivers.simulator.lungs import Breathing
from breathlab.drivers.simulator.person import BODY_HZ, Wander, randomness

VOLTS_PER_DEGREE = -3.6e-3


class Sensor(Protocol):
    unit: str
    noise: float

    def measure(self, breathing: Breathing) -> Array: ...


class OpticalBelt:
    """A light guide that dims less as it is stretched (Strasburger and Klenk)."""

    unit = "V"
    noise = 4e-4

    def __init__(self, seed: int, role: Role) -> None:
        between = randomness(seed, f"{role} belt").uniform
        self._role = role
        self._rest_cm, self._cm_per_l = between(13, 17), between(0.7, 1.3)
        self._warming = Wander(seed, f"{role} temperature", 0.8, 600.0)
        self._degrees = 0.0

    def measure(self, breathing: Breathing) -> Array:
        degrees = self._warming.next(len(breathing.chest_l))
        self._degrees = degrees[-1]
        return self._volts(breathing) + VOLTS_PER_DEGREE * degrees

    def would_measure(self, breathing: Breathing) -> Array:
        return self._volts(breathing) + VOLTS_PER_DEGREE * self._degrees

    def _volts(self, breathing: Breathing) -> Array:
        volume_l = breathing.chest_l if self._role is Role.CHEST else breathing.abdomen_l
        extension_cm = self._rest_cm + self._cm_per_l * volume_l
        return 6.01 - 9.3 / extension_cm - 310 / extension_cm**2


class FlowMeter:
    """A pneumotachograph, inhalation positive, whose zero is a little off and drifts."""

    unit = "l/s"
    noise = 0.01

    def __init__(self, seed: int, role: Role) -> None:
        self._offset_l_s = randomness(seed, role).uniform(-0.03, 0.03)
        self._drift_l_s = Wander(seed, "flow drift", 0.005, 120.0)
        self._previous_l = 0.0

    def measure(self, breathing: Breathing) -> Array:
        volume_l = breathing.volume_l
        flow_l_s = np.diff(volume_l, prepend=self._previous_l) * BODY_HZ
        self._previous_l = volume_l[-1]
        return flow_l_s + self._offset_l_s + self._drift_l_s.next(len(volume_l))


SENSORS: dict[Role, Callable[[int, Role], Sensor]] = {
    Role.CHEST: OpticalBelt,
    Role.ABDOMEN: OpticalBelt,
    Role.FLOW: FlowMeter,
}
