"""The scrolling plots. Axes stand still and pens are one pixel wide, which keeps a frame cheap."""

from collections.abc import Sequence

import numpy as np
import pyqtgraph as pg
from PyQt5.QtCore import QRectF, Qt
from PyQt5.QtGui import QColor, QPainter
from PyQt5.QtWidgets import QComboBox, QWidget

from neurofb.console.traces import EEG_BAND, EEG_SECONDS, HISTORY_SECONDS, EegTrace
from neurofb.console.widgets import Text, card, column, row
from neurofb.display import BLUE, FAINT, GREEN, LINE, ORANGE, PANEL, PURPLE, TEXT, YELLOW
from neurofb.loop.step import TARGET_RANGE

_LABEL_PIXELS = 70
_LANE_MICROVOLTS = (25, 50, 100, 200, 500, 2000)
_ALL = slice(None)


class _Plot(pg.PlotWidget):
    def __init__(self, seconds: int, tick: int, axis_width: int) -> None:
        super().__init__(background=PANEL, enableMenu=False)
        self.covered_by = ""
        self.setFocusPolicy(Qt.FocusPolicy.NoFocus)
        self.setMouseEnabled(False, False)
        self.hideButtons()
        self.setMinimumHeight(70)
        self.getPlotItem().layout.setContentsMargins(0, 8, 16, 0)
        self.setXRange(-seconds, 0, padding=0)
        ticks = [(-ago, f"−{ago} s" if ago else "now") for ago in range(0, seconds + 1, tick)]
        self.getAxis("bottom").setTicks([ticks])
        self.getAxis("left").setWidth(axis_width)
        font = self.font()
        font.setPixelSize(12)
        for axis in map(self.getAxis, ("left", "bottom")):
            axis.setPen(LINE)
            axis.setTextPen(FAINT)
            axis.setStyle(tickFont=font, hideOverlappingLabels=False)

    def cover(self, reason: str) -> None:
        """Write across the plot why it has nothing to show. An empty reason takes that away."""
        if reason != self.covered_by:
            self.covered_by = reason
            self.viewport().update()

    def drawForeground(self, painter: QPainter, exposed: QRectF) -> None:
        painter.setPen(QColor(TEXT))
        painter.setBackground(QColor(PANEL))
        painter.setBackgroundMode(Qt.BGMode.OpaqueMode)
        area = self.getViewBox().sceneBoundingRect()
        painter.drawText(area, Qt.AlignmentFlag.AlignCenter, self.covered_by)
        painter.setBackgroundMode(Qt.BGMode.TransparentMode)

    def _curve(self, colour: str) -> pg.PlotCurveItem:
        curve = pg.PlotCurveItem(pen=pg.mkPen(colour), connect="finite")
        self.addItem(curve, ignoreBounds=True)
        return curve

    def _percent_axis(self, low: int, high: int, ticks: Sequence[int]) -> None:
        self.setYRange(low, high, padding=0)
        self.getAxis("left").setTicks([[(tick, f"{tick} %") for tick in ticks]])


class EegPlot(_Plot):
    """One lane for each channel, the first on top."""

    def __init__(self) -> None:
        super().__init__(EEG_SECONDS, 1, axis_width=_LABEL_PIXELS + 10)
        self._good, self._bad = self._curve(BLUE), self._curve(FAINT)
        self._labels: list[str] = []

    def draw(
        self, times: np.ndarray, lanes: np.ndarray, names: Sequence[str], bad: Sequence[str]
    ) -> None:
        """Draw `lanes`, shape (n_channels, n_times), in units of the distance between two."""
        self.cover("")
        is_bad = np.array([name in bad for name in names], dtype=bool)
        self._label([f"✕ {name}" if name in bad else name for name in names])
        reach = np.where(is_bad, 0.4, 1.0)[:, None]  # A bad channel must not bury its neighbours.
        heights = np.clip(lanes, -reach, reach) - np.arange(len(names))[:, None]
        heights[:, 0] = np.nan  # Lifts the pen between lanes.
        for curve, rows in ((self._good, heights[~is_bad]), (self._bad, heights[is_bad])):
            curve.setData(np.tile(times, len(rows)), rows.ravel())

    def blank(self) -> None:
        self.cover("No live EEG at the moment")
        self._label([])
        self._good.clear()
        self._bad.clear()

    def _label(self, labels: list[str]) -> None:
        if labels != self._labels or not labels:
            self._labels = labels
            self.setYRange(0.3 - len(labels), 0.7, padding=0)
            # pyqtgraph leaves out a label that does not fit.
            shorten, middle = self.fontMetrics().elidedText, Qt.TextElideMode.ElideMiddle
            ticks = [(-i, shorten(text, middle, _LABEL_PIXELS)) for i, text in enumerate(labels)]
            self.getAxis("left").setTicks([ticks])


class EegPanel(QWidget):
    """The EEG with its heading and the choice of its scale."""

    def __init__(self) -> None:
        super().__init__()
        self.plot = EegPlot()
        self._scale = QComboBox()
        for microvolts in _LANE_MICROVOLTS:
            self._scale.addItem(f"{microvolts} µV between lines", microvolts)
        self._scale.setCurrentIndex(_LANE_MICROVOLTS.index(100))
        # With the focus it would take the M key for itself.
        self._scale.setFocusPolicy(Qt.FocusPolicy.NoFocus)
        band = Text("{:g}–{:g} Hz".format(*EEG_BAND), "faint")
        self.setLayout(
            column(card(row(Text("EEG", "heading"), band, None, self._scale), self.plot))
        )

    def draw(
        self, trace: EegTrace, names: Sequence[str], bad: Sequence[str], rows: slice = _ALL
    ) -> None:
        lanes = trace.microvolts[rows] / self._scale.currentData()
        self.plot.draw(trace.times, lanes, names[rows], bad)


class ArousalPlot(_Plot):
    """Arousal in its target range. Steps that were not valid are marked along the bottom."""

    _LOW, _HIGH = -15, 115

    def __init__(self) -> None:
        super().__init__(HISTORY_SECONDS, 15, axis_width=48)
        self._percent_axis(self._LOW, self._HIGH, (0, 25, 50, 75, 100))
        shade = QColor(GREEN)
        shade.setAlpha(60)
        self._range = pg.LinearRegionItem(
            orientation="horizontal", brush=shade, pen=pg.mkPen(None), movable=False
        )
        self._target = pg.InfiniteLine(angle=0, pen=pg.mkPen(GREEN, style=Qt.PenStyle.DashLine))
        self.addItem(self._range)
        self.addItem(self._target)
        self._arousal, self._invalid = self._curve(TEXT), self._curve(YELLOW)
        self.blank(None)

    def blank(self, target: float | None) -> None:
        self._arousal.clear()
        self._invalid.clear()
        self._range.setVisible(target is not None)
        self._target.setVisible(target is not None)
        if target is not None:
            self._range.setRegion((target - TARGET_RANGE, target + TARGET_RANGE))
            self._target.setValue(target)

    def draw(self, time: np.ndarray, arousal: np.ndarray, valid: np.ndarray) -> None:
        shown = np.clip(arousal, self._LOW + 1, self._HIGH - 1)
        self._arousal.setData(time, np.where(valid, shown, np.nan))
        marks = np.repeat(time[~valid], 2)
        heights = np.resize([self._LOW, self._LOW + 8.0], len(marks))
        self._invalid.setData(marks, heights, connect="pairs")


class VolumePlot(_Plot):
    """The delivered volume and the task's difficulty, each in percent of its range."""

    def __init__(self) -> None:
        super().__init__(HISTORY_SECONDS, 15, axis_width=48)
        self._percent_axis(-4, 104, (0, 50, 100))
        self._difficulty, self._volume = self._curve(PURPLE), self._curve(ORANGE)
        self._difficulty.setPen(pg.mkPen(PURPLE, style=Qt.PenStyle.DashLine))

    def blank(self) -> None:
        self._volume.clear()
        self._difficulty.clear()

    def draw(self, time: np.ndarray, volume: np.ndarray, difficulty: np.ndarray) -> None:
        self._volume.setData(time, 100 * volume)
        self._difficulty.setData(time, 100 * difficulty)
