"""Draws what lies over either view, or stands alone: cards, instruments, the cross and the disc."""

from collections.abc import Sequence

from PyQt5.QtCore import QLineF, QPointF, QRectF, QSize, Qt
from PyQt5.QtGui import QColor, QFont, QFontMetricsF, QPainter, QPainterPath, QPen

from neurofb.task.scene import DARK, GOLD, LIGHT, PALE, faded, shade
from neurofb.task.words import Screen

_RIM, _ALARM = QColor("#4a5d73"), QColor("#c81e1e")
_LIT = QColor(255, 233, 184)
_WRAPPED = int(Qt.AlignmentFlag.AlignCenter) | int(Qt.TextFlag.TextWordWrap)


class Overlay:
    """For one size of window. Lengths are in units of the usual line's letter height."""

    def __init__(self, size: QSize) -> None:
        self._area = QRectF(0, 0, size.width(), size.height())
        self._unit = min(size.height() / 30, size.width() / 36)
        self.disc_box = QRectF(0, 0, 19 * self._unit, 19 * self._unit)
        """Of the picture on its own."""
        self.disc_box.moveCenter(self._area.center())

    def rows(self, count: int) -> list[QRectF]:
        """Lay out a card: its heading, `count` lines and its foot."""
        unit = self._unit * min(1.0, 7 / max(count, 1))
        heights = [4.2 * unit, *[2.3 * unit] * count, 2.8 * unit]
        top, rows = 0.45 * self._area.height() - sum(heights) / 2, []
        for height in heights:
            left = self._area.center().x() - 16 * self._unit
            rows.append(QRectF(left, top, 32 * self._unit, height))
            top += height
        return rows

    def card(self, painter: QPainter, screen: Screen, foot: str) -> None:
        """The last line is the one to remember. A question has numbered buttons instead."""
        lines, choices = screen.lines, screen.form == "question"
        unit, (top, *rows, bottom) = self._unit, self.rows(len(lines))
        whole = top | (bottom if foot else [top, *rows][-1])
        self._plate(painter, whole.adjusted(-unit, -0.6 * unit, unit, 0.8 * unit), DARK, 0.93)
        self._write(painter, top, screen.heading, 1.4 if choices else 2.0, LIGHT, bold=True)
        for number, (line, row) in enumerate(zip(lines, rows, strict=True), start=1):
            if choices:
                row = row.adjusted(2 * unit, 0.15 * unit, -2 * unit, -0.15 * unit)
                self._plate(painter, row, _RIM, 0.6)
                key = QRectF(row.left(), row.top(), 2.4 * unit, row.height())
                self._write(painter, key, str(number), 1.0, GOLD, bold=True)
                row = row.adjusted(key.width(), 0, -key.width(), 0)
            stressed = number == len(lines) and not choices
            self._write(painter, row, line, 1.0, GOLD if stressed else LIGHT)
        self._write(painter, bottom.adjusted(0, 0.6 * unit, 0, 0), foot, 0.95, PALE)

    def instruments(
        self, painter: QPainter, readings: Sequence[tuple[str, str]], stick: float | None
    ) -> None:
        """Draw the panel along the bottom, with a name and a value on either side of the stick."""
        unit, width, bottom = self._unit, self._area.width(), self._area.height()
        middle, top = width / 2, bottom - 3.5 * unit
        panel = QPainterPath(QPointF(middle - 17 * unit, bottom + 1))
        panel.cubicTo(middle - 15 * unit, top, middle - 14 * unit, top, middle - 10 * unit, top)
        panel.lineTo(middle + 10 * unit, top)
        panel.cubicTo(
            middle + 14 * unit, top, middle + 15 * unit, top, middle + 17 * unit, bottom + 1
        )
        painter.setPen(QPen(_RIM, unit / 12))
        painter.setBrush(shade(top, bottom, {0.0: "#1d2d42", 1.0: DARK}))
        painter.drawPath(panel)
        for (name, value), side, colour in zip(readings, (-1, 1), (LIGHT, GOLD), strict=True):
            box = QRectF(middle + (8 * side - 4) * unit, top + 0.2 * unit, 8 * unit, 1.1 * unit)
            self._write(painter, box, name, 0.7, PALE)
            box = box.adjusted(0, unit, 0, 2 * unit)
            self._write(painter, box, value, 1.6, colour, bold=True)
        if stick is not None:
            centre, travel = QPointF(middle + 3.4 * unit, top + 1.75 * unit), QPointF(0, 1.2 * unit)
            across = QPointF(0.4 * unit, 0)
            painter.setPen(QPen(PALE, 1))
            painter.drawLines(*(QLineF(centre - way, centre + way) for way in (travel, across)))
            painter.setBrush(LIGHT)
            painter.drawEllipse(centre - travel * stick, unit / 4, unit / 4)

    def miss(self, painter: QPainter, text: str, strength: float) -> None:
        """Redden the view, least in the middle, where the next ring has to stay in sight."""
        unit, area = self._unit, self._area
        edge, middle = faded(_ALARM, 0.8 * strength), faded(_ALARM, 0.2 * strength)
        painter.fillRect(area, shade(0, area.height(), {0.0: edge, 0.45: middle, 1.0: edge}))
        if text:
            box = QRectF(area.center().x() - 9 * unit, 2.5 * unit, 18 * unit, 3.6 * unit)
            painter.setOpacity(min(3 * strength, 1.0))
            self._plate(painter, box, DARK, 0.85)
            self._write(painter, box, text, 2.0, LIGHT, bold=True)
            painter.setOpacity(1.0)

    def notice(self, painter: QPainter, text: str) -> None:
        """Write one line along the top edge."""
        box = QRectF(0, 0, self._area.width(), 1.7 * self._unit)
        painter.fillRect(box, faded(DARK, 0.7))
        self._write(painter, box, text, 0.8, LIGHT)

    def reminder(self, painter: QPainter, text: str) -> None:
        """Write one dim line, far enough below the cross or the disc to leave the gaze there."""
        box = self._area.adjusted(self._unit, self._area.height() - 4 * self._unit, -self._unit, 0)
        self._write(painter, box, text, 0.9, PALE)

    def cross(self, painter: QPainter) -> None:
        centre, arms = self._area.center(), (QPointF(self._unit, 0), QPointF(0, self._unit))
        painter.setPen(QPen(LIGHT, self._unit / 6))
        painter.drawLines(*(QLineF(centre - arm, centre + arm) for arm in arms))

    def disc(self, painter: QPainter, box: QRectF, level: float) -> None:
        radius = box.width() / 2 - 2
        painter.setPen(QPen(_RIM, 2))
        painter.setBrush(DARK)
        painter.drawEllipse(box.center(), radius, radius)
        painter.setPen(Qt.PenStyle.NoPen)
        painter.setBrush(faded(_LIT, level))
        inner = radius * (0.25 + 0.72 * level)
        painter.drawEllipse(box.center(), inner, inner)

    def _plate(self, painter: QPainter, box: QRectF, colour: QColor, opacity: float) -> None:
        painter.setPen(Qt.PenStyle.NoPen)
        painter.setBrush(faded(colour, opacity))
        painter.drawRoundedRect(box, self._unit / 2, self._unit / 2)

    def _write(
        self,
        painter: QPainter,
        box: QRectF,
        text: str,
        size: float,
        colour: QColor,
        *,
        bold: bool = False,
    ) -> None:
        """Centre plain text in `box`, wrapped and made smaller until it fits, in any language."""
        font = QFont()
        font.setBold(bold)
        for pixels in range(max(round(size * self._unit), 6), 5, -1):
            font.setPixelSize(pixels)
            needed = QFontMetricsF(font).boundingRect(box, _WRAPPED, text)
            if needed.height() <= box.height() and needed.width() <= box.width():
                break
        painter.setFont(font)
        painter.setPen(colour)
        painter.setLayoutDirection(Qt.LayoutDirection.LayoutDirectionAuto)
        painter.drawText(box, _WRAPPED, text)
