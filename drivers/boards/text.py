"""Plain text lines, as for the Arduino Serial Plotter: `512,300` or `chest:512 ecg:300`."""

import math
import re

import numpy as np

from breathlab.core.signals.channels import Array, Channel
from breathlab.core.signals.roles import usual_role
from breathlab.drivers.boards.board import Board, Link
from breathlab.drivers.recording import MAX_CHANNELS, RateNeededError

MAX_LINE_BYTES = 2048
LINES_TO_AGREE = 8
"""A boot log can hold a line of numbers, but hardly so many alike in a row."""

_FIELD = re.compile(
    r"(?:([^:]{1,32}):)?([-+]?(?:(?:\d+\.?\d*|\.\d+)(?:e[-+]?\d+)?|nan|inf|ovf))", re.IGNORECASE
)
_NAME = re.compile(r"([^\W\d][\w-]{0,31}):?")


class TextDecoder:
    """A line that does not parse, such as the AD8232's lead-off `!`, is one missing sample."""

    def __init__(self, rate_hz: float) -> None:
        self.channels: tuple[Channel, ...] = ()
        self._rate_hz = rate_hz
        self._unfinished = b""
        self._first_line = True
        self._header: list[str] = []
        self._labels: list[str] = []
        self._rows: list[list[float]] = []

    def feed(self, data: bytes) -> Array:
        *lines, rest = (self._unfinished + data).split(b"\n")
        self._unfinished = rest[: MAX_LINE_BYTES + 1]
        for line in lines:
            text = line.decode("utf-8", "replace") if len(line) <= MAX_LINE_BYTES else "?"
            if fields := text.replace(",", " ").split():
                self._take(fields)
            self._first_line = False
        if not self.channels:
            return np.empty((0, 0))
        rows, self._rows = self._rows, []
        return np.array(rows).reshape(-1, len(self.channels))

    def _take(self, fields: list[str]) -> None:
        matches = [match for field in fields if (match := _FIELD.fullmatch(field))]
        labels = [match[1] or "" for match in matches] if len(matches) == len(fields) else []
        values = [_number(match[2]) for match in matches]
        if self.channels:
            self._rows.append(values if labels == self._labels else [math.nan] * len(self.channels))
        elif not labels or len(labels) > MAX_CHANNELS:
            self._rows = []
            if len(names := [m[1] for f in fields if (m := _NAME.fullmatch(f))]) == len(fields):
                self._header = names
        elif not self._first_line:  # the port may have been opened in the middle of that one
            self._rows = [*self._rows, values] if labels == self._labels else [values]
            self._labels = labels
            if len(self._rows) == LINES_TO_AGREE:
                self.channels = self._named()

    def _named(self) -> tuple[Channel, ...]:
        numbered = [f"value {number}" for number in range(1, len(self._labels) + 1)]
        header = self._header if len(self._header) == len(numbered) else numbered
        names = [label or name for label, name in zip(self._labels, header, strict=True)]
        names = names if len(set(names)) == len(names) else numbered
        return tuple(Channel(name, self._rate_hz, usual_role(name)) for name in names)


def _number(text: str) -> float:
    value = math.nan if text.lower().endswith("ovf") else float(text)
    return value if math.isfinite(value) else math.nan


class TextBoard(Board):
    baud = 115200

    def start(self, link: Link, rate_hz: float | None) -> TextDecoder:
        if rate_hz is None:
            raise RateNeededError(
                "Text lines do not state their sampling rate. Give the lines per second with "
                "--rate HZ."
            )
        return TextDecoder(rate_hz)
