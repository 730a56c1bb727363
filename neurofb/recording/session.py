"""A recorded session, read back."""

from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import numpy as np

from calibration.profile import Profile
from neurofb.errors import InputError
from neurofb.recording import tables
from neurofb.recording.brainvision import SAMPLE_TYPE
from neurofb.recording.documents import read_document
from neurofb.recording.info import (
    EVENTS_FILE,
    INFO_FILE,
    LATENCY_FILE,
    PROFILE_FILE,
    SAMPLES_FILE,
    STEPS_FILE,
    TRUTH_FILE,
    SessionInfo,
)
from neurofb.recording.profiles import load_profile
from neurofb.sources.base import Event


@dataclass(frozen=True)
class Session:
    """A session folder. Each part is read when it is first asked for."""

    folder: Path
    info: SessionInfo

    @cached_property
    def steps(self) -> dict[str, np.ndarray]:
        """The columns of `steps.tsv`, by name."""
        return tables.read_steps(self.folder / STEPS_FILE)

    @cached_property
    def events(self) -> list[Event]:
        return tables.read_events(self.folder / EVENTS_FILE)

    @cached_property
    def profile(self) -> Profile | None:
        """None for a calibration that did not get as far as a decoder."""
        path = self.folder / PROFILE_FILE
        return load_profile(path) if path.exists() else None

    @cached_property
    def latency_ms(self) -> np.ndarray | None:
        """Live sessions: from a sample's arrival to the published volume, step by step."""
        return self._series(LATENCY_FILE, tables.LATENCY_COLUMNS)

    @cached_property
    def true_arousal(self) -> np.ndarray | None:
        """Virtual subjects: what the loop never saw, in percent, for each step."""
        return self._series(TRUTH_FILE, tables.TRUTH_COLUMNS)

    @property
    def n_samples(self) -> int:
        path = self.folder / SAMPLES_FILE
        if not path.is_file():
            raise InputError(f"The session '{self.folder}' lacks its EEG. Restore {SAMPLES_FILE}.")
        return path.stat().st_size // self._bytes_per_sample

    @property
    def duration(self) -> float:
        return self.n_samples / self.info.sfreq

    def read_eeg(self, start: int = 0, stop: int | None = None) -> np.ndarray:
        """Return float32 volts, shape (n_channels, n_samples), NaN where samples were lost."""
        stop = self.n_samples if stop is None else min(stop, self.n_samples)
        n_channels = len(self.info.ch_names)
        values = np.fromfile(
            self.folder / SAMPLES_FILE,
            dtype=SAMPLE_TYPE,
            count=max(stop - start, 0) * n_channels,
            offset=start * self._bytes_per_sample,
        )
        return values.reshape(-1, n_channels).T

    @property
    def _bytes_per_sample(self) -> int:
        return len(self.info.ch_names) * SAMPLE_TYPE.itemsize

    def _series(self, name: str, columns: tuple[str, str]) -> np.ndarray | None:
        path = self.folder / name
        return tables.read_numbers(path, columns)[columns[1]] if path.exists() else None


def is_session(path: Path) -> bool:
    return (path / INFO_FILE).is_file()


def load_session(folder: str | Path) -> Session:
    """Open a session folder, whether it ended in order or not."""
    folder = Path(folder)
    remedy = "Name a folder written by neurofb run, replay or calibrate."
    return Session(folder, read_document(folder / INFO_FILE, SessionInfo, "session", remedy))
