"""Single trials, from which the response to one quick breath is averaged."""

from dataclasses import dataclass

from breathlab.core.pacing.plan import Cue, Move
from breathlab.core.pacing.shapes.shape import Shape, choice, depth, edge, number


def step_to(level: float, edge_s: float, total_s: float) -> tuple[Move, ...]:
    """An edge, then a hold that fills the rest of `total_s`."""
    flank = Move(Cue.IN if level else Cue.OUT, min(edge_s, total_s), level)
    return (flank, Move(Cue.HOLD, total_s - edge_s, level)) if total_s > edge_s else (flank,)


@dataclass(frozen=True)
class Step(Shape):
    """The trial of Strasburger 1979, 4.3. `hold_s` runs from one edge's start to the next's."""

    depth_l: float = depth(0.5)
    hold_s: float = number(10.0, "Hold", 2, 60, "s")
    first: str = choice("in", "First step", "in", "out")
    prepare_s: float = number(5.0, "Preparation", 2, 20, "s")
    still_s: float = number(3.0, "Still before", 1, 30, "s")
    edge_s: float = edge()

    def moves(self) -> tuple[Move, ...]:
        inhaled = step_to(self.depth_l, self.edge_s, self.hold_s)
        exhaled = step_to(0.0, self.edge_s, self.hold_s)
        if self.first == "in":
            return Move(Cue.READY, self.prepare_s), Move(Cue.HOLD, self.still_s), *inhaled, *exhaled
        return (
            Move(Cue.READY, self.prepare_s / 2),
            Move(Cue.IN, self.prepare_s / 2, self.depth_l),
            Move(Cue.HOLD, self.still_s, self.depth_l),
            *exhaled,
            *inhaled,
            Move(Cue.OUT, self.edge_s),
        )


@dataclass(frozen=True)
class Impulse(Shape):
    """One quick breath in and out, between two stretches of keeping still."""

    depth_l: float = depth(0.7)
    prepare_s: float = number(5.0, "Preparation", 2, 20, "s")
    still_s: float = number(3.0, "Still before", 1, 30, "s")
    hold_s: float = number(12.0, "Still after", 2, 60, "s")
    edge_s: float = edge()

    def moves(self) -> tuple[Move, ...]:
        return (
            Move(Cue.READY, self.prepare_s),
            Move(Cue.HOLD, self.still_s),
            Move(Cue.IN, self.edge_s, self.depth_l),
            Move(Cue.OUT, self.edge_s),
            Move(Cue.HOLD, self.hold_s),
        )
