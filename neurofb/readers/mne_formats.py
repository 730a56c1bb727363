"""EDF, BDF, GDF, FIF, BrainVision, EEGLAB and whatever else MNE reads, loaded piece by piece."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import mne
import numpy as np

from neurofb.errors import InputError
from neurofb.sources.declared import DeclaredChannel, DeclaredRecording


def read_with_mne(path: Path) -> DeclaredRecording:
    """Open a file without loading its samples."""
    with _as_input_error(path):
        raw = mne.io.read_raw(path, verbose="warning")

    def read(start: int, stop: int) -> np.ndarray:
        if stop <= start:
            return np.empty((len(raw.ch_names), 0))
        with _as_input_error(path):
            return raw.get_data(start=start, stop=stop, verbose="error")

    kinds = raw.get_channel_types()
    onsets = raw.time_as_index(raw.annotations.onset - raw.first_time, use_rounding=True)
    return DeclaredRecording(
        name=path.name,
        channels=tuple(
            DeclaredChannel(n, "V", k) for n, k in zip(raw.ch_names, kinds, strict=True)
        ),
        sfreq=raw.info["sfreq"],
        n_samples=int(raw.n_times),
        read=read,
        markers=tuple(zip(onsets.tolist(), map(str, raw.annotations.description), strict=True)),
    )


@contextmanager
def _as_input_error(path: Path) -> Iterator[list[warnings.WarningMessage]]:
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        try:
            yield caught
        except Exception as error:
            raise InputError(f"{path} cannot be read: {error}") from error
