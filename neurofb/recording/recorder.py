"""Writes a session as it happens."""

import shutil
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from calibration.profile import Profile
from neurofb.errors import FaultError
from neurofb.loop.step import Step
from neurofb.recording import tables
from neurofb.recording.brainvision import SAMPLE_TYPE, BrainVisionWriter
from neurofb.recording.documents import write_document
from neurofb.recording.files import AppendOnly, require_new
from neurofb.recording.info import (
    EVENTS_FILE,
    INFO_FILE,
    LATENCY_FILE,
    PROFILE_FILE,
    STEPS_FILE,
    TRUTH_FILE,
    Outcome,
    SessionInfo,
)
from neurofb.sources.base import Event

_BYTES_TO_START = 200_000
_TABLE_BYTES_PER_SECOND = 3500


class Recorder:
    def __init__(self, folder: Path, info: SessionInfo, profile: Profile | None) -> None:
        require_new(folder, folder=True)
        folder.mkdir(parents=True, exist_ok=True)
        if shutil.disk_usage(folder).free < _BYTES_TO_START:
            raise FaultError(f"The disk of '{folder}' is full. Free some space, or choose another.")
        self._folder = folder
        self._info = info
        self._steps = AppendOnly(folder / STEPS_FILE, tables.header(tables.STEP_COLUMNS))
        self._events = AppendOnly(folder / EVENTS_FILE, tables.header(tables.EVENT_COLUMNS))
        self._eeg = BrainVisionWriter(folder, info.sfreq, info.ch_names)
        self._series: dict[str, AppendOnly] = {}
        if profile is not None:
            write_document(folder / PROFILE_FILE, profile)
        write_document(folder / INFO_FILE, info)

    @property
    def seconds(self) -> float:
        """How much EEG is on the disk."""
        return self._eeg.n_samples / self._info.sfreq

    def seconds_of_room(self) -> float:
        eeg_rate = self._info.sfreq * len(self._info.ch_names) * SAMPLE_TYPE.itemsize
        return shutil.disk_usage(self._folder).free / (eeg_rate + _TABLE_BYTES_PER_SECOND)

    def write(self, samples: np.ndarray, events: Sequence[Event], steps: Sequence[Step]) -> None:
        """Append a chunk's samples, its events (counted from the first sample) and its steps."""
        # Causes before effects: wherever a crash cuts in, the steps on disk can be replayed.
        rows = "".join(tables.event_row(event, self._info.sfreq) for event in events)
        self._events.append(rows.encode(errors="replace"))
        self._eeg.write_samples(samples)
        self._eeg.write_events(events)
        self._steps.append("".join(map(tables.step_row, steps)).encode())

    def write_latency(self, time: float, seconds: float) -> None:
        self._write_series(LATENCY_FILE, tables.LATENCY_COLUMNS, time, 1000 * seconds)

    def write_truth(self, time: float, arousal: float) -> None:
        self._write_series(TRUTH_FILE, tables.TRUTH_COLUMNS, time, arousal)

    def close(self, *, outcome: Outcome, underflows: int, warnings: tuple[str, ...]) -> None:
        for file in (self._steps, self._events, *self._series.values()):
            file.close()
        self._eeg.close()
        final = {"outcome": outcome, "underflows": underflows, "warnings": warnings}
        write_document(self._folder / INFO_FILE, self._info.model_copy(update=final))

    def _write_series(self, name: str, columns: tuple[str, str], time: float, value: float) -> None:
        if name not in self._series:
            self._series[name] = AppendOnly(self._folder / name, tables.header(columns))
        self._series[name].append(f"{time:.6f}\t{value:.3f}\n".encode())
