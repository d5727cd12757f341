"""The summing amplifier: breathing channels in, one volume out (Strasburger 1979, ch. 3)."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from enum import StrEnum

import numpy as np
from scipy import signal

from breathlab.core.signals.channels import BREATHING_ROLES, GRID_HZ, Array, Channel, Role

FLOW_OFFSET_S = 60.0
"""Zero flow is the mean flow over about this long, since what goes in comes out."""
FLOW_LEAK_S = 10.0
"""Time constant with which an integrated flow forgets, so that it cannot drift away."""

_LITRES = {"l": 1.0, "ml": 1e-3, "l/s": 1.0, "ml/s": 1e-3, "l/min": 1 / 60}


class VolumeUnit(StrEnum):
    RAW = "raw units"
    QUIET_BREATHS = "quiet breaths"
    LITRES = "l"


@dataclass(frozen=True)
class Weights:
    """The amplifier's setting: a gain for each role, signed so that inhaling is positive.

    With `follows_flow` the weighted sum is a flow, in `unit` per second, and is integrated.
    """

    roles: tuple[Role, ...]
    gains: tuple[float, ...]
    unit: VolumeUnit = VolumeUnit.RAW
    follows_flow: bool = False

    def factor_to(self, other: "Weights") -> float | None:
        """The positive factor that turns these weights into `other`, if there is one."""
        if replace(other, gains=self.gains, unit=self.unit) != self:
            return None
        factor = float(np.linalg.norm(other.gains) / np.linalg.norm(self.gains))
        return factor if np.allclose(np.multiply(self.gains, factor), other.gains, atol=0) else None


def litres_per(unit: str) -> float | None:
    """The factor from a spirometer's unit to l or l/s; None for a unit that is not one."""
    return _LITRES.get(unit.casefold().replace(" ", "").replace("sec", "s"))


def plain_weights(channels: Sequence[Channel]) -> Weights | None:
    """Before any calibration: both belts with equal weight, or else the best single channel."""
    by_role = {channel.role: channel for channel in channels}
    present = [role for role in BREATHING_ROLES if role in by_role]
    roles = tuple([role for role in present if role in (Role.CHEST, Role.ABDOMEN)] or present[:1])
    if not roles:
        return None
    litres = litres_per(by_role[roles[0]].unit) if roles[0] in (Role.FLOW, Role.VOLUME) else None
    gains = tuple((-1.0 if by_role[role].inverted else 1.0) * (litres or 1.0) for role in roles)
    unit = VolumeUnit.LITRES if litres else VolumeUnit.RAW
    return Weights(roles, gains, unit, follows_flow=roles == (Role.FLOW,))


class SummingAmplifier:
    """The weighted sum of the belts, before the zero is taken off.

    There is no high-pass: even a slow one would let a held breath sink back to the baseline.
    """

    def __init__(self, weights: Weights) -> None:
        self.weights = weights
        self._integrator = FlowIntegrator() if weights.follows_flow else None

    def process(self, traces: Mapping[Role, Array]) -> Array:
        belts = [traces[role] for role in self.weights.roles]
        total = np.zeros(len(belts[0]))
        for gain, belt in zip(self.weights.gains, belts, strict=True):
            if gain:  # a belt that is switched off may have gaps without spoiling the sum
                total += gain * belt
        return self._integrator.process(total) if self._integrator else total


class FlowIntegrator:
    """Volume from a flow whose zero is unknown. It cannot show a held breath."""

    def __init__(self) -> None:
        self._seen = 0
        self._offset = 0.0
        self._volume = np.zeros(1)

    def process(self, flow: Array) -> Array:
        volume = np.full(len(flow), np.nan)
        known = np.isfinite(flow)
        if known.any():
            centred = flow[known] - self._running_mean(flow[known])
            leak = 1 - 1 / (FLOW_LEAK_S * GRID_HZ)
            volume[known], self._volume = signal.lfilter(
                [1 / GRID_HZ], [1, -leak], centred, zi=self._volume
            )
        return volume

    def _running_mean(self, flow: Array) -> Array:
        """The mean of all samples so far, turning exponential once there are enough."""
        window = round(FLOW_OFFSET_S * GRID_HZ)
        early, late = np.split(flow, [max(window - self._seen, 0)])
        counts = self._seen + np.arange(1, len(early) + 1)
        means = (self._offset * self._seen + np.cumsum(early)) / counts
        if len(late):
            keep, start = 1 - 1 / window, means[-1] if len(early) else self._offset
            means = np.r_[means, signal.lfilter([1 - keep], [1, -keep], late, zi=[keep * start])[0]]
        self._seen, self._offset = self._seen + len(flow), means[-1]
        return means
