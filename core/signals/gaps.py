"""Stretches of lost samples."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from breathlab.core.signals.channels import Channel, Chunk, Mask


@dataclass(frozen=True)
class Gap:
    """The named channels have no samples from `time_s` on, for `duration_s`."""

    time_s: float
    duration_s: float
    channels: tuple[str, ...]


def runs(mask: Mask) -> list[tuple[int, int]]:
    """Start and stop of every stretch in which `mask` is true."""
    edges = np.flatnonzero(np.diff(mask, prepend=False, append=False)).tolist()
    return list(zip(edges[::2], edges[1::2], strict=True))


class GapFinder:
    """Reports each gap when it closes. Channels that lose the same stretch share one gap."""

    def __init__(self, channels: Sequence[Channel]) -> None:
        self._channels = channels
        self._counts = [0] * len(channels)
        self._open_since: list[int | None] = [None] * len(channels)

    def process(self, chunk: Chunk) -> list[Gap]:
        names: dict[tuple[float, float], list[str]] = {}
        for index, (channel, samples) in enumerate(zip(self._channels, chunk, strict=True)):
            for start, stop in self._closed(index, np.isnan(samples)):
                span = start / channel.rate_hz, (stop - start) / channel.rate_hz
                names.setdefault(span, []).append(channel.name)
        return [Gap(*span, tuple(names[span])) for span in sorted(names)]

    def finish(self) -> list[Gap]:
        """The gaps that last to the end of the input."""
        return self.process(tuple(np.zeros(1) for _ in self._channels))

    def _closed(self, index: int, lost: Mask) -> list[tuple[int, int]]:
        first, since = self._counts[index], self._open_since[index]
        self._counts[index] += len(lost)
        if since is None and not lost.any():
            return []
        spans = [(first + start, first + stop) for start, stop in runs(lost)]
        if since is not None:
            goes_on = spans and spans[0][0] == first
            spans.insert(0, (since, spans.pop(0)[1] if goes_on else first))
        still_open = spans[-1][1] == self._counts[index]
        self._open_since[index] = spans.pop()[0] if still_open else None
        return spans
