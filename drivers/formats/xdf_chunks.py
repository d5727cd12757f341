"""Checking the sizes that an XDF file claims, before pyxdf believes them."""

import re
from pathlib import Path

from breathlab.drivers.recording import MIN_RATE_HZ, check_limits

_MAGIC = b"XDF:"
_STREAM_HEADER, _SAMPLES = 2, 3
_TAG_BYTES, _STREAM_ID_BYTES = 2, 4
_LENGTH_BYTES = (1, 4, 8)
_CHANNEL_COUNT = re.compile(rb"<channel_count>\s*(\d{1,30})")


def intact_bytes(path: Path, data: bytes) -> int:
    """Where the last of the chunks ends that are whole and can hold what they claim."""
    end = len(_MAGIC)
    while end < len(data):
        length, start = _number(data, end)
        if length < _TAG_BYTES or start + length > len(data):
            break
        tag = int.from_bytes(data[start : start + _TAG_BYTES], "little")
        if tag == _STREAM_HEADER and (count := _CHANNEL_COUNT.search(data, start, start + length)):
            check_limits(path.name, int(count[1]), MIN_RATE_HZ)
        if tag == _SAMPLES:
            samples, _ = _number(data, start + _TAG_BYTES + _STREAM_ID_BYTES)
            if not 0 <= samples <= length:
                break
        end = start + length
    return end


def _number(data: bytes, place: int) -> tuple[int, int]:
    """A number that begins with its own width, or -1; and the place behind it."""
    width = data[place] if place < len(data) else 0
    stop = place + 1 + width
    return int.from_bytes(data[place + 1 : stop], "little") if width in _LENGTH_BYTES else -1, stop
