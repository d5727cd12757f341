"""The Pace step."""

from breathlab.app.ui.desk import Desk
from breathlab.app.ui.steps.step import Step
from breathlab.app.ui.widgets import Choice, card, row
from breathlab.core.pacing.pacer import Action
from breathlab.drivers.protocols import load_protocol, protocol_files


class PaceStep(Step):
    title = "Pace"
    purpose = "Pick a protocol and press Start. The visit then runs by itself."

    def __init__(self, desk: Desk) -> None:
        super().__init__(desk)
        self.protocol = Choice(
            [(name, name) for name in protocol_files()], desk.preferences.protocol
        )
        self.start = self.button("Start", self._start, look="primary")
        self.end = self.button("End", lambda: desk.running().steer(Action.STOP))
        self.lay_out(card("Protocol", self.protocol, row(self.start, self.end)))

    def _start(self) -> None:
        self.desk.running().pace(load_protocol(self.protocol.value))
        self.desk.subject_wanted.emit()
