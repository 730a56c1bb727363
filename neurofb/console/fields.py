"""The parts of forms and tables."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from PyQt5.QtCore import Qt, pyqtSignal
from PyQt5.QtGui import QColor
from PyQt5.QtWidgets import (
    QComboBox,
    QFileDialog,
    QFormLayout,
    QLineEdit,
    QTableWidget,
    QTableWidgetItem,
    QWidget,
)

from neurofb.console.widgets import COLOURS, Part, Text, button, row
from neurofb.display import TEXT

_WIDEST_COLUMN = 160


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


def choice(options: Mapping[Any, str]) -> QComboBox:
    """Offer the descriptions in `options`. The box's `currentData()` is the key."""
    box = QComboBox()
    box.setSizeAdjustPolicy(QComboBox.AdjustToMinimumContentsLength)
    box.setMinimumContentsLength(24)
    for key, description in options.items():
        box.addItem(description, key)
    return box


class FileField(QWidget):
    """The path of a TOML file, typed or picked."""

    chose = pyqtSignal()

    def __init__(self, hint: str) -> None:
        super().__init__()
        self.path = QLineEdit()
        self.path.setPlaceholderText(hint)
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


class Table(QTableWidget):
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
        columns.sectionResized.connect(self.resizeRowsToContents)
        rows.hide()

    def fill(self, rows: Sequence[Sequence[str]], roles: Sequence[str]) -> None:
        self.setRowCount(len(rows))
        for index, (cells, role) in enumerate(zip(rows, roles, strict=True)):
            for column, text in enumerate(cells):
                self.setItem(index, column, item := QTableWidgetItem(text))
                if column == len(cells) - 1:
                    item.setForeground(QColor(COLOURS.get(role, TEXT)))
        for column in range(self.columnCount() - 1):
            self.resizeColumnToContents(column)
            self.setColumnWidth(column, min(self.columnWidth(column) + 16, _WIDEST_COLUMN))
        self.resizeRowsToContents()
