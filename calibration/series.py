"""A calibration as a short time series: decoded arousal in two-second bins, and its inputs."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.signal import lfilter

from calibration.plan import Block, blocks_until, difficulty_at, within
from controllers.regulation.model import STATE_LAG, STEP, WINDOW_DELAY

SETTLING_SECONDS = 4.0
"""The start of an easy or hard block, which the decoder does not learn from."""
BIN_SECONDS = 2.0
TICK = 0.25
_STEPS_PER_TICK = round(TICK / STEP)
_TICKS_PER_BIN = round(BIN_SECONDS / TICK)
_LEAST_SECONDS_IN_BIN = 0.5


@dataclass(frozen=True)
class Series:
    """Inputs are given for each tick, and measurements for each bin that has enough valid EEG."""

    blocks: tuple[Block, ...]
    """Those that were recorded."""
    volume: np.ndarray
    """As delivered, shape (n_ticks,)."""
    coverage: np.ndarray
    """The valid seconds in each tick, shape (n_ticks,)."""
    decoded: np.ndarray
    """Each tick's mean arousal before the state's lag, shape (n_ticks,); 0 if none was valid."""

    @property
    def ticks(self) -> np.ndarray:
        """The time at the middle of each tick."""
        return (np.arange(len(self.volume)) + 0.5) * TICK

    @property
    def seconds(self) -> np.ndarray:
        """The valid seconds in each bin, shape (n_bins,)."""
        seconds = self.coverage.reshape(-1, _TICKS_PER_BIN).sum(axis=1)
        return seconds[seconds >= _LEAST_SECONDS_IN_BIN]

    @property
    def arousal(self) -> np.ndarray:
        return self.binned(self.decoded)

    @property
    def difficulty(self) -> np.ndarray:
        """For each tick."""
        return difficulty_at(self.ticks, self.blocks)

    @property
    def label(self) -> np.ndarray:
        """For each tick, -1/2 or 1/2 where the decoder learnt from it, and so does too well."""
        learnt = within(
            self.ticks, (b for b in self.blocks if b.silent), SETTLING_SECONDS + WINDOW_DELAY
        )
        return learnt * (self.difficulty - 0.5)

    @property
    def with_sound(self) -> np.ndarray:
        """Mark the ticks in blocks with sound."""
        return within(self.ticks, (block for block in self.blocks if not block.silent))

    def binned(self, values: np.ndarray) -> np.ndarray:
        """Average (..., n_ticks) over the valid part of each bin, to (..., n_bins)."""
        coverage = self.coverage.reshape(-1, _TICKS_PER_BIN)
        sums = np.einsum(
            "...bt,bt->...b", values.reshape(*values.shape[:-1], *coverage.shape), coverage
        )
        return sums[..., coverage.sum(axis=1) >= _LEAST_SECONDS_IN_BIN] / self.seconds

    def response(self, values: np.ndarray, lag: float, delay: float = 0.0) -> np.ndarray:
        """Pass (..., n_ticks) through a dead time, a lag and the window, to (..., n_bins)."""
        return self.binned(_lagged(values, lag, delay, TICK))

    def rough_response(self, values: np.ndarray, lag: float, delay: float) -> np.ndarray:
        """Do as `response` does, more quickly, for values in the middle of each second."""
        late = _lagged(values, lag, delay, 1.0)
        bins = late.reshape(*values.shape[:-1], -1, round(BIN_SECONDS)).mean(axis=-1)
        seconds = self.coverage.reshape(-1, _TICKS_PER_BIN).sum(axis=1)
        return bins[..., seconds >= _LEAST_SECONDS_IN_BIN]


def _lagged(values: np.ndarray, lag: float, delay: float, interval: float) -> np.ndarray:
    keep = np.exp(-interval / lag)
    lagged = lfilter([(1 - keep) / 2] * 2, [1, -keep], values)
    wait = min(round((delay + WINDOW_DELAY) / interval), values.shape[-1])
    late = np.zeros_like(lagged)
    late[..., wait:] = lagged[..., : values.shape[-1] - wait]
    return late


def make_series(
    arousal: np.ndarray, valid: np.ndarray, volume: np.ndarray, blocks: Sequence[Block]
) -> Series:
    """Condense what the loop gives at each step; all three arrays have shape (n_steps,)."""
    # Undoing the state's lag leaves noise that is nearly white from one bin to the next.
    keep = np.exp(-STEP / STATE_LAG)
    decoded = (arousal - keep * np.roll(arousal, 1)) / (1 - keep)
    times = (np.arange(len(arousal)) + 0.5) * STEP
    usable = valid & (np.cumsum(valid) > 1) & within(times, blocks)

    def per_tick(values: np.ndarray) -> np.ndarray:
        padded = np.pad(values, (0, -len(values) % (_STEPS_PER_TICK * _TICKS_PER_BIN)))
        return padded.reshape(-1, _STEPS_PER_TICK).sum(axis=1)

    count = per_tick(usable)
    return Series(
        blocks=blocks_until(blocks, len(count) * TICK),
        volume=per_tick(volume) / _STEPS_PER_TICK,
        coverage=count * STEP,
        decoded=per_tick(np.where(usable, decoded, 0.0)) / np.maximum(count, 1),
    )
