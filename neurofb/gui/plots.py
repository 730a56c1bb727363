"""The last seconds of EEG and of the steps, in buffers of fixed size."""

import math
from collections import deque
from collections.abc import Sequence

import numpy as np
import pyqtgraph as pg
from PyQt5.QtCore import QRectF, Qt
from PyQt5.QtGui import QColor, QPainter, QPaintEvent
from PyQt5.QtWidgets import QComboBox, QWidget
from scipy import signal

from calibration.state import BAND_EDGES, FEATURES_PER_BAND, STEPS_PER_SECOND
from neurofb.display import (
    BACKGROUND,
    BLUE,
    FAINT,
    GREEN,
    LINE,
    ORANGE,
    PANEL,
    PURPLE,
    TEXT,
    YELLOW,
)
from neurofb.gui.widgets import Text, card, column, row
from neurofb.types import TARGET_RANGE, Frame

EEG_SECONDS = 5
EEG_BAND = (1.0, 40.0)
HISTORY_SECONDS = 90
# Enough for the band, and about one point for each pixel.
_DRAWN_RATE = 100.0

_LABEL_PIXELS = 70
_LANE_MICROVOLTS = (25, 50, 100, 200, 500, 2000)
_ALL = slice(None)

_BANDS = [
    f"{letter} {low:g}–{high:g} Hz" for letter, (low, high) in zip("δθαβγ", BAND_EDGES, strict=True)
]
_BASELINE_SCORE = 50
_AXIS_WIDTH = 26
_LABEL_HEIGHT = 20
_WIDE_BAND = 80


class EegTrace:
    """EEG as it is drawn: band-passed, thinned out, in microvolts, and NaN where it was lost."""

    def __init__(self, n_channels: int, sfreq: float) -> None:
        self._stride = max(1, int(sfreq // _DRAWN_RATE))
        length = math.ceil(EEG_SECONDS * sfreq / self._stride)
        self.times = np.arange(1 - length, 1) * self._stride / sfreq
        """Seconds before now, shape (length,)."""
        self.microvolts = np.full((n_channels, length), np.nan)
        low, high = EEG_BAND
        self._sos = np.vstack(
            [
                signal.butter(2, low, "highpass", fs=sfreq, output="sos"),
                signal.cheby1(8, 0.5, min(high, 0.45 * sfreq), fs=sfreq, output="sos"),
            ]
        )
        self._rest = signal.sosfilt_zi(self._sos)[:, None, :]
        self._memory = np.full((len(self._sos), n_channels, 2), np.nan)
        self._n_seen = 0

    def extend(self, volts: np.ndarray) -> None:
        """Take the next samples, shape (n_channels, n_samples)."""
        first = -self._n_seen % self._stride
        self._n_seen += volts.shape[1]
        if volts.size:
            fresh = self._filter(volts)[:, first :: self._stride]
            self.microvolts = np.hstack([self.microvolts, fresh])[:, -len(self.times) :]

    def _filter(self, volts: np.ndarray) -> np.ndarray:
        microvolts = np.where(np.isfinite(volts), volts.astype(float) * 1e6, np.nan)
        # A loss leaves NaN in the filter. It starts again as if the channel's offset had always
        # been there, or an offset of millivolts would ring for seconds.
        lost = np.isnan(self._memory).any(axis=(0, 2))
        self._memory[:, lost] = self._rest * microvolts[lost, :1]
        filtered, self._memory = signal.sosfilt(self._sos, microvolts, zi=self._memory)
        return filtered


class History:
    """The recent steps. What a frame leaves out is NaN."""

    def __init__(self) -> None:
        self._rows: deque[tuple[float | None, ...]] = deque(
            maxlen=HISTORY_SECONDS * STEPS_PER_SECOND
        )

    def append(self, frame: Frame) -> None:
        self._rows.append(
            (frame.time, frame.arousal, frame.volume, frame.difficulty, frame.valid, frame.latency)
        )

    def columns(self) -> dict[str, np.ndarray]:
        """Return each quantity with shape (n_steps,), and `time` in seconds before now."""
        table = np.array(self._rows, dtype=float).T
        table[0] -= table[0, -1]
        names = ("time", "arousal", "volume", "difficulty", "valid", "latency")
        return dict(zip(names, table, strict=True))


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

    def _percent_axis(self, low: int, high: int, ticks: Sequence[int], unit: str = " %") -> None:
        self.setYRange(low, high, padding=0)
        self.getAxis("left").setTicks([[(tick, f"{tick}{unit}") for tick in ticks]])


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

    def blank(self, target: float | None, *, score: bool = False) -> None:
        """A classic protocol's score has no target, so the line marks its baseline."""
        self._percent_axis(self._LOW, self._HIGH, (0, 25, 50, 75, 100), "" if score else " %")
        self._arousal.clear()
        self._invalid.clear()
        self._range.setVisible(target is not None and not score)
        self._target.setVisible(target is not None)
        if target is not None:
            self._range.setRegion((target - TARGET_RANGE, target + TARGET_RANGE))
            self._target.setValue(_BASELINE_SCORE if score else target)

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
            wrapped = int(Qt.AlignmentFlag.AlignCenter) | Qt.TextFlag.TextWordWrap
            painter.drawText(self.rect(), wrapped, self._reason)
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
            if band_width < _WIDE_BAND:
                name = name.removesuffix(" Hz")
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
