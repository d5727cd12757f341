"""The Connect step."""

from dataclasses import replace

from PySide6.QtWidgets import QLineEdit

from breathlab.app.ui.desk import Desk
from breathlab.app.ui.steps.step import Step
from breathlab.app.ui.widgets import Choice, card, form, spin
from breathlab.core.signals.roles import Wiring
from breathlab.drivers.simulator.source import RIGS
from breathlab.drivers.sources import make_source


class ConnectStep(Step):
    title = "Connect"
    purpose = "Choose where the signals come from. A visit is recorded from its start."

    def __init__(self, desk: Desk) -> None:
        super().__init__(desk)
        self.subject = QLineEdit(placeholderText="a code, never a name")
        self.source = Choice(
            [
                *((f"Simulator: {rig}", f"sim:{rig}") for rig in RIGS),
                ("Serial text lines", "serial"),
            ]
        )
        self.port, self.rate = QLineEdit(), spin(250, 1, 20_000, "Hz", 0)
        self.start = self.button("Start visit", self._start, look="primary")
        rows = ("Source", self.source), ("Port", self.port), ("Rate", self.rate)
        self.lay_out(card("", form(*rows, ("Subject", self.subject)), self.start))

    def refresh(self) -> None:
        self.start.setEnabled(not self.desk.recording)

    def _start(self) -> None:
        source = (
            self.source.value if self.source.value != "serial" else f"serial:{self.port.text()}"
        )
        setup = replace(
            self.desk.preferences.setup, source=source, wiring=Wiring(self.rate.value())
        )
        self.desk.begin(lambda: make_source(setup), self.subject.text(), record=True)
