"""The view from the side: sky, hills, rings and plane."""

import math

from PyQt5.QtCore import QPointF, QRectF, QSize, Qt
from PyQt5.QtGui import QColor, QPainter, QPainterPath, QPen, QPixmap

from neurofb.task.flight import CEILING, Flight, Ring
from neurofb.task.scene import DARK, GOLD, LIGHT, PALE, Scene, polygon

_SKY = {0.0: "#16283f", 0.65: "#2f5478", 1.0: "#6f8fa8"}
_HILLS = ("#3b5a73", "#22394d")
_WING = QColor("#b9c9d8")

# Every screen shows the same stretch of the course, so that a wide one gives no advantage.
_SECONDS_ACROSS = 7.0
_PLANE_AT = 0.22
_SKY_SHARE = 0.88
_PLANE_LENGTH = 22.0
_RING_PEN = 2.2
_PITCH_PER_SPEED = 0.4


class SideScene(Scene):
    def __init__(self, size: QSize, pixel_ratio: float) -> None:
        super().__init__(size, pixel_ratio)
        self._horizon = round(self._height * _SKY_SHARE)
        self._scale = self._horizon / (2 * CEILING + _PLANE_LENGTH)
        self._sky = self._pixmap(self._horizon, _SKY)
        self._hills = self._render_hills()
        # Behind the plane, where no ring matters any more.
        side = min(self._height // 5, self._width // 9)
        self.disc_box = QRectF(0.075 * self._height, (self._height - side) / 2, side, side)

    def paint(self, painter: QPainter, flight: Flight | None, time: float) -> None:
        painter.drawPixmap(0, 0, self._sky)
        shift = round(time * self._width / _SECONDS_ACROSS / 2) % self._width
        for left in (-shift, self._width - shift):
            painter.drawPixmap(left, self._horizon, self._hills)
        painter.setRenderHint(QPainter.RenderHint.Antialiasing)
        if flight is None:
            return
        plane = self._point(0.0, flight.height_at(time))
        # The far half of each ring goes behind the plane, and the near half in front of it.
        self._paint_rings(painter, flight, time, start_angle=90)
        self._paint_plane(painter, plane, flight.speed)
        self._paint_rings(painter, flight, time, start_angle=-90)

    def _point(self, seconds_ahead: float, height: float) -> QPointF:
        across = _PLANE_AT + seconds_ahead / _SECONDS_ACROSS
        return QPointF(across * self._width, self._horizon / 2 - height * self._scale)

    def _ring_box(self, ring: Ring, time: float) -> QRectF:
        # The line lies outside the opening: what looks like a pass is one.
        tall = (ring.size + _RING_PEN) * self._scale
        box = QRectF(0, 0, 0.16 * tall + 4 * self._scale, tall)
        box.moveCenter(self._point(ring.time - time, ring.height))
        return box

    def _paint_rings(
        self, painter: QPainter, flight: Flight, time: float, *, start_angle: int
    ) -> None:
        behind = _PLANE_AT * _SECONDS_ACROSS + 0.2
        for ring in flight.rings_between(time - behind, time + _SECONDS_ACROSS):
            colour = GOLD if ring == flight.next_ring else PALE
            shade = colour.darker(135) if start_angle > 0 else colour
            painter.setPen(QPen(shade, _RING_PEN * self._scale, cap=Qt.PenCapStyle.RoundCap))
            painter.drawArc(self._ring_box(ring, time), 16 * start_angle, 16 * 180)

    def _paint_plane(self, painter: QPainter, at: QPointF, speed: float) -> None:
        painter.save()
        painter.translate(at)
        painter.rotate(-_PITCH_PER_SPEED * speed)
        painter.scale(_PLANE_LENGTH * self._scale / 100, _PLANE_LENGTH * self._scale / 100)
        painter.setPen(Qt.PenStyle.NoPen)
        # The nose is at the origin: it is the point that must pass through the ring.
        body = QPainterPath(QPointF(0, 0))
        body.cubicTo(-8, -9, -24, -10, -42, -8)
        for corner in ((-80, -5), (-92, -23), (-100, -23), (-97, 0), (-45, 7)):
            body.lineTo(*corner)
        body.cubicTo(-22, 8, -6, 6, 0, 0)
        painter.fillPath(body, LIGHT)
        for colour, corners in (
            (_WING, ((-34, 1), (-56, 1), (-70, 19), (-61, 19))),
            (DARK, ((-12, -3), (-19, -7), (-31, -7), (-31, -3))),
        ):
            painter.setBrush(colour)
            painter.drawPolygon(polygon(*corners))
        painter.restore()

    def _render_hills(self) -> QPixmap:
        """Draw a strip whose right edge continues into its left."""
        tall = self._height - self._horizon
        pixmap = self._pixmap(tall, {0.0: _SKY[1.0]})
        with QPainter(pixmap) as painter:
            painter.setRenderHint(QPainter.RenderHint.Antialiasing)
            painter.setPen(Qt.PenStyle.NoPen)
            for layer, colour in enumerate(_HILLS):
                outline = [(self._width + 1.0, tall + 1.0), (-1.0, tall + 1.0)]
                for x in range(-1, self._width + 2):
                    turn = math.tau * x / self._width
                    wave = math.sin((3 - layer) * turn + layer) + 0.5 * math.sin(
                        (7 - 2 * layer) * turn
                    )
                    outline.append((x, tall * (0.28 + 0.34 * layer + 0.15 * wave)))
                painter.setBrush(QColor(colour))
                painter.drawPolygon(polygon(*outline))
        return pixmap
