"""The target shapes, by the names that protocols use."""

from breathlab.core.pacing.shapes.rests import Free, Instruction
from breathlab.core.pacing.shapes.rhythms import FourPhase, Sine
from breathlab.core.pacing.shapes.shape import Shape
from breathlab.core.pacing.shapes.trials import Step

SHAPES: dict[str, type[Shape]] = {
    "free": Free,
    "instruction": Instruction,
    "sine": Sine,
    "four-phase": FourPhase,
    "step": Step,
}


def shape_name(shape: Shape) -> str:
    return next(name for name, kind in SHAPES.items() if type(shape) is kind)
