"""The expanding circle: the target is a ring, and the subject's breath is the line within it."""

import math

from PySide6.QtCore import QPointF, QRectF, Qt
from PySide6.QtGui import QPainter, QPen

from breathlab.app.charts.chart import Ink
from breathlab.app.scene import Scene
from breathlab.app.ui.subject.drawing import draw_dot, room_for
from breathlab.app.ui.theme import colour


def draw_circle(painter: QPainter, area: QRectF, scene: Scene) -> None:
    low, high = room_for(scene)
    centre = area.center()

    def radius(height: float) -> float:
        return area.height() * (0.08 + 0.42 * (min(max(height, low), high) - low) / (high - low))

    painter.setPen(Qt.PenStyle.NoPen)
    if math.isfinite(scene.aim):
        for edge, ink in (
            (scene.aim + scene.window, Ink.TARGET),
            (scene.aim - scene.window, Ink.GROUND),
        ):
            painter.setBrush(colour(ink))
            painter.drawEllipse(centre, radius(edge), radius(edge))
    if math.isfinite(scene.breath):
        own = radius(scene.breath)
        painter.setBrush(Qt.BrushStyle.NoBrush)
        painter.setPen(QPen(colour(Ink.BLUE), max(area.height() / 130, 1)))
        painter.drawEllipse(centre, own, own)
        draw_dot(painter, centre - QPointF(0, own), area.height() / 44, scene.miss)
