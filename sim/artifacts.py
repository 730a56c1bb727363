"""Blinks, muscle bursts and electrode pops, as they add to the EEG."""

import itertools
from collections.abc import Iterator

import numpy as np

from sim.scalp import spread


def blink(rng: np.random.Generator, positions: np.ndarray, sfreq: float) -> np.ndarray:
    """Draw a bump of 80 to 200 µV above the eyes, shape (n_channels, n_samples)."""
    shape = np.hanning(round(rng.uniform(0.25, 0.4) * sfreq))
    reach = spread(positions, np.array([[0.0, 0.85]]), 0.6)
    return rng.uniform(80e-6, 200e-6) * reach / reach.max() * shape


def muscle_burst(rng: np.random.Generator, positions: np.ndarray, sfreq: float) -> np.ndarray:
    """Draw 20 to 60 µV of activity above 15 Hz at both temples, shape (n_channels, n_samples)."""
    n_samples = round(rng.uniform(0.3, 1.0) * sfreq)
    frequencies = np.fft.rfftfreq(n_samples, 1 / sfreq)
    spectrum = np.fft.rfft(rng.standard_normal((2, n_samples)))
    activity = np.fft.irfft(spectrum * ((frequencies > 15) & (frequencies < 150)), n_samples)
    activity *= np.hanning(n_samples) ** 0.25 / activity.std()
    reach = spread(positions, np.array([[-0.9, 0.1], [0.9, 0.1]]), 0.6)
    return rng.uniform(20e-6, 60e-6) * reach / reach.max() @ activity


def electrode_pop(rng: np.random.Generator, positions: np.ndarray, sfreq: float) -> np.ndarray:
    """Draw a jump of 100 to 500 µV that dies away on one channel, shape (n_channels, n_samples)."""
    decay = np.exp(-np.arange(round(2 * sfreq)) / (rng.uniform(0.05, 0.25) * sfreq))
    pop = np.zeros((len(positions), len(decay)))
    pop[rng.integers(len(positions))] = rng.choice([-1, 1]) * rng.uniform(100e-6, 500e-6) * decay
    return pop


def artifact_blocks(
    rng: np.random.Generator, positions: np.ndarray, sfreq: float, interval: float, n_samples: int
) -> Iterator[np.ndarray]:
    """Yield blocks, shape (n_channels, n_samples), with an artifact about every `interval` s."""
    kinds = (blink, muscle_burst, electrode_pop)
    onsets = itertools.accumulate(
        rng.uniform(0.5, 1.5) * interval * sfreq for _ in itertools.count()
    )
    onset = next(onsets)
    overhang = np.zeros((len(positions), round(2 * sfreq)))
    for start in itertools.count(0, n_samples):
        block = np.hstack([overhang, np.zeros((len(positions), n_samples))])
        while onset < start + n_samples:
            artifact = kinds[rng.choice(3, p=[0.5, 0.3, 0.2])](rng, positions, sfreq)
            first = int(onset) - start
            block[:, first : first + artifact.shape[1]] += artifact
            onset = next(onsets)
        overhang = block[:, n_samples:]
        yield block[:, :n_samples]
