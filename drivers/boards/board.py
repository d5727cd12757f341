"""What a board's module provides: a pure byte decoder, and its start and stop commands."""

from abc import ABC, abstractmethod
from typing import Protocol

from breathlab.core.signals.channels import Array, Channel


class Link(Protocol):
    """The serial port, as far as a handshake needs it."""

    def send(self, data: bytes) -> None: ...

    def receive(self) -> bytes: ...


class Decoder(Protocol):
    @property
    def channels(self) -> tuple[Channel, ...]:
        """Empty until the decoder has found the stream's layout."""

    def feed(self, data: bytes) -> Array:
        """One row a frame and one column a channel. A lost frame is a row of NaN."""


class Board(ABC):
    baud: int

    @abstractmethod
    def start(self, link: Link, rate_hz: float | None) -> Decoder: ...

    def stop(self, link: Link) -> None:  # noqa: B027 - some boards take no commands
        pass
