"""A protocol as its author wrote it, and how it becomes a plan."""

import random
from dataclasses import dataclass
from itertools import groupby

from breathlab.core.errors import UserError
from breathlab.core.pacing.plan import Block, Cue, Move, Plan, Stimulus, Style, Words
from breathlab.core.pacing.shapes import shape_name
from breathlab.core.pacing.shapes.shape import Shape, choice, number

MAX_HOURS = 12


@dataclass(frozen=True)
class Segment:
    """A shape, `repeat` times, each followed by `rest_s` of free breathing.

    The repeats of neighbouring segments that have `shuffle` set are mixed among each other.
    """

    shape: Shape
    label: str = ""
    text: str = ""
    repeat: int = number(1, "Repeats", 1, 500)
    rest_s: float = number(0.0, "Rest after each", 0, 600, "s")
    style: str = choice("natural", "Style", *Style)
    shuffle: bool = False
    stimuli: tuple[Stimulus, ...] = ()

    def blocks(self) -> tuple[Block, ...]:
        """One repeat, with its rest."""
        name = shape_name(self.shape)
        moves = self.shape.moves()
        rate_per_min = self.shape.steady_rate_per_min
        block = Block(
            name,
            self.label or name,
            moves,
            self.text,
            Style(self.style),
            rate_per_min,
            self.stimuli,
        )
        if not self.rest_s:
            return (block,)
        return block, Block("free", "rest", (Move(Cue.FREE, self.rest_s),))

    @property
    def duration_s(self) -> float:
        return self.repeat * (sum(move.duration_s for move in self.shape.moves()) + self.rest_s)


@dataclass(frozen=True)
class Protocol:
    name: str
    segments: tuple[Segment, ...]
    description: str = ""
    window_l: float = number(0.12, "Half width of the window", 0.02, 1, "l")
    seed: int = number(1, "Shuffle seed", 0, 999_999_999)
    words: Words = Words()  # noqa: RUF009 - frozen, so it can be shared

    @property
    def duration_s(self) -> float:
        return sum(segment.duration_s for segment in self.segments)

    def plan(self) -> Plan:
        """In litres."""
        if self.duration_s > MAX_HOURS * 3600:
            raise UserError(f"{self.name} lasts more than {MAX_HOURS} hours. Use fewer repeats.")
        # Of Python's generator, only random() is promised to stay the same across versions.
        draw = random.Random(self.seed).random
        blocks: list[Block] = []
        for shuffled, segments in groupby(self.segments, lambda segment: segment.shuffle):
            repeats = [one for s in segments for one in [s.blocks()] * s.repeat]
            if shuffled:
                repeats.sort(key=lambda _: draw())
            blocks += [block for one in repeats for block in one]
        return Plan(self.name, tuple(blocks), self.window_l, self.words)
