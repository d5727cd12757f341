"""What is stored of a person's RSA: plain values, from which the filter is built."""

from dataclasses import dataclass
from enum import StrEnum


class Drive(StrEnum):
    FLOW = "flow"
    INHALE = "inhale"
    EXHALE = "exhale"


@dataclass(frozen=True)
class Term:
    drive: Drive
    omega_rad_s: float
    zeta: float
    lag_s: float
    b: tuple[float, ...]


@dataclass(frozen=True)
class RsaModel:
    kind: str
    terms: tuple[Term, ...] = ()
