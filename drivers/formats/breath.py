"""The `.breath` recording: one SQLite file of raw samples and events. See docs/formats.md."""

import os
import sqlite3
import zlib
from collections.abc import Iterator, Sequence
from contextlib import closing, contextmanager
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path

import msgspec
import numpy as np

from breathlab.core.errors import UserError
from breathlab.core.events import Event, FeedbackSet, Marker, Modelled, Weighted, Zeroed
from breathlab.core.pacing.pacer import PacingChanged, PacingStarted
from breathlab.core.signals.channels import Array, Channel, Chunk
from breathlab.core.signals.gaps import Gap
from breathlab.drivers.folders import written_whole
from breathlab.drivers.recording import Recording, check_limits
from breathlab.drivers.store import encode

APPLICATION_ID = int.from_bytes(b"BRTH")
FORMAT = 1
MAX_BLOCK_SAMPLES = 1 << 16

EVENT_KINDS: dict[str, type[Event]] = {
    "marker": Marker,
    "gap": Gap,
    "zero": Zeroed,
    "weights": Weighted,
    "model": Modelled,
    "pacing_started": PacingStarted,
    "pacing_changed": PacingChanged,
    "feedback": FeedbackSet,
}
_KIND_OF = {kind: name for name, kind in EVENT_KINDS.items()}

_SCHEMA = f"""
BEGIN;
PRAGMA application_id = {APPLICATION_ID};
PRAGMA user_version = {FORMAT};
CREATE TABLE visit (header TEXT NOT NULL, finished INTEGER NOT NULL);
CREATE TABLE blocks (
    channel INTEGER NOT NULL, first INTEGER NOT NULL, count INTEGER NOT NULL, data BLOB NOT NULL
);
CREATE UNIQUE INDEX block_order ON blocks (channel, first);
CREATE TABLE events (time_s REAL NOT NULL, kind TEXT NOT NULL, data TEXT NOT NULL);
"""


@dataclass(frozen=True)
class Header:
    channels: tuple[Channel, ...]
    started: datetime
    subject: str
    source: str
    software: str


class BreathWriter:
    """Each `write` is one transaction: it is on the disk whole, or not at all.

    The journal is SQLite's rollback journal, so all that is committed is in the one file.
    """

    def __init__(self, path: Path, header: Header) -> None:
        # Made under another name first, so that a crash leaves a file that opens, or none.
        with written_whole(path) as partial, closing(sqlite3.connect(partial)) as database:
            database.executescript(_SCHEMA)
            database.execute("INSERT INTO visit VALUES (?, 0)", (encode(header).decode(),))
            database.commit()
        self.path, self._identity = path, path.stat()
        self._database = sqlite3.connect(path, check_same_thread=False)

    def copy_from(self, other: "BreathWriter") -> None:
        """Through the other's open connection, which may outlive its file's name."""
        other._database.backup(self._database)

    def write(self, firsts: Sequence[int], chunk: Chunk, events: Sequence[Event]) -> None:
        """`firsts` holds the number of each channel's first sample in `chunk`."""
        blocks = [
            (channel, first + at, len(block), zlib.compress(block.astype("<f8").tobytes(), 1))
            for channel, (first, samples) in enumerate(zip(firsts, chunk, strict=True))
            for at in range(0, len(samples), MAX_BLOCK_SAMPLES)
            for block in [samples[at : at + MAX_BLOCK_SAMPLES]]
        ]
        if not (self.path.exists() and os.path.samestat(self.path.stat(), self._identity)):
            raise OSError(f"{self.path} has vanished")
        rows = [(event.time_s, _KIND_OF[type(event)], encode(event).decode()) for event in events]
        with self._database as database:
            database.executemany("INSERT INTO blocks VALUES (?, ?, ?, ?)", blocks)
            database.executemany("INSERT INTO events VALUES (?, ?, ?)", rows)

    def finish(self) -> None:
        with self._database as database:
            database.execute("UPDATE visit SET finished = 1")
        self.close()

    def close(self) -> None:
        self._database.close()


class StoredSamples:
    """One channel, read from the file slice by slice. What is missing or damaged is NaN."""

    def __init__(self, path: Path, channel: int, count: int) -> None:
        self._path, self._channel, self._count = path, channel, count

    def __len__(self) -> int:
        return self._count

    def __getitem__(self, span: slice, /) -> Array:
        start, stop, _ = span.indices(self._count)
        samples = np.full(max(stop - start, 0), np.nan)
        query = """SELECT first, data FROM blocks WHERE channel = :channel AND first < :stop
            AND first >= (SELECT coalesce(max(first), 0) FROM blocks
                          WHERE channel = :channel AND first <= :start)"""
        with opened(self._path) as database:
            wanted = {"channel": self._channel, "start": start, "stop": stop}
            for first, data in database.execute(query, wanted).fetchall():
                block = _unpacked(data)[max(start - first, 0) : stop - first]
                samples[max(first - start, 0) :][: len(block)] = block
        return samples


def read(path: Path, rate_hz: float | None = None) -> Recording:
    with opened(path) as database:
        text, finished = database.execute("SELECT header, finished FROM visit").fetchone()
        header = msgspec.json.decode(text, type=Header)
        last = "SELECT first + count FROM blocks WHERE channel = ? ORDER BY first DESC LIMIT 1"
        samples = []
        for index, channel in enumerate(header.channels):
            check_limits(path.name, len(header.channels), channel.rate_hz)
            (count,) = database.execute(last, (index,)).fetchone() or (0,)
            check_limits(path.name, 1, channel.rate_hz, count / channel.rate_hz)
            samples.append(StoredSamples(path, index, count))
        rows = database.execute("SELECT kind, data FROM events ORDER BY time_s, rowid")
        events = tuple(msgspec.json.decode(data, type=EVENT_KINDS[kind]) for kind, data in rows)
    warnings = (
        () if finished else (f"{path.name} was not ended cleanly. It is read as far as it goes.",)
    )
    return Recording(
        path, header.channels, tuple(samples), events, warnings, header.subject, header.started
    )


@contextmanager
def opened(path: Path) -> Iterator[sqlite3.Connection]:
    # Opened for writing where that is allowed, so that SQLite can undo a commit cut by a crash.
    try:
        with closing(sqlite3.connect(f"{path.resolve().as_uri()}?mode=rw", uri=True)) as database:
            database.execute("PRAGMA trusted_schema = OFF")
            if database.execute("PRAGMA application_id").fetchone() != (APPLICATION_ID,):
                raise UserError(f"{path.name} is not a breathlab recording. Choose another file.")
            (version,) = database.execute("PRAGMA user_version").fetchone()
            if version > FORMAT:
                raise UserError(
                    f"{path.name} has format {version}, and this version reads up to format "
                    f"{FORMAT}. Update breathlab."
                )
            yield database
    except (sqlite3.Error, ValueError, KeyError, TypeError) as error:
        raise UserError(
            f"{path.name} is damaged or no breathlab recording ({error}). Copy it again from "
            "where it was recorded."
        ) from error


def _unpacked(data: bytes) -> Array:
    try:
        unpacker = zlib.decompressobj()
        raw = unpacker.decompress(data, 8 * MAX_BLOCK_SAMPLES + 1)
    except zlib.error:
        return np.empty(0)
    return np.frombuffer(raw, "<f8") if unpacker.eof else np.empty(0)
