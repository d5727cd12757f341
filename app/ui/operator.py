"""The operator's window: steps on the left, traces in the middle, controls on the right."""

from functools import partial
from pathlib import Path

from PySide6.QtCore import QByteArray, Qt, QTimer
from PySide6.QtGui import QCloseEvent, QDragEnterEvent, QDropEvent, QIcon
from PySide6.QtWidgets import QApplication, QMainWindow, QScrollArea, QWidget

from breathlab.app.charts.lanes import lanes_for
from breathlab.app.scene import scene_of
from breathlab.app.ui.desk import Desk
from breathlab.app.ui.frames import FrameTimer
from breathlab.app.ui.keys import Keys
from breathlab.app.ui.menus import add_menus
from breathlab.app.ui.notices import Notice
from breathlab.app.ui.opening import Opener
from breathlab.app.ui.rail import Rail
from breathlab.app.ui.steps.calibrate import CalibrateStep
from breathlab.app.ui.steps.connect import ConnectStep
from breathlab.app.ui.steps.feedback import FeedbackStep
from breathlab.app.ui.steps.model import ModelStep
from breathlab.app.ui.steps.pace import PaceStep
from breathlab.app.ui.steps.review import ReviewStep
from breathlab.app.ui.steps.step import Step
from breathlab.app.ui.subject.window import SubjectWindow
from breathlab.app.ui.theme import apply_theme
from breathlab.app.ui.topbar import TopBar
from breathlab.app.ui.traces import ALL_LANES, LiveTraces
from breathlab.app.ui.watch import Watch
from breathlab.app.ui.welcome import Welcome
from breathlab.app.ui.widgets import column, holder, row
from breathlab.core.errors import UserError
from breathlab.drivers import unfinished
from breathlab.drivers.folders import RESOURCES

STEPS: tuple[type[Step], ...] = (
    ConnectStep,
    CalibrateStep,
    PaceStep,
    ModelStep,
    FeedbackStep,
    ReviewStep,
)
CONTROLS_WIDTH = 320


class OperatorWindow(QMainWindow):
    def __init__(self) -> None:
        super().__init__()
        self.setWindowTitle("breathlab")
        QApplication.setWindowIcon(QIcon(str(RESOURCES / "icon.svg")))
        self.desk = desk = Desk()
        self.retheme()
        self.setAcceptDrops(True)
        self.opener = Opener(desk, self)
        self.subject = SubjectWindow(desk, self)
        self.top, self.rail = (
            TopBar(desk),
            Rail(desk, [step.title for step in STEPS], self.subject.open),
        )
        self.notice = Notice(desk)
        self.alarm = Notice(desk, closable=False)
        self.welcome, self.traces = Welcome(desk, self.opener.choose), LiveTraces()
        self.watch = Watch(desk, self.notice, self.alarm)
        self._steps: dict[str, Step] = {}
        self._lay_out()
        add_menus(self)
        self.resize(1340, 700)
        self.restoreGeometry(QByteArray.fromBase64(desk.preferences.geometry.encode()))
        Keys(desk, self, self.subject)

        desk.changed.connect(self._arrange)
        desk.noticed.connect(self.notice.post)
        desk.step_wanted.connect(self.rail.go_to)
        desk.subject_wanted.connect(self.subject.offer)
        desk.screen_chosen.connect(self.subject.open)
        desk.acted.connect(self.notice.drop_complaint)
        self.rail.steps.currentRowChanged.connect(self._arrange)
        QApplication.styleHints().colorSchemeChanged.connect(self.retheme)
        self._arrange()
        self.notice.post(desk.preferences_trouble, True)
        self._offer_interrupted()
        self._frames = FrameTimer(self, self._frame)

    @property
    def step(self) -> Step:
        """The step that is shown. Each is built when it is first wanted, for a quick launch."""
        kind = STEPS[self.rail.steps.currentRow()]
        if kind.title not in self._steps:
            step = self._steps[kind.title] = kind(self.desk)
            if step.board:
                self._middle.addWidget(step.board, step.board_share)
        return self._steps[kind.title]

    @property
    def _parts(self) -> tuple[TopBar, Rail, Step, Watch]:
        return self.top, self.rail, self.step, self.watch

    def refresh(self) -> None:
        for part in self._parts:
            part.refresh()

    def retheme(self) -> None:
        apply_theme(self, self.desk.preferences.theme)

    def dragEnterEvent(self, event: QDragEnterEvent) -> None:
        event.setAccepted(any(url.isLocalFile() for url in event.mimeData().urls()))

    def dropEvent(self, event: QDropEvent) -> None:
        for url in [url for url in event.mimeData().urls() if url.isLocalFile()][:1]:
            self.opener.open(Path(url.toLocalFile()))

    def close_soon(self) -> None:
        """For a signal handler, which may have interrupted anything."""
        QTimer.singleShot(0, self.close)

    def closeEvent(self, event: QCloseEvent) -> None:
        try:
            self.desk.close()
        except UserError as error:
            self.desk.complain(error)
            event.ignore()
            return
        self._frames.stop()
        self.desk.remember(geometry=self.saveGeometry().toBase64().toStdString())
        self.subject.close()

    def _offer_interrupted(self) -> None:
        for path in unfinished.interrupted()[:1]:
            unfinished.forget(path)
            text = f"The recording {path} was interrupted. It is safe up to its last second."
            self.notice.post(text, offer="Open it", act=partial(self.opener.open, path))

    def _lay_out(self) -> None:
        self._controls = QScrollArea(widgetResizable=True)
        self._controls.setFixedWidth(CONTROLS_WIDTH)
        self._controls.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        self._middle = column(self.alarm, self.notice)
        self._middle.addWidget(self.welcome, 1)
        self._middle.addWidget(self.traces, 1)
        body = row(self.rail, self._middle, self._controls, margin=8, spacing=8)
        body.setStretch(1, 1)
        whole = column(self.top, body, spacing=0)
        whole.setStretch(1, 1)
        self.setCentralWidget(holder(whole))

    def _arrange(self) -> None:
        step, experiment = self.step, self.desk.experiment
        previous: QWidget | None = self._controls.widget()
        if previous is not step:
            if previous:
                self._controls.takeWidget().setParent(self)  # keeps it alive, and hides it
            self._controls.setWidget(step)
            step.show()
        for other in self._steps.values():
            if other.board:
                other.board.setVisible(other is step and step.shows_board)
        possible = lanes_for(experiment.channels, experiment.visit) if experiment else []
        self.traces.show_lanes([lane for lane in possible if lane in step.lanes()])
        self.traces.setVisible(bool(self.traces.shown))
        self.welcome.setVisible(experiment is None and not step.shows_board)
        self.refresh()

    def _frame(self, number: int) -> None:
        """The subject's window every time, and then one small share of the operator's."""
        desk, (turn, slot) = self.desk, divmod(number, len(ALL_LANES) + 1)
        with desk.guard():
            scene, display = scene_of(desk.experiment), desk.preferences.subject_view
            if self.subject.isVisible():
                self.subject.present(scene, display)
            if slot == len(ALL_LANES):
                self.rail.mirror.present(scene, display)
            elif desk.experiment and self.traces.isVisible() and not self.isMinimized():
                self.traces.draw_live(ALL_LANES[slot], desk.experiment)
        with desk.guard():  # apart, so that a failing plot cannot silence an alarm
            desk.poll()
            self.rail.busy.refresh()
            if slot == len(ALL_LANES):
                self._parts[turn % len(self._parts)].refresh()
