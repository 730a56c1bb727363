"""The participant's real window on a clock that the test turns, and a pilot who sees pixels."""

from collections import deque

import numpy as np
from PyQt5.QtCore import QEvent, QPoint, Qt
from PyQt5.QtGui import QImage, QMouseEvent
from PyQt5.QtWidgets import QApplication

from neurofb.task.flight import Flight
from neurofb.task.window import TaskWindow
from neurofb.task.words import words_for
from neurofb.types import Setup


def pixels(pixmap):
    """Return red, green and blue, shape (rows, columns, 3)."""
    image = pixmap.toImage().convertToFormat(QImage.Format_RGB32)
    data = np.frombuffer(image.bits().asstring(image.byteCount()), np.uint8)
    return data.reshape(image.height(), image.width(), 4)[..., 2::-1]


class Cockpit:
    def __init__(self, qtbot, **choices):
        self.now, self._told = 0.0, []
        setup = Setup(**{"task": True} | choices)
        self.words = words_for(setup, None)
        self.window = TaskWindow(setup, self.words, clock=lambda: self.now)
        self.window.told.connect(lambda *message: self._told.append(message))
        qtbot.addWidget(self.window)
        self.window.resize(560, 315)
        self.window.show()
        QApplication.processEvents()

    def told(self, kind):
        return [value for each, value in self._told if each == kind]

    def take_off(self, stages, seed=3, *, restart=False):
        self.flight = Flight(stages, restart=restart, seed=seed)
        self.window.fly(self.flight)

    def wait(self, seconds):
        self.now += seconds
        self.window.next_frame()

    def look(self):
        return pixels(self.window.grab())

    def error(self):
        return self.flight.next_ring.height - self.flight.height - 0.6 * self.flight.speed

    def move_mouse(self, y):
        point, none = QPoint(100, round(y * self.window.height())), Qt.NoButton
        QApplication.sendEvent(
            self.window, QMouseEvent(QEvent.MouseMove, point, none, none, Qt.NoModifier)
        )


class PixelPilot:
    """Is shown a picture every `interval` seconds, and acts on it a quarter of a second later."""

    def __init__(self, view, interval):
        self._see = {"ahead": self._ahead, "side": self._side}[view]
        self._interval = interval
        self._decided = deque([0.0] * round(0.25 / interval))
        self._plane = None

    def stick(self, picture):
        self._decided.append(self._see(picture[: round(0.87 * len(picture))]))
        return self._decided.popleft()

    def _ahead(self, picture):
        """Bring the white circle to the middle of what is seen of the red ring."""
        middle = picture.shape[1] // 2
        if self._plane is None:  # At take-off it stands out from the sky or the ground.
            self._plane = np.median(_rows(picture[:, middle - 40 : middle + 40], (244, 247, 250)))
        ring = _rows(picture[:, :middle], (240, 50, 43))
        if not ring.size:
            return 0.0
        return 3.0 * (self._plane - (ring[0] + ring[-1]) / 2) / len(picture)

    def _side(self, picture):
        """Bring the white plane, where it is heading, level with the golden ring."""
        ring, plane = _rows(picture, (255, 194, 71)), _rows(picture, (244, 247, 250))
        if not (ring.size and plane.size):
            return 0.0
        before, self._plane = self._plane or plane.mean(), plane.mean()
        heading_for = self._plane + 0.6 * (self._plane - before) / self._interval
        return 6.0 * (heading_for - (ring[0] + ring[-1]) / 2) / len(picture)


def _rows(picture, colour):
    near = [abs(picture[..., each].astype(np.int16) - colour[each]) < 12 for each in range(3)]
    return np.nonzero(near[0] & near[1] & near[2])[0]
