"""What the operator's window needs to know of a step."""

from collections.abc import Callable

from PySide6.QtWidgets import QFrame, QPushButton, QWidget

from breathlab.app.charts.lanes import Lane
from breathlab.app.ui import widgets
from breathlab.app.ui.desk import Desk
from breathlab.app.ui.traces import ALL_LANES


class Step(QFrame):
    """A step is its controls. Its `board`, if it has one, stands under the live `shown_lanes`."""

    title: str
    purpose: str
    shown_lanes: tuple[Lane, ...] = ALL_LANES
    board: QWidget | None = None
    board_share = 3
    """Of the height, where the lanes have 1."""

    def __init__(self, desk: Desk) -> None:
        super().__init__()
        self.desk = desk
        self.setObjectName("panel")

    def lay_out(self, *parts: widgets.Part, growing: QWidget | None = None) -> None:
        heading = widgets.Label(self.title, "title"), widgets.Label(self.purpose, "muted")
        layout = widgets.column(*heading, *parts, growing)
        layout.setStretch(layout.count() - 1, 1)
        self.setLayout(layout)

    def button(
        self, text: str, act: Callable[[], object], tip: str = "", look: str = ""
    ) -> QPushButton:
        return widgets.button(text, self.desk.guarded(act), tip, look)

    @property
    def shows_board(self) -> bool:
        return self.board is not None

    def lanes(self) -> tuple[Lane, ...]:
        return self.shown_lanes

    def refresh(self) -> None:
        """Called a few times a second while the step is shown."""
