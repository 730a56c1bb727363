"""Real EEG from the eegmat data set (Zyma et al. 2019), as a background and as a deaf subject."""

from functools import cache
from pathlib import Path

import mne
import numpy as np

SFREQ = 256.0
N_PEOPLE = 5
_N_SCALP_CHANNELS = 19
_PADDING_SECONDS = 2


@cache
def load_eegmat(recordings: Path, person: int, *, task: bool) -> np.ndarray:
    """Return volts at `SFREQ`, shape (19, n_samples): 3 minutes of rest, or 1 of arithmetic."""
    path = recordings / "arousal" / "eegmat" / f"Subject{person:02d}_{1 + task}.edf"
    raw = mne.io.read_raw_edf(path, preload=True, verbose="error").pick(range(_N_SCALP_CHANNELS))
    raw.crop(tmax=raw.times[-1] - _PADDING_SECONDS).resample(SFREQ, verbose="error")
    return raw.get_data()


class RecordedSubject:
    """Plays rest while the task is easy and arithmetic while it is hard, deaf to the sound.

    Both are shorter than a calibration, so each plays forwards and backwards from a random place.
    The repeats flatter the decoder, which leaves the refusal to the response test alone.
    """

    def __init__(self, recordings: Path, seed: int) -> None:
        self._states = [
            load_eegmat(recordings, seed % N_PEOPLE, task=task) for task in (False, True)
        ]
        self._places = np.random.default_rng(seed).integers(1_000_000, size=2)
        self.sfreq = SFREQ
        self.ch_names = [f"E{number}" for number in range(1, _N_SCALP_CHANNELS + 1)]

    def advance(self, n_samples: int, volume: float, difficulty: float) -> np.ndarray:
        hard = int(difficulty > 0.5)
        last = self._states[hard].shape[1] - 1
        places = self._places[hard] + np.arange(n_samples)
        self._places[hard] += n_samples
        return self._states[hard][:, np.abs(places % (2 * last) - last)]
