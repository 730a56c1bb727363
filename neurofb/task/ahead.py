"""The view from the pilot's seat, drawn without a GPU.

The eye looks along the plane's path. A point that lies t seconds ahead and h above the plane, which
climbs at the speed v, is drawn k (h / t - v) pixels above the aiming point. So the aiming point is
inside a ring exactly when the plane, holding its speed, will pass through it.
"""

import math
from random import Random

from PyQt5.QtCore import QLineF, QPointF, QRectF, QSize, Qt
from PyQt5.QtGui import QColor, QPainter, QPen, QPixmap, QRadialGradient, QTransform

from neurofb.task.flight import CEILING, TOP_SPEED, Flight, Ring
from neurofb.task.scene import DARK, LIGHT, Scene, faded, polygon, shade

_HAZE = "#8fa9b0"
_SKY = {0.0: "#12305c", 0.55: "#2f68a3", 0.85: "#82aacb", 1.0: "#c3cdd0"}
_RIDGES = (("#8199b8", 14.0), ("#62809f", 8.5), ("#688790", 3.5))  # colour and height, in k
# Close in brightness, so that fields that pass are no flicker.
_FIELDS = [QColor(name) for name in ("#4c7046", "#587c48", "#68824a", "#41653f", "#7a854f")]
_RING, _RING_EDGE = QColor("#f0322b"), QColor("#ffe3d6")

_SPEEDS_IN_VIEW = 125.0  # the window's height, in k
_AIM_AT = 0.44  # of the window's height
# The ground is drawn nearer than it is, so that it moves visibly at any height.
_GROUND, _GROUND_SCALE = -CEILING - 40.0, 0.45
_FIELD_SECONDS, _FIELD_WIDTH, _FIELD_ROWS = 1.0, 130.0, 11
_SECONDS_IN_VIEW = 8.0
_NEAREST = 0.02  # seconds
_RING_ASPECT = 1.6


class AheadScene(Scene):
    def __init__(self, size: QSize, pixel_ratio: float) -> None:
        super().__init__(size, pixel_ratio)
        self._k = self._height / _SPEEDS_IN_VIEW
        self._aim = QPointF(self._width / 2, _AIM_AT * self._height)
        self._sky = self._render_sky(math.ceil(self._aim.y() + self._k * TOP_SPEED) + 3)
        self.disc_box = QRectF(0, 0, side := 0.15 * min(self._height, self._width), side)
        self.disc_box.moveCenter(QPointF(self._width / 2, self._height - 0.6 * side))

    def paint(self, painter: QPainter, flight: Flight | None, time: float) -> None:
        height, speed = (0.0, 0.0) if flight is None else (flight.height_at(time), flight.speed)
        horizon = round(self._aim.y() + self._k * speed)
        # It reaches under the ground, or a scaled screen would show a seam.
        painter.drawPixmap(0, horizon + 1 - round(self._sky.height() / self._ratio), self._sky)
        painter.save()
        painter.translate(self._width / 2, horizon)
        self._paint_ground(painter, height - _GROUND, time, self._height - horizon)
        if flight is not None:
            for ring in reversed(list(flight.rings_between(time, time + _SECONDS_IN_VIEW))):
                self._paint_ring(painter, ring, height, ring.time - time, ring == flight.next_ring)
        painter.restore()
        if flight is not None:
            self._paint_aim(painter)

    def _paint_ground(self, painter: QPainter, altitude: float, time: float, depth: int) -> None:
        """Draw `depth` pixels of fields, with the origin in the middle of the horizon."""
        half, drop = self._width / 2, _GROUND_SCALE * self._k * altitude
        painter.fillRect(QRectF(-half, 0, self._width, depth), _FIELDS[0])
        painter.save()
        painter.setRenderHint(QPainter.RenderHint.Antialiasing)
        # From (fields to the right, seconds ahead) to pixels.
        width = self._k * _FIELD_WIDTH
        painter.setTransform(QTransform(width, 0, 0, 0, 0, 1, 0, drop, 0), combine=True)
        first = math.floor(time / _FIELD_SECONDS)
        for row in range(first, first + _FIELD_ROWS):
            near = max(row * _FIELD_SECONDS - time, drop / max(depth, 1))
            if (far := (row + 1) * _FIELD_SECONDS - time) <= near:
                continue
            # The farthest rows fade in, where a new one would otherwise pop up.
            painter.setOpacity(min(3 * (1 - far / (_FIELD_ROWS * _FIELD_SECONDS)), 1.0))
            reach = math.ceil(half * far / width)
            for column in range(-reach - 1, reach):
                if kind := hash((row, column**3, row * column)) % 1009 % len(_FIELDS):
                    field = QRectF(column + 0.37 * row % 1, near, 1, far - near)
                    painter.fillRect(field, _FIELDS[kind])
        painter.restore()
        haze = {0.0: faded(_HAZE, 1.0), 0.3: faded(_HAZE, 0.4), 1.0: faded(_HAZE, 0.0)}
        painter.fillRect(QRectF(-half, 0, self._width, drop / 3), shade(0, drop / 3, haze))

    def _paint_ring(
        self, painter: QPainter, ring: Ring, height: float, ahead: float, is_next: bool
    ) -> None:
        scale = self._k / max(ahead, _NEAREST)
        opening = QRectF(0, 0, _RING_ASPECT * ring.size * scale, ring.size * scale)
        opening.moveCenter(QPointF(0, (height - ring.height) * scale))
        painter.setRenderHint(QPainter.RenderHint.Antialiasing)
        painter.setBrush(Qt.BrushStyle.NoBrush)
        painter.setOpacity(1.0 if is_next else 0.75 * (1 - ahead / _SECONDS_IN_VIEW))
        # The frame lies outside the opening: what looks like a pass is one.
        frame = (1.6 + 0.035 * ring.size) * scale
        for colour, line in ((_RING, frame), (_RING_EDGE, frame / 5))[: 1 + is_next]:
            painter.setPen(QPen(colour, line, join=Qt.PenJoinStyle.RoundJoin))
            painter.drawRect(opening.adjusted(-line / 2, -line / 2, line / 2, line / 2))

    def _paint_aim(self, painter: QPainter) -> None:
        x, y, radius = self._aim.x(), self._aim.y(), 1.4 * self._k
        thick = max(0.7 * self._k, 2.0)
        wings = [QLineF(x + side * radius, y, x + 4 * side * radius, y) for side in (-1, 1)]
        painter.setRenderHint(QPainter.RenderHint.Antialiasing)
        painter.setBrush(Qt.BrushStyle.NoBrush)
        for colour, line in ((DARK, 1.8 * thick), (LIGHT, thick)):
            painter.setPen(QPen(colour, line, cap=Qt.PenCapStyle.RoundCap))
            painter.drawEllipse(self._aim, radius, radius)
            painter.drawLines(*wings)

    def _render_sky(self, tall: int) -> QPixmap:
        """Draw all that is too far away to come closer: sky, clouds and mountains."""
        pixmap, k, chance = self._pixmap(tall, _SKY), self._k, Random(4)
        with QPainter(pixmap) as painter:
            painter.setRenderHint(QPainter.RenderHint.Antialiasing)
            painter.setPen(Qt.PenStyle.NoPen)
            puff = QRadialGradient(0, 0, 1)
            puff.setStops([(0.0, faded(LIGHT, 0.14)), (1.0, faded(LIGHT, 0.0))])
            painter.setBrush(puff)
            for _ in range(22):
                x, above = chance.uniform(0, self._width), chance.uniform(14, 105)
                for _ in range(7):
                    size = k * (4 + above / 6) * chance.uniform(0.6, 1.4)
                    painter.translate(chance.gauss(x, size), tall - k * chance.gauss(above, 1))
                    painter.scale(1.5 * size, size / 4)
                    painter.drawEllipse(QPointF(), 1, 1)
                    painter.resetTransform()
            for colour, peak in _RIDGES:
                waves = [(1.9**octave / 22, chance.uniform(0, math.tau)) for octave in range(6)]
                ridge = []
                for x in range(0, self._width + 3, 3):
                    across = (x - self._width / 2) / k
                    dips = sum(abs(math.sin(f * across + phase)) / f / 22 for f, phase in waves)
                    ridge.append((x, tall - peak * k * (1.05 - dips / 2.1)))
                painter.setBrush(shade(tall - peak * k, tall, {0.0: colour, 1.0: _HAZE}))
                painter.drawPolygon(polygon(*ridge, (self._width + 3, tall + 1), (0, tall + 1)))
        return pixmap
