"""Raw EEG from the activity of 15 nodes: rhythms over background, with artifacts and hum."""

import itertools
import math
from collections.abc import Iterator
from dataclasses import dataclass
from statistics import NormalDist

import numpy as np

from sim.artifacts import artifact_blocks
from sim.families import N_NODES
from sim.noise import BLOCK_SECONDS, block_frequencies, coloured_blocks
from sim.scalp import electrodes, spread

# Each node's rhythm lies in its own third of a band.
_RHYTHM_EDGES = np.array([1, 2, 3, 4, 5.3, 6.7, 8, 10, 12, 15, 18, 21, 24, 31, 38, 44])
# The change in log power, over all rhythms, that buys our decoder one unit of d'. Measured by
# benchmarks/decoder.py.
_DEPTH_PER_D_PRIME = 1.1


@dataclass(frozen=True, kw_only=True)
class Headset:
    sfreq: float
    n_channels: int
    mains: float | None
    artifact_interval: float | None
    background: np.ndarray | None


class Renderer:
    def __init__(
        self, rng: np.random.Generator, headset: Headset, signature: np.ndarray, auc: float
    ) -> None:
        # A stream each, so that switching one part on leaves the others as they were.
        anatomy, rhythms, background, artifacts, hum = rng.spawn(5)
        self.ch_names, positions = electrodes(headset.n_channels)
        sfreq = headset.sfreq
        n_samples = round(BLOCK_SECONDS * sfreq)
        frequencies = block_frequencies(n_samples, sfreq)
        if headset.background is None:
            floor = _pink_spectrum(anatomy, frequencies)
            self._additions = [_pink_blocks(background, floor, positions)]
        else:
            floor = _measured_spectrum(headset.background, 2 * n_samples)
            self._additions = [_recorded_blocks(background, headset.background, n_samples)]
        if headset.mains is not None:
            self._additions.append(_hum_blocks(hum, headset, headset.mains, n_samples))
        if (interval := headset.artifact_interval) is not None:
            self._additions.append(
                artifact_blocks(artifacts, positions, sfreq, interval, n_samples)
            )
        self._rhythm_blocks = coloured_blocks(rhythms, _rhythm_spectra(anatomy, frequencies, floor))
        self._mixing = _dipoles(anatomy, positions)
        d_prime = math.sqrt(2) * NormalDist().inv_cdf(auc)
        self._depth = _DEPTH_PER_D_PRIME * d_prime / float(np.linalg.norm(signature))
        self._rhythms = np.empty((N_NODES, 0))
        self._rest = np.empty((headset.n_channels, 0))

    def render(self, activity: np.ndarray, n_samples: int) -> np.ndarray:
        """Return the next volts, shape (n_channels, n_samples), a block's worth at most."""
        if self._rest.shape[1] < n_samples:
            self._rhythms = np.hstack([self._rhythms, next(self._rhythm_blocks)])
            self._rest = np.hstack([self._rest, sum(map(next, self._additions))])
        amplitudes = np.exp((activity - 0.5) * (self._depth / 2))
        volts = (self._mixing * amplitudes) @ self._rhythms[:, :n_samples]
        volts += self._rest[:, :n_samples]
        self._rhythms, self._rest = self._rhythms[:, n_samples:], self._rest[:, n_samples:]
        return volts


def _pink_spectrum(rng: np.random.Generator, frequencies: np.ndarray) -> np.ndarray:
    """Draw a 1/f spectrum of 8 to 14 µV in all, as variance per frequency."""
    spectrum = np.maximum(frequencies, 1.0) ** -rng.uniform(1.0, 1.5) * (frequencies > 0)
    return rng.uniform(8e-6, 14e-6) ** 2 * spectrum / spectrum.sum()


def _pink_blocks(
    rng: np.random.Generator, spectrum: np.ndarray, positions: np.ndarray
) -> Iterator[np.ndarray]:
    """Yield background that neighbouring electrodes largely share."""
    mixing = spread(positions, positions, 0.45)
    mixing /= np.linalg.norm(mixing, axis=1, keepdims=True)
    mixing += 0.3 * np.eye(len(positions))
    mixing /= np.linalg.norm(mixing, axis=1, keepdims=True)
    for block in coloured_blocks(rng, np.tile(spectrum, (len(positions), 1))):
        yield mixing @ block


def _measured_spectrum(recording: np.ndarray, n_samples: int) -> np.ndarray:
    """Measure the typical variance per frequency of a recording, in pieces of `n_samples`."""
    pieces = recording[:, : recording.shape[1] // n_samples * n_samples].reshape(-1, n_samples)
    taper = np.hanning(n_samples)
    power = np.abs(np.fft.rfft((pieces - pieces.mean(axis=1, keepdims=True)) * taper)) ** 2
    # The median of an exponential variable is ln 2 times its mean.
    return 2 * np.median(power, axis=0) / (math.log(2) * n_samples * (taper @ taper))


def _recorded_blocks(
    rng: np.random.Generator, recording: np.ndarray, n_samples: int
) -> Iterator[np.ndarray]:
    """Play a recording forwards and backwards from a random place, so that it never jumps."""
    last = recording.shape[1] - 1
    for start in itertools.count(int(rng.integers(2 * last)), n_samples):
        yield recording[:, np.abs((start + np.arange(n_samples)) % (2 * last) - last)]


def _hum_blocks(
    rng: np.random.Generator, headset: Headset, mains: float, n_samples: int
) -> Iterator[np.ndarray]:
    frequency = mains + rng.uniform(-0.05, 0.05)
    # An amplifier filters out what its rate cannot carry.
    amplitudes = rng.uniform(2e-6, 20e-6, (headset.n_channels, 1)) * (2 * mains < headset.sfreq)
    for start in itertools.count(0, n_samples):
        times = (start + np.arange(n_samples)) / headset.sfreq
        yield amplitudes * np.sin(2 * np.pi * frequency * times)


def _rhythm_spectra(
    rng: np.random.Generator, frequencies: np.ndarray, floor: np.ndarray
) -> np.ndarray:
    """Draw a peak for each node, shape (15, n_frequencies), a few times as high as `floor`."""
    centres = rng.uniform(_RHYTHM_EDGES[:-1], _RHYTHM_EDGES[1:])[:, None]
    widths = rng.uniform(0.7, 1.3, (N_NODES, 1)) * (0.4 + 0.03 * centres)
    peaks = np.exp(-0.5 * ((frequencies - centres) / widths) ** 2) * (frequencies > 0)
    heights = np.repeat([1.5, 3.0, 6.0, 3.0, 2.0], 3) * rng.uniform(0.7, 1.4, N_NODES)
    return peaks * (heights * (peaks @ floor) / peaks.sum(axis=1))[:, None]


def _dipoles(rng: np.random.Generator, positions: np.ndarray) -> np.ndarray:
    """Draw each rhythm's weight at each electrode, shape (n_channels, 15), 1 at the strongest."""
    centres = rng.uniform(-0.6, 0.6, (N_NODES, 2))
    tilts = rng.normal(0, 2, (N_NODES, 2))
    sides = 1 + ((positions[:, None] - centres) * tilts).sum(axis=-1)
    weights = spread(positions, centres, 0.5) * sides
    return weights / np.abs(weights).max(axis=0)
