"""Both windows on a real display, recording a board through a pseudo-terminal."""

import subprocess
import sys
from contextlib import contextmanager

import numpy as np
from PySide6.QtCore import QEventLoop, QTimer
from PySide6.QtWidgets import QApplication

from breathlab.app.ui.launch import make_application
from breathlab.app.ui.operator import OperatorWindow
from breathlab.core.pacing.shapes.rhythms import Sine
from breathlab.core.signals.channels import Role
from breathlab.core.signals.roles import Wiring
from breathlab.drivers.formats import open_recording
from breathlab.drivers.sources import Setup, make_source
from tests.benchmarks.feeder import RATE_HZ
from tests.benchmarks.figures import Figure
from tests.virtual import protocol_of

WIRING = Wiring(RATE_HZ, ((Role.CHEST, "1"), (Role.ABDOMEN, "2"), (Role.ECG, "3")))


def wait(seconds):
    loop = QEventLoop()
    QTimer.singleShot(round(1000 * seconds), loop.quit)
    loop.exec()


@contextmanager
def recording_visit(channels):
    """The window, its experiment, and the monotonic time at which the board sent sample 0."""
    application = QApplication.instance() or make_application()
    window = OperatorWindow()
    window.setGeometry(application.primaryScreen().geometry())
    window.show()
    command = [sys.executable, "-m", "tests.benchmarks.feeder", str(channels)]
    with subprocess.Popen(
        command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True
    ) as feeder:
        try:
            setup = Setup(f"serial:{feeder.stdout.readline().strip()}", wiring=WIRING)
            print(file=feeder.stdin, flush=True)
            started = float(feeder.stdout.readline())
            window.desk.begin(lambda: make_source(setup), "bench", record=True)
            while not (window.desk.experiment and window.desk.experiment.settled):
                wait(0.2)
            window.rail.go_to("Pace")
            window.desk.pace(protocol_of(Sine(duration_s=3600)))
            window.subject.setGeometry(application.primaryScreen().geometry())
            window.raise_()
            yield window, window.desk.experiment, started
        finally:
            window.close()
            feeder.kill()


def soak():
    with recording_visit(8) as (_, experiment, _):
        wait(600)
    steps = np.diff(open_recording(experiment.recorder.path).read(7))
    name = f"Samples lost or repeated, of {len(steps) + 1} on 8 channels at 1000 Hz"
    yield Figure(name, np.count_nonzero(steps != 1), most=0)
