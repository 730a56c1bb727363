"""Small parts that the windows are made of. Whatever text they are given stays plain."""

from collections.abc import Callable, Mapping, Sequence
from importlib.resources import files
from pathlib import Path
from string import Template
from typing import Any

from PyQt5.QtCore import Qt, pyqtSignal
from PyQt5.QtGui import QColor, QIcon, QPainter, QPaintEvent, QPixmap
from PyQt5.QtWidgets import (
    QBoxLayout,
    QComboBox,
    QFileDialog,
    QFormLayout,
    QFrame,
    QHBoxLayout,
    QLabel,
    QLayout,
    QLineEdit,
    QPushButton,
    QSizePolicy,
    QSpinBox,
    QTableWidget,
    QTableWidgetItem,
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
    """A top-level window in our look, which fits the screen."""

    def __init__(self, title: str, content: QWidget) -> None:
        super().__init__()
        self.setWindowTitle(title)
        look = files(__package__).joinpath("look.css").read_text(encoding="utf-8")
        self.setStyleSheet(Template(look).substitute(vars(display)))
        layout = column(content)
        layout.setContentsMargins(12, 6, 12, 8)
        self.setLayout(layout)
        self.resize(1340, 760)
        display.place_for_operator(self)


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

    def warn(self, text: str) -> None:
        """Take no room unless there is something to warn of."""
        self.say(text, "warning" if text else "")
        self.setVisible(bool(text))


class Line(Text):
    """One line that is cut short where it does not fit, so that it never moves its neighbours."""

    def __init__(self, text: str = "", role: str = "") -> None:
        super().__init__(text, role)
        self.setSizePolicy(QSizePolicy.Ignored, QSizePolicy.Fixed)

    def paintEvent(self, event: QPaintEvent | None) -> None:
        text = self.fontMetrics().elidedText(self.text(), Qt.TextElideMode.ElideRight, self.width())
        QPainter(self).drawText(self.rect(), int(self.alignment()), text)


class ImageView(QWidget):
    """An image, made smaller where it does not fit."""

    def __init__(self) -> None:
        super().__init__()
        self.image = QPixmap()
        self.setSizePolicy(QSizePolicy.Expanding, QSizePolicy.Expanding)

    def show_png(self, png: bytes) -> None:
        self.image.loadFromData(png)
        self.update()

    def paintEvent(self, event: QPaintEvent | None) -> None:
        QIcon(self.image).paint(QPainter(self), self.rect())


def decibels(level: float) -> str:
    return f"{level:g} dB".replace("-", "−")


def button(text: str, action: Callable[[], None], role: str = "") -> QPushButton:
    made = QPushButton(text)
    made.setProperty("role", role)
    made.clicked.connect(lambda: action())
    return made


def row(*parts: Part, stretch: tuple[int, ...] = ()) -> QBoxLayout:
    return _fill(QHBoxLayout(), parts, stretch)


def column(*parts: Part, stretch: tuple[int, ...] = ()) -> QBoxLayout:
    return _fill(QVBoxLayout(), parts, stretch)


def card(*parts: Part, stretch: tuple[int, ...] = ()) -> QFrame:
    frame = QFrame()
    frame.setProperty("role", "card")
    layout = column(*parts, stretch=stretch)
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


def form(fields: Mapping[str, Part]) -> QFormLayout:
    layout = QFormLayout()
    layout.setContentsMargins(0, 6, 0, 6)
    layout.setSpacing(10)
    layout.setFieldGrowthPolicy(QFormLayout.FieldGrowthPolicy.AllNonFixedFieldsGrow)
    for name, field in fields.items():
        label = Text(name)
        label.setMinimumHeight(28)
        layout.addRow(label, field)
    return layout


def choice(options: Mapping[Any, str], letters: int = 24) -> QComboBox:
    """Offer the descriptions in `options`. The box's `currentData()` is the key."""
    box = QComboBox()
    box.setSizeAdjustPolicy(QComboBox.AdjustToMinimumContentsLength)
    box.setMinimumContentsLength(letters)
    for key, description in options.items():
        box.addItem(description, key)
    return box


def number(least: int, most: int, value: int, suffix: str) -> QSpinBox:
    box = QSpinBox()
    box.setButtonSymbols(QSpinBox.NoButtons)
    box.setRange(least, most)
    box.setValue(value)
    box.setSuffix(suffix)
    return box


def line_edit(hint: str) -> QLineEdit:
    line = QLineEdit()
    line.setPlaceholderText(hint)
    return line


class FileField(QWidget):
    """The path of a TOML file, typed or picked."""

    chose = pyqtSignal()

    def __init__(self, hint: str) -> None:
        super().__init__()
        self.path = line_edit(hint)
        self.path.editingFinished.connect(self._typed)
        self.setLayout(row(self.path, button("Choose…", self._pick)))

    @property
    def chosen(self) -> Path | None:
        text = self.path.text().strip()
        return Path(text) if text else None

    def choose(self, path: str) -> None:
        self.path.setText(path)
        self.chose.emit()

    def _typed(self) -> None:
        if self.path.isModified():
            self.choose(self.path.text())

    def _pick(self) -> None:
        if path := QFileDialog.getOpenFileName(self, "", self.path.text(), "TOML (*.toml)")[0]:
            self.choose(path)


class TextTable(QTableWidget):
    """Rows of text to read. The last column takes the room that is left, and wraps."""

    def __init__(self, *titles: str, header: bool = True) -> None:
        super().__init__(0, len(titles))
        self.setHorizontalHeaderLabels(titles)
        self.setEditTriggers(QTableWidget.NoEditTriggers)
        self.setSelectionMode(QTableWidget.NoSelection)
        self.setShowGrid(False)
        columns, rows = self.horizontalHeader(), self.verticalHeader()
        assert columns is not None and rows is not None
        columns.setVisible(header)
        columns.setDefaultAlignment(Qt.AlignmentFlag.AlignLeft)
        columns.setStretchLastSection(True)
        columns.setSectionResizeMode(columns.ResizeToContents)
        rows.setSectionResizeMode(rows.ResizeToContents)
        rows.hide()

    def fill(self, rows: Sequence[Sequence[str]], roles: Sequence[str]) -> None:
        self.setRowCount(len(rows))
        for index, (cells, role) in enumerate(zip(rows, roles, strict=True)):
            for column, text in enumerate(cells):
                self.setItem(index, column, item := QTableWidgetItem(text))
                if column == len(cells) - 1:
                    item.setForeground(QColor(COLOURS.get(role, display.TEXT)))
