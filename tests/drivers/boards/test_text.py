import os
import threading

import numpy as np
import pytest

from breathlab.core.signals.channels import Role
from breathlab.drivers.boards.text import TextDecoder
from breathlab.drivers.formats import open_recording
from tests.virtual import breathlab


def decoded(*lines):
    decoder = TextDecoder(250)
    return decoder, decoder.feed(b"\r\n".join(lines) + b"\r\n")


def test_labels_name_the_channels_and_a_boot_log_is_passed_over():
    boot = b"\xff\xfe3", b"rst:0x1 (POWERON_RESET),boot:0x13", b"115200", b"mode:2 clock:1"
    decoder, rows = decoded(*boot, *[b"chest:1.5,\tecg:-2e1"] * 9)
    assert [channel.role for channel in decoder.channels] == [Role.CHEST, Role.ECG]
    assert rows.tolist() == [[1.5, -20]] * 9


def test_a_header_line_names_the_channels():
    decoder, _ = decoded(b"chest: abdomen:", *[b"1,,3"] * 9)
    assert [channel.name for channel in decoder.channels] == ["chest", "abdomen"]


def test_lead_off_and_overflow_are_missing_samples():
    _, rows = decoded(*[b"512"] * 9, b"!", b"ovf", b"12mV", b"1 2", b"7")
    np.testing.assert_array_equal(rows[8:, 0], [np.nan] * 4 + [7])


@pytest.mark.skipif(os.name == "nt", reason="needs a pseudo-terminal")
def test_recording_lines_from_a_pseudo_terminal_loses_none(tmp_path):
    import tty

    board, port = os.openpty()
    tty.setraw(port)
    os.set_blocking(board, False)
    done = threading.Event()

    def send():
        count = 0
        while not done.wait(0.002):
            os.write(board, b"%d,%d\r\n" % (count, -count))
            count += 1

    sender = threading.Thread(target=send)
    sender.start()
    out, source = tmp_path / "a.breath", f"serial:{os.ttyname(port)}"
    try:
        words = "--board", "text", "--rate", 250, "--map", "chest=2", "--seconds", 1
        assert breathlab("record", "--source", source, "--out", out, *words) == 0
    finally:
        done.set()
        sender.join()
        os.close(board)
        os.close(port)
    recording = open_recording(out)
    assert recording.channels[1].role is Role.CHEST
    assert np.diff(recording.read(0)).tolist() == [1] * 249
