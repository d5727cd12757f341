import sqlite3
from contextlib import closing
from datetime import UTC, datetime

import numpy as np
import pytest

from breathlab.core.errors import UserError
from breathlab.core.events import Marker
from breathlab.core.signals.channels import Channel, Role
from breathlab.drivers.formats import open_recording
from breathlab.drivers.formats.breath import BreathWriter, Header

CHANNELS = Channel("count", 1000, Role.ECG), Channel("slow'; --", 10, Role.CHEST, "V", True)
MARKER = Marker(1.5, "<b>'); DROP TABLE blocks; --", "ä 呼吸")


@pytest.fixture
def path(tmp_path):
    path = tmp_path / "a visit #1 100%.breath"
    writer = BreathWriter(path, Header(CHANNELS, datetime(2026, 1, 2, tzinfo=UTC), "S1", "", ""))
    writer.write([0, 0], (np.arange(100_000.0), np.full(1000, 0.1)), [MARKER])
    writer.write([100_000, 1000], (np.arange(100_000.0, 101_000), np.full(10, np.nan)), [])
    writer.finish()
    return path


def change(path, statement):
    with closing(sqlite3.connect(path)) as database, database:
        database.execute(statement)


def test_what_was_written_comes_back_from_a_single_file(path):
    recording = open_recording(path)
    assert (recording.channels, recording.events) == (CHANNELS, (MARKER,))
    assert (recording.subject, recording.duration_s, recording.warnings) == ("S1", 101, ())
    np.testing.assert_array_equal(recording.read(0, 65, 100.5), np.arange(65_000, 100_500))
    assert [(gap.time_s, gap.duration_s) for gap in recording.gaps()] == [(100, 1)]
    assert list(path.parent.glob("*.breath*")) == [path]


def test_a_newer_format_is_refused(path):
    change(path, "PRAGMA user_version = 2")
    with pytest.raises(UserError, match="Update breathlab"):
        open_recording(path)


def test_a_damaged_block_is_a_gap(path):
    change(path, "UPDATE blocks SET data = x'00ff' WHERE channel = 0 AND first = 0")
    samples = open_recording(path).read(0)
    assert np.isnan(samples[:65_536]).all()
    np.testing.assert_array_equal(samples[65_536:], np.arange(65_536, 101_000))


@pytest.mark.parametrize("content", [b"", b"not a database at all" * 50])
def test_another_file_is_named_as_such(tmp_path, content):
    (tmp_path / "x.breath").write_bytes(content)
    with pytest.raises(UserError, match="breathlab recording"):
        open_recording(tmp_path / "x.breath")
