"""A Scene on the screen, at any size: the subject's window and the operator's mirror of it."""

from collections.abc import Callable

from PySide6.QtCore import QRectF, Qt
from PySide6.QtGui import QPainter, QPaintEvent
from PySide6.QtWidgets import QWidget

from breathlab.app.charts.chart import Ink
from breathlab.app.scene import Scene
from breathlab.app.ui.subject.band import draw_band
from breathlab.app.ui.theme import colour

DISPLAYS: dict[str, Callable[[QPainter, QRectF, Scene], None]] = {
    "band": draw_band,
}


class SceneView(QWidget):
    def __init__(self, parent: QWidget | None = None) -> None:
        super().__init__(parent)
        self.scene, self.display = Scene(), "band"
        self.setAttribute(Qt.WidgetAttribute.WA_OpaquePaintEvent)

    def present(self, scene: Scene, display: str) -> None:
        self.scene, self.display = scene, display
        self.repaint()

    def paintEvent(self, event: QPaintEvent) -> None:
        width, height, scene = self.width(), self.height(), self.scene
        with QPainter(self) as painter:
            painter.fillRect(self.rect(), colour(Ink.GROUND))
            self._write(painter, scene.headline, QRectF(0.04, 0.02, 0.92, 0.15), 0.085, Ink.TEXT)
            self._write(painter, scene.detail, QRectF(0.04, 0.17, 0.92, 0.07), 0.045, Ink.MUTED)
            if scene.progress is not None:
                bar = QRectF(0.04 * width, 0.96 * height, 0.92 * width, max(0.008 * height, 2))
                painter.fillRect(bar, colour(Ink.LINE))
                bar.setWidth(bar.width() * scene.progress)
                painter.fillRect(bar, colour(Ink.MUTED))
            area = QRectF(0, 0.25 * height, width, 0.68 * height)
            DISPLAYS.get(self.display, draw_band)(painter, area, scene)

    def _write(self, painter: QPainter, text: str, share: QRectF, size: float, ink: Ink) -> None:
        """As large as `size`, or as much smaller as it takes to fit."""
        width, height = self.width(), self.height()
        box = QRectF(
            share.x() * width, share.y() * height, share.width() * width, share.height() * height
        )
        flags = Qt.AlignmentFlag.AlignCenter | Qt.TextFlag.TextWordWrap
        font, pixels = painter.font(), max(size * height, 10)
        while True:
            font.setPixelSize(round(pixels))
            painter.setFont(font)
            if pixels < 7 or painter.boundingRect(box, flags, text).height() <= box.height():
                break
            pixels *= 0.85
        painter.setPen(colour(ink))
        painter.drawText(box, flags, text)
