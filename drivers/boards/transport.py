"""The serial transport that all boards share."""

import time

import numpy as np
import serial

from breathlab.core.errors import UserError
from breathlab.core.signals.channels import Channel
from breathlab.core.signals.roles import Wiring, wire
from breathlab.drivers.boards.board import Board
from breathlab.drivers.source import Delivery, Source

CONNECT_S = 4.5
READ_TIMEOUT_S = 0.02


class Port:
    def __init__(self, name: str, baud: int) -> None:
        try:
            self._serial = serial.Serial(name, baud, timeout=READ_TIMEOUT_S, exclusive=True)
        except (OSError, ValueError) as error:
            raise UserError(f"{name} cannot be opened: {error}. Check the port's name.") from error

    def send(self, data: bytes) -> None:
        self._serial.write(data)

    def receive(self) -> bytes:
        return self._serial.read(max(self._serial.in_waiting, 1))

    def close(self) -> None:
        self._serial.close()


class SerialSource(Source):
    def __init__(self, port: str, board: Board, wiring: Wiring, baud: int | None = None) -> None:
        self.description = f"Board on {port}"
        self._name, self._board, self._baud, self._wiring = port, board, baud or board.baud, wiring

    def open(self) -> tuple[Channel, ...]:
        self._port = Port(self._name, self._baud)
        try:
            self._decoder = self._board.start(self._port, self._wiring.rate_hz)
            deadline = time.monotonic() + CONNECT_S
            while not self._decoder.channels:
                if time.monotonic() > deadline:
                    raise UserError(f"No samples come from {self._name}. Check board and baud.")
                self._first = self._decoder.feed(self._port.receive())
            return wire(self._decoder.channels, self._wiring)
        except BaseException:
            self._port.close()
            raise

    def read(self) -> Delivery:
        try:
            frames = self._decoder.feed(self._port.receive())
        except OSError as error:
            raise UserError(f"{self._name} was unplugged. What came before is kept.") from error
        frames, self._first = np.vstack((self._first, frames)), frames[:0]
        return Delivery(tuple(frames.T))

    def close(self) -> None:
        self._port.close()
