"""Real EEG from the eegmat data set (Zyma et al. 2019) as a virtual subject's background."""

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
