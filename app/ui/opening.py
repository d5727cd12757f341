"""Opening a file for review, asking for what it does not say."""

from pathlib import Path

from PySide6.QtWidgets import QWidget

from breathlab.app.review import Review
from breathlab.app.ui.desk import Desk
from breathlab.app.ui.dialogs import ask_to_open
from breathlab.app.ui.importing import Glimpse, ImportDialog, glimpse
from breathlab.core.signals.roles import RolesNeededError, Wiring
from breathlab.drivers.formats import FORMATS
from breathlab.drivers.recording import RateNeededError

MOST_RECENT = 10


class Opener:
    def __init__(self, desk: Desk, parent: QWidget) -> None:
        self._desk, self._parent = desk, parent
        self.dialog: ImportDialog | None = None
        desk.file_wanted.connect(lambda path: self.open(path) if path else self.choose())
        desk.channels_wanted.connect(
            lambda: self.ask_for_channels(
                desk.reviewed().recording.path, desk.reviewed().edits.wiring
            )
        )

    def choose(self) -> None:
        preferences = self._desk.preferences
        folder = (
            Path(preferences.recent[0]).parent if preferences.recent else preferences.recordings
        )
        kinds = f"Recordings ({' '.join(f'*{end}' for end in FORMATS)});;All files (*)"
        ask_to_open(self._parent, "Open a recording", folder, kinds, self.open)

    def open(self, path: Path, wiring: Wiring | None = None) -> None:
        self._desk.acted.emit()

        def failed(error: Exception) -> None:
            if isinstance(error, RateNeededError | RolesNeededError):
                self.ask_for_channels(path, wiring)
            else:
                self._desk.complain(error)

        self._desk.run(
            "Opening", lambda progress: Review(path, wiring, progress), self._opened, failed
        )

    def ask_for_channels(self, path: Path, before: Wiring | None) -> None:
        def ask(seen: Glimpse) -> None:
            self.dialog = ImportDialog(
                self._parent, seen, before, lambda wiring: self.open(path, wiring)
            )
            self.dialog.show()

        self._desk.run("Opening", lambda _: glimpse(path), ask)

    def _opened(self, review: Review) -> None:
        desk, path = self._desk, str(review.recording.path.resolve())
        if not desk.recording:
            desk.stop()
        desk.review = review
        desk.remember(recent=tuple(dict.fromkeys((path, *desk.preferences.recent)))[:MOST_RECENT])
        desk.step_wanted.emit("Review")
        desk.changed.emit()
        if review.first_warnings:
            desk.noticed.emit(" ".join(review.first_warnings), True)
        if review.edits.wiring and review.edits.wiring.complete:
            review.save()  # so that the question is asked only once
