"""The left edge: the steps of a visit, and a mirror of the subject's window."""

from collections.abc import Sequence

from PySide6.QtCore import Qt
from PySide6.QtWidgets import QFrame, QListWidget

from breathlab.app.ui.desk import Desk
from breathlab.app.ui.subject.view import SceneView
from breathlab.app.ui.widgets import Label, button, column, holder

WIDTH = 176


class Rail(QFrame):
    def __init__(self, desk: Desk, titles: Sequence[str]) -> None:
        super().__init__()
        self._desk, self._titles = desk, titles
        self.setFixedWidth(WIDTH)
        self.steps = QListWidget()
        self.steps.setObjectName("steps")
        self.steps.setAccessibleName("Steps")
        self.steps.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        self.steps.addItems(titles)
        self.steps.setCurrentRow(0)
        self.mirror = SceneView()
        self.mirror.setFixedHeight(104)
        show = button("Subject's window", desk.subject_wanted.emit, "Show it to the subject (F2)")
        mirror = holder(column(self.mirror, margin=4), "card")
        self.setLayout(column(self.steps, Label("The subject sees", "muted"), mirror, show))

    def go_to(self, title: str) -> None:
        self.steps.setCurrentRow(self._titles.index(title))

    def refresh(self) -> None:
        experiment = self._desk.experiment
        done = experiment.steps_done if experiment else set()
        after = max(
            (self._titles.index(title) + 1 for title in done if title in self._titles), default=0
        )
        for index, title in enumerate(self._titles):
            sign = "✓" if title in done else "→" if index == after else "○"
            self.steps.item(index).setText(f"{sign}  {title}")
