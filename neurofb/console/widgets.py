"""Small parts that the windows are made of. Whatever text they are given stays plain text."""

from collections.abc import Callable
from importlib.resources import files
from string import Template

from PyQt5.QtCore import Qt
from PyQt5.QtGui import QPainter, QPaintEvent
from PyQt5.QtWidgets import (
    QBoxLayout,
    QFrame,
    QHBoxLayout,
    QLabel,
    QLayout,
    QPushButton,
    QSizePolicy,
    QVBoxLayout,
    QWidget,
)

from neurofb import display

Part = QWidget | QLayout | None
"""An entry of a row or a column. None is a stretch."""

# A state is never told by colour alone.
SIGNS = {"good": "✓", "warning": "▲", "fault": "✕"}
COLOURS = {"good": display.BLUE, "warning": display.YELLOW, "fault": display.ORANGE}


class Window(QWidget):
    """A top-level window in our look that fits a screen of 1366 x 768."""

    def __init__(self, title: str, content: QWidget) -> None:
        super().__init__()
        self.setWindowTitle(title)
        look = files(__package__).joinpath("look.css").read_text(encoding="utf-8")
        self.setStyleSheet(Template(look).substitute(vars(display)))
        layout = column(content)
        layout.setContentsMargins(12, 10, 12, 10)
        self.setLayout(layout)
        self.resize(1340, 690)


def set_role(widget: QWidget, role: str) -> None:
    """Choose the rule of look.css that a widget follows."""
    if widget.property("role") != role:
        widget.setProperty("role", role)
        if style := widget.style():
            style.polish(widget)


class Text(QLabel):
    def __init__(self, text: str = "", role: str = "", *, wrap: bool = False) -> None:
        super().__init__(text)
        self.setTextFormat(Qt.TextFormat.PlainText)
        self.setWordWrap(wrap)
        self.setProperty("role", role)
        if wrap:
            self.setTextInteractionFlags(Qt.TextInteractionFlag.TextSelectableByMouse)
            # A long path has no place to break at, and must not widen the window.
            self.setMinimumWidth(1)

    def say(self, text: str, role: str = "") -> None:
        self.setText(f"{SIGNS[role]} {text}" if role in SIGNS else text)
        set_role(self, role)


class Line(Text):
    """One line that is cut short where it does not fit, so that it never moves its neighbours."""

    def __init__(self, text: str = "", role: str = "") -> None:
        super().__init__(text, role)
        self.setSizePolicy(QSizePolicy.Ignored, QSizePolicy.Fixed)

    def paintEvent(self, event: QPaintEvent | None) -> None:
        text = self.fontMetrics().elidedText(self.text(), Qt.TextElideMode.ElideRight, self.width())
        QPainter(self).drawText(self.rect(), int(self.alignment()), text)


def button(text: str, action: Callable[[], None], role: str = "") -> QPushButton:
    made = QPushButton(text)
    made.setProperty("role", role)
    made.clicked.connect(lambda: action())
    return made


def row(*parts: Part, stretch: tuple[int, ...] = ()) -> QBoxLayout:
    return _fill(QHBoxLayout(), parts, stretch)


def column(*parts: Part, stretch: tuple[int, ...] = ()) -> QBoxLayout:
    return _fill(QVBoxLayout(), parts, stretch)


def card(*parts: Part) -> QFrame:
    frame = QFrame()
    frame.setProperty("role", "card")
    layout = column(*parts)
    layout.setContentsMargins(12, 8, 12, 8)
    layout.setSpacing(4)
    frame.setLayout(layout)
    return frame


def _fill(layout: QBoxLayout, parts: tuple[Part, ...], stretch: tuple[int, ...]) -> QBoxLayout:
    layout.setContentsMargins(0, 0, 0, 0)
    layout.setSpacing(8)
    for part in parts:
        if part is None:
            layout.addStretch(1)
        elif isinstance(part, QWidget):
            layout.addWidget(part)
        else:
            layout.addLayout(part)
    for index, share in enumerate(stretch):
        layout.setStretch(index, share)
    return layout
