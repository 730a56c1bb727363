"""The last seconds of EEG and of the steps, in buffers of fixed size."""

import math
from collections import deque

import numpy as np
from scipy import signal

from neurofb.session.messages import Frame
from neurofb.spectral.reading import STEPS_PER_SECOND

EEG_SECONDS = 5
EEG_BAND = (1.0, 40.0)
HISTORY_SECONDS = 90
# Enough for the band, and about one point for each pixel.
_DRAWN_RATE = 100.0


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
