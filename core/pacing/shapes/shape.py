"""What every target shape offers: parameters with their ranges, and the moves that they give."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, field, fields
from typing import Any

from breathlab.core.pacing.plan import Move


@dataclass(frozen=True)
class Parameter:
    """How a value is checked, and how it is shown in the editor."""

    label: str
    low: float = 0.0
    high: float = 0.0
    unit: str = ""
    choices: tuple[str, ...] = ()

    @property
    def allowed(self) -> str:
        if self.choices:
            return "one of " + ", ".join(self.choices)
        return f"a number from {self.low:g} to {self.high:g}"


def number(default: float, label: str, low: float, high: float, unit: str = "") -> Any:
    return field(default=default, metadata={"parameter": Parameter(label, low, high, unit)})


def choice(default: str, label: str, *choices: str) -> Any:
    return field(default=default, metadata={"parameter": Parameter(label, choices=choices)})


def parameters(record: Any) -> dict[str, Parameter]:
    return {f.name: f.metadata["parameter"] for f in fields(record) if "parameter" in f.metadata}


def depth(default_l: float) -> Any:
    return number(default_l, "Depth", 0.1, 4, "l")


def duration(default_s: float) -> Any:
    return number(default_s, "Duration", 1, 7200, "s")


def rate(default_per_min: float, label: str = "Rate") -> Any:
    return number(default_per_min, label, 2, 40, "/min")


def edge() -> Any:
    """A trained subject takes 0.86 s to 90 % of a step; a half cosine of 1 s takes 0.80 s."""
    return number(1.0, "Edge", 0.6, 5, "s")


@dataclass(frozen=True)
class Shape(ABC):
    @abstractmethod
    def moves(self) -> tuple[Move, ...]:
        """From relaxed exhalation and back to it, with levels in litres."""

    @property
    def steady_rate_per_min(self) -> float | None:
        return None
