"""The last seconds of EEG and of the steps, in buffers of fixed size."""

import math
from collections import deque
from collections.abc import Mapping, Sequence

import numpy as np
import pyqtgraph as pg
from PyQt5.QtCore import Qt
from PyQt5.QtWidgets import QWidget
from scipy import signal

from calibration.state import BAND_EDGES, FEATURES_PER_BAND, STEPS_PER_SECOND
from neurofb.display import BLUE, DARK_BLUE, FAINT, GREEN, LINE, ORANGE, PANEL, PURPLE, TEXT, YELLOW
from neurofb.gui.widgets import Text, card, choice, column, row
from neurofb.types import TARGET_RANGE, Frame

EEG_SECONDS = 5
EEG_BAND = (1.0, 40.0)
HISTORY_SECONDS = 90
# Enough for the band, and about one point for each pixel.
_DRAWN_RATE = 100.0

_LABEL_PIXELS = 70
_LANE_MICROVOLTS = (25, 50, 100, 200, 500, 2000)
_ALL = slice(None)
_BASELINE_SCORE = 50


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

    _NAMES = ("time", "arousal", "volume", "difficulty", "valid", "latency")

    def __init__(self) -> None:
        self._rows: deque[list[float | None]] = deque(maxlen=HISTORY_SECONDS * STEPS_PER_SECOND)

    def append(self, frame: Frame) -> None:
        self._rows.append([getattr(frame, name) for name in self._NAMES])

    def columns(self) -> dict[str, np.ndarray]:
        """Return each quantity with shape (n_steps,), and `time` in seconds before now."""
        table = np.array(self._rows, dtype=float).T
        table[0] -= table[0, -1]
        return dict(zip(self._NAMES, table, strict=True))


class _Plot(pg.PlotWidget):
    def __init__(self, axis_width: int) -> None:
        super().__init__(background=PANEL, enableMenu=False)
        self.reason = Text(role="cover")
        self.setLayout(row(None, column(None, self.reason, None), None))
        self.setFocusPolicy(Qt.FocusPolicy.NoFocus)
        self.setMouseEnabled(False, False)
        self.hideButtons()
        self.setMinimumHeight(70)
        self.getPlotItem().layout.setContentsMargins(0, 8, 16, 0)
        self.getAxis("left").setWidth(axis_width)
        font = self.font()
        font.setPixelSize(12)
        for axis in map(self.getAxis, ("left", "bottom")):
            axis.setPen(LINE)
            axis.setTextPen(FAINT)
            axis.setStyle(tickFont=font, hideOverlappingLabels=False)

    def cover(self, reason: str) -> None:
        """Write across the plot why it has nothing to show. An empty reason takes that away."""
        self.reason.setText(reason)
        self.reason.setVisible(bool(reason))

    def blank(self, reason: str = "") -> None:
        self.cover(reason)
        for curve in self.listDataItems():
            curve.setData([], [])

    def _curve(self, colour: str, **look: object) -> pg.PlotCurveItem:
        curve = pg.PlotCurveItem(pen=pg.mkPen(colour, **look), connect="finite")
        self.addItem(curve, ignoreBounds=True)
        return curve

    def _axis(self, side: str, low: float, high: float, ticks: Mapping[int, str]) -> None:
        (self.setYRange if side == "left" else self.setXRange)(low, high, padding=0)
        self.getAxis(side).setTicks([list(ticks.items())])

    def _time_axis(self, seconds: int, tick: int) -> None:
        ticks = {-ago: f"−{ago} s" if ago else "now" for ago in range(0, seconds + 1, tick)}
        self._axis("bottom", -seconds, 0, ticks)


class EegPlot(_Plot):
    """One lane for each channel, the first on top."""

    def __init__(self) -> None:
        super().__init__(axis_width=_LABEL_PIXELS + 10)
        self._time_axis(EEG_SECONDS, 1)
        self._good, self._bad = self._curve(BLUE), self._curve(FAINT)
        self._labels: list[str] | None = None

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

    def blank(self, reason: str = "No live EEG at the moment") -> None:
        super().blank(reason)
        self._label([])

    def _label(self, labels: list[str]) -> None:
        if labels != self._labels:
            self._labels = labels
            # pyqtgraph leaves out a label that does not fit.
            shorten, middle = self.fontMetrics().elidedText, Qt.TextElideMode.ElideMiddle
            ticks = {-i: shorten(text, middle, _LABEL_PIXELS) for i, text in enumerate(labels)}
            self._axis("left", 0.3 - len(labels), 0.7, ticks)


class EegPanel(QWidget):
    """The EEG with its heading and the choice of its scale."""

    def __init__(self) -> None:
        super().__init__()
        self.plot = EegPlot()
        self._scale = choice({step: f"{step} µV between lines" for step in _LANE_MICROVOLTS}, 16)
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
        super().__init__(axis_width=48)
        self._time_axis(HISTORY_SECONDS, 20)
        self._range = pg.LinearRegionItem(
            orientation="horizontal", brush=f"{GREEN}3c", pen=pg.mkPen(None), movable=False
        )
        self.addItem(self._range)
        self._target = self.addLine(y=0, pen=pg.mkPen(GREEN, style=Qt.PenStyle.DashLine))
        self._arousal, self._invalid = self._curve(TEXT), self._curve(YELLOW)

    def aim(self, target: float | None, *, score: bool) -> None:
        """A classic protocol's score has no target, so the line marks its baseline."""
        ticks = {tick: f"{tick}" if score else f"{tick} %" for tick in range(0, 101, 25)}
        self._axis("left", self._LOW, self._HIGH, ticks)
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
        super().__init__(axis_width=48)
        self._time_axis(HISTORY_SECONDS, 20)
        self._axis("left", -4, 104, {tick: f"{tick} %" for tick in (0, 50, 100)})
        self._difficulty = self._curve(PURPLE, style=Qt.PenStyle.DashLine)
        self._volume = self._curve(ORANGE)

    def draw(self, time: np.ndarray, volume: np.ndarray, difficulty: np.ndarray) -> None:
        self._volume.setData(time, 100 * volume)
        self._difficulty.setData(time, 100 * difficulty)


class StatePlot(_Plot):
    """A bar for each number of the state, band by band, and a mark at its reference."""

    def __init__(self) -> None:
        super().__init__(axis_width=20)
        bands = zip("δθαβγ", BAND_EDGES, strict=True)
        names = dict(enumerate(f"{letter} {low:g}–{high:g}" for letter, (low, high) in bands))
        self._axis("bottom", -0.5, len(names) - 0.5, names)
        self._axis("left", -0.03, 1.03, {0: "0", 1: "1"})
        places = np.add.outer(list(names), np.linspace(-0.25, 0.25, FEATURES_PER_BAND)).ravel()
        self._bars = pg.BarGraphItem(x=places, height=0, width=0.19, brush=DARK_BLUE, pen=PANEL)
        self.getViewBox().addItem(self._bars)
        self._ends, self._marks = np.add.outer(places, [-0.09, 0.09]), self._curve(TEXT, width=3)

    def blank(self, reason: str = "") -> None:
        super().blank(reason)
        self._bars.setOpts(height=0)

    def draw(self, state: np.ndarray, reference: np.ndarray | None) -> None:
        """Show two arrays of shape (15,)."""
        self._bars.setOpts(height=state)
        if reference is not None:
            self._marks.setData(self._ends.ravel(), np.repeat(reference, 2), connect="pairs")
