"""The state: five bands of three bars each, against the reference."""

import numpy as np
from PyQt5.QtCore import QRectF, Qt
from PyQt5.QtGui import QColor, QPainter, QPaintEvent
from PyQt5.QtWidgets import QWidget

from calibration.bands import BAND_EDGES, FEATURES_PER_BAND
from neurofb.display import BACKGROUND, BLUE, FAINT, TEXT

_BANDS = [
    f"{letter} {low:g}–{high:g} Hz" for letter, (low, high) in zip("δθαβγ", BAND_EDGES, strict=True)
]
_AXIS_WIDTH = 26
_LABEL_HEIGHT = 20


class StateGrid(QWidget):
    def __init__(self) -> None:
        super().__init__()
        self.setMinimumHeight(80)
        self.draw(None, None, "")

    def draw(self, state: np.ndarray | None, reference: np.ndarray | None, reason: str) -> None:
        """Show two arrays of shape (15,), or the `reason` why there is no state."""
        self._state, self._reference, self._reason = state, reference, reason
        self.update()

    def paintEvent(self, event: QPaintEvent | None) -> None:
        painter = QPainter(self)
        if self._state is None:
            painter.drawText(self.rect(), Qt.AlignmentFlag.AlignCenter, self._reason)
            return
        height = self.height() - _LABEL_HEIGHT
        band_width = (self.width() - _AXIS_WIDTH) / len(_BANDS)
        bar_width = band_width / (FEATURES_PER_BAND + 1)
        painter.setPen(QColor(FAINT))
        axis = QRectF(0, 0, _AXIS_WIDTH, height)
        painter.drawText(axis, Qt.AlignmentFlag.AlignTop, "1")
        painter.drawText(axis, Qt.AlignmentFlag.AlignBottom, "0")
        for band, name in enumerate(_BANDS):
            left = _AXIS_WIDTH + band * band_width
            label = QRectF(left, height, band_width, _LABEL_HEIGHT)
            painter.drawText(label, Qt.AlignmentFlag.AlignCenter, name)
            for rank in range(FEATURES_PER_BAND):
                bar = QRectF(left + (rank + 0.5) * bar_width + 3, 0, bar_width - 6, height)
                index = band * FEATURES_PER_BAND + rank
                reference = None if self._reference is None else self._reference[index]
                _draw_bar(painter, bar, self._state[index], reference)


def _draw_bar(painter: QPainter, bar: QRectF, value: float, reference: float | None) -> None:
    painter.fillRect(bar, QColor(BACKGROUND))
    painter.fillRect(bar.adjusted(0, (1 - value) * bar.height(), 0, 0), QColor(BLUE).darker(130))
    if reference is not None:
        top = (1 - reference) * (bar.height() - 3)
        painter.fillRect(QRectF(bar.left() - 2, top, bar.width() + 4, 3), QColor(TEXT))
