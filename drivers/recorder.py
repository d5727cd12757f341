"""The recorder thread: it takes the disk's delays and faults off the acquisition."""

import logging
import sqlite3
import threading
from contextlib import suppress
from pathlib import Path

import numpy as np

from breathlab.core.errors import UserError
from breathlab.core.events import Event
from breathlab.core.signals.channels import Chunk
from breathlab.drivers.formats.breath import BreathWriter, Header

COMMIT_EVERY_S = 0.4
BACKLOG_BYTES = 256 * 2**20
"""While the disk fails, this much is kept in memory: over an hour of 8 channels at 1000 Hz."""

log = logging.getLogger(__name__)


def refuse_existing(path: Path) -> None:
    if path.exists():
        raise UserError(f"{path} exists, and is never overwritten. Choose another name.")


class Recorder:
    """`trouble` is empty while all that has been put is reaching the disk."""

    def __init__(self, path: Path, header: Header) -> None:
        self.trouble = ""
        self._header = header
        self._writer = self._create(path)
        self._firsts = [0] * len(header.channels)
        self._chunks: list[Chunk] = []
        self._events: list[Event] = []
        self._settings: list[Event] = []
        self._backlog_lock, self._disk_lock = threading.Lock(), threading.Lock()
        self._closing = threading.Event()
        self._thread = threading.Thread(target=self._run, name="recorder", daemon=True)
        self._thread.start()

    @property
    def path(self) -> Path:
        return self._writer.path

    def put(self, chunk: Chunk) -> None:
        with self._backlog_lock:
            self._chunks.append(chunk)

    def note(self, event: Event) -> None:
        with self._backlog_lock:
            self._events.append(event)

    def close(self) -> None:
        """Ends the file. After a UserError, `move_to` and `close` can be tried again."""
        self._closing.set()
        self._thread.join()
        self._commit()
        if self.trouble:
            raise UserError(self.trouble)
        with suppress(sqlite3.Error):  # the samples are safe; only the mark of a clean end is not
            self._writer.finish()

    def _create(self, path: Path) -> BreathWriter:
        refuse_existing(path)
        try:
            return BreathWriter(path, self._header)
        except (OSError, sqlite3.Error) as error:
            raise UserError(
                f"{path} cannot be created: {_reason(error)}. Choose another folder."
            ) from error

    def _run(self) -> None:
        while not self._closing.wait(COMMIT_EVERY_S):
            self._commit()

    def _commit(self) -> None:
        with self._disk_lock:
            with self._backlog_lock:
                chunks, events = list(self._chunks), list(self._events)
            joined = tuple(
                np.concatenate([np.empty(0), *(chunk[index] for chunk in chunks)])
                for index in range(len(self._firsts))
            )
            try:
                self._writer.write(self._firsts, joined, events)
            except (OSError, sqlite3.Error) as error:
                self.trouble = f"The recording cannot be written: {_reason(error)}."
                return
            self.trouble = ""
            self._firsts = [
                n + len(samples) for n, samples in zip(self._firsts, joined, strict=True)
            ]
            with self._backlog_lock:
                del self._chunks[: len(chunks)], self._events[: len(events)]


def _reason(error: Exception) -> str:
    return getattr(error, "strerror", None) or str(error)
