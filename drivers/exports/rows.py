"""Samples as lines of text, with all the digits that it takes to read them back exactly."""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from breathlab.core.signals.channels import Array
from breathlab.drivers.exports.bundle import Progress, blocks, picked
from breathlab.drivers.recording import Recording

_ROUNDING_SAMPLES = 1e-6


def columns(
    recording: Recording, indices: Sequence[int], rate_hz: float, progress: Progress
) -> Iterator[tuple[Array, list[Array]]]:
    """The rows' times and those channels, in blocks. A slower channel holds its latest sample."""
    row_count = math.ceil(recording.duration_s * rate_hz - _ROUNDING_SAMPLES)
    steps = {index: recording.channels[index].rate_hz / rate_hz for index in indices}
    for block in blocks(row_count, len(indices), progress):
        rows = np.arange(block.start, block.stop)
        held = [picked(recording, i, rows * step + _ROUNDING_SAMPLES) for i, step in steps.items()]
        yield rows / rate_hz, held


def lines(table: Sequence[Array], delimiter: str, unknown: str) -> str:
    cells = (_cells(column, unknown) for column in table)
    return "\n".join(map(delimiter.join, zip(*cells, strict=True))) + "\n"


def _cells(column: Array, unknown: str) -> list[str]:
    # Formatting takes most of the time, and a converter gives the same values over and over.
    values, places = np.unique(column, return_inverse=True)
    texts = np.array(list(map(repr, values.tolist())), object)
    texts[np.isnan(values)] = unknown
    return texts[places].tolist()
