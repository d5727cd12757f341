"""Pages of charts and tables, under the live traces."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

from PySide6.QtCore import QSignalBlocker, Qt, Signal
from PySide6.QtGui import QKeyEvent
from PySide6.QtWidgets import (
    QFrame,
    QGridLayout,
    QHeaderView,
    QSizePolicy,
    QTableWidget,
    QTableWidgetItem,
    QTabWidget,
    QWidget,
)

from breathlab.app.charts.chart import Chart, Exhibit, Sheet
from breathlab.app.ui.chartview import ChartView
from breathlab.app.ui.desk import Desk
from breathlab.app.ui.tasks import explanation
from breathlab.app.ui.widgets import Label, clear, column


class SheetView(QFrame):
    chosen = Signal(int)
    """A row was clicked, or entered by key."""

    def __init__(self) -> None:
        super().__init__()
        self.sheet = Sheet("", (), [])
        self._title, self._note = Label(look="heading"), Label(look="muted")
        self.table = table = QTableWidget()
        table.setEditTriggers(QTableWidget.EditTrigger.NoEditTriggers)
        table.setSelectionBehavior(QTableWidget.SelectionBehavior.SelectRows)
        table.setTabKeyNavigation(False)
        table.setWordWrap(False)
        table.verticalHeader().hide()
        table.verticalHeader().setDefaultSectionSize(self.fontMetrics().height() + 8)
        table.horizontalHeader().setStretchLastSection(True)
        table.horizontalHeader().setDefaultAlignment(Qt.AlignmentFlag.AlignLeft)
        table.horizontalHeader().setResizeContentsPrecision(20)
        table.cellClicked.connect(lambda index, _: self.chosen.emit(index))
        self.setLayout(column(self._title, table, self._note, spacing=3))
        self.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Ignored)

    def keyPressEvent(self, event: QKeyEvent) -> None:
        if event.key() in (Qt.Key.Key_Return, Qt.Key.Key_Enter) and self.table.currentRow() >= 0:
            self.chosen.emit(self.table.currentRow())
        else:
            super().keyPressEvent(event)

    def draw(self, sheet: Sheet) -> None:
        if sheet == self.sheet:
            return
        self.sheet, table = sheet, self.table
        self._title.say(sheet.title)
        self._note.say(sheet.note)
        self._note.setVisible(bool(sheet.note))
        table.setColumnCount(len(sheet.header))
        table.setHorizontalHeaderLabels(sheet.header)
        table.setRowCount(len(sheet.rows))
        for down, cells in enumerate(sheet.rows):
            for across, text in enumerate(cells):
                table.setItem(down, across, QTableWidgetItem(text))
        table.horizontalHeader().resizeSections(QHeaderView.ResizeMode.ResizeToContents)


@dataclass(frozen=True)
class Page:
    """`exhibits` runs off the GUI thread. A UserError from it is shown in their place."""

    title: str
    exhibits: Callable[[], Sequence[Exhibit]]
    columns: int = 2


class PageView(QWidget):
    point_clicked = Signal(ChartView, float, float)
    row_chosen = Signal(int)
    """In the table with which the page begins."""

    def __init__(self, page: Page) -> None:
        super().__init__()
        self.page = page
        self.views: list[ChartView | SheetView] = []
        self.hint = Label(look="muted")
        self.hint.setAlignment(Qt.AlignmentFlag.AlignCenter)
        self._grid = QGridLayout()
        whole = column(self.hint, self._grid)
        whole.setContentsMargins(0, 4, 0, 0)
        self.setLayout(whole)

    def draw(self, exhibits: Sequence[Exhibit], hint: str = "") -> None:
        self.hint.say(hint)
        self.hint.setVisible(bool(hint))
        if [isinstance(e, Chart) for e in exhibits] != [
            isinstance(v, ChartView) for v in self.views
        ]:
            self._lay_out(exhibits)
        for view, exhibit in zip(self.views, exhibits, strict=True):
            view.draw(exhibit)  # type: ignore[arg-type]

    def _lay_out(self, exhibits: Sequence[Exhibit]) -> None:
        clear(self._grid)
        self.views = [self._view(exhibit, index == 0) for index, exhibit in enumerate(exhibits)]
        columns = self.page.columns
        for index, view in enumerate(self.views):
            down, across = divmod(index, columns)
            spans = columns - across if view is self.views[-1] else 1
            self._grid.addWidget(view, down, across, 1, spans)

    def _view(self, exhibit: Exhibit, first: bool) -> ChartView | SheetView:
        if isinstance(exhibit, Sheet):
            sheet = SheetView()
            if first:
                sheet.chosen.connect(self.row_chosen)
            return sheet
        chart = ChartView()
        chart.clicked.connect(lambda x, y: self.point_clicked.emit(chart, x, y))
        return chart


class Board(QTabWidget):
    """Only the page in view is worked out and drawn."""

    def __init__(self, desk: Desk, *pages: Page) -> None:
        super().__init__()
        self._desk = desk
        self.pages = {page.title: PageView(page) for page in pages}
        for title, view in self.pages.items():
            self.addTab(view, title)
        self.currentChanged.connect(self.draw)

    def turn_to(self, title: str) -> None:
        with QSignalBlocker(self):
            self.setCurrentWidget(self.pages[title])
        self.draw()

    def draw(self) -> None:
        view = self.pages[self.tabText(self.currentIndex())]

        def failed(error: Exception) -> None:
            view.draw([], explanation(error))

        self._desk.run(
            f"Working out: {view.page.title}", lambda _: view.page.exhibits(), view.draw, failed
        )
