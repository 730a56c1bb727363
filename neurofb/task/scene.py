"""What the two views of the flight have in common."""

import math
from collections.abc import Mapping

from PyQt5.QtCore import QPointF, QRectF, QSize
from PyQt5.QtGui import QColor, QLinearGradient, QPainter, QPixmap, QPolygonF

from neurofb.task.flight import Flight

LIGHT, PALE, DARK = QColor("#f4f7fa"), QColor("#9db4c8"), QColor("#101c2b")
GOLD = QColor("#ffc247")


class Scene:
    """A view for one size of window. Nothing in it flashes, and no meaning rests on hue alone."""

    disc_box: QRectF
    """The place of the feedback's picture: near the gaze, and clear of the rings."""

    def __init__(self, size: QSize, pixel_ratio: float) -> None:
        self._width, self._height = size.width(), size.height()
        self._ratio = pixel_ratio

    def paint(self, painter: QPainter, flight: Flight | None, time: float) -> None:
        """Draw the flight `time` seconds after take-off, or without one the empty landscape."""
        raise NotImplementedError

    def _pixmap(self, height: float, colours: Mapping[float, QColor | str]) -> QPixmap:
        """Make a strip of the window's width, shaded from top (0) to bottom (1)."""
        pixmap = QPixmap(math.ceil(self._width * self._ratio), math.ceil(height * self._ratio))
        pixmap.setDevicePixelRatio(self._ratio)
        with QPainter(pixmap) as painter:
            painter.fillRect(QRectF(0, 0, self._width + 1, height + 1), shade(0, height, colours))
        return pixmap


def shade(top: float, bottom: float, colours: Mapping[float, QColor | str]) -> QLinearGradient:
    gradient = QLinearGradient(0, top, 0, bottom)
    gradient.setStops([(stop, QColor(colour)) for stop, colour in colours.items()])
    return gradient


def faded(colour: QColor | str, opacity: float) -> QColor:
    colour = QColor(colour)
    colour.setAlphaF(min(max(opacity, 0.0), 1.0))
    return colour


def polygon(*corners: tuple[float, float]) -> QPolygonF:
    return QPolygonF([QPointF(*corner) for corner in corners])
