"""Writes a session as it happens.

The EEG is BrainVision, whose header has no length in it and so is right after a crash.
"""

import shutil
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from calibration.profile import Profile
from neurofb.errors import FaultError
from neurofb.io.documents import PROFILE_FILE, write_document
from neurofb.io.files import AppendOnly, require_new
from neurofb.io.session import (
    EVENTS_FILE,
    HEADER_FILE,
    INFO_FILE,
    MARKER_FILE,
    SAMPLE_TYPE,
    SAMPLES_FILE,
    SERIES,
    STEPS_FILE,
    STREAM_FILE,
    STREAM_TYPE,
    Outcome,
    SessionInfo,
)
from neurofb.io.session_tables import EVENT_COLUMNS, STEP_COLUMNS, event_row, header, step_row
from neurofb.types import AuxChannel, Event, Step, StreamSamples

_BYTES_TO_START = 200_000
_TABLE_BYTES_PER_SECOND = 3500

# The file holds the very volts that the loop saw; this factor turns them into µV for other readers.
_MICROVOLTS_PER_VALUE = 1_000_000


_MARKER_HEADER = f"""Brain Vision Data Exchange Marker File, Version 1.0

[Common Infos]
Codepage=UTF-8
DataFile={SAMPLES_FILE}

[Marker Infos]
"""


class Recorder:
    def __init__(self, folder: Path, info: SessionInfo, profile: Profile | None) -> None:
        require_new(folder, folder=True)
        folder.mkdir(parents=True, exist_ok=True)
        if shutil.disk_usage(folder).free < _BYTES_TO_START:
            raise FaultError(f"The disk of '{folder}' is full. Free some space, or choose another.")
        self._folder = folder
        self._info = info
        self._steps = AppendOnly(folder / STEPS_FILE, header(STEP_COLUMNS))
        self._events = AppendOnly(folder / EVENTS_FILE, header(EVENT_COLUMNS))
        self._eeg = BrainVisionWriter(folder, info.sfreq, info.ch_names, info.aux)
        self._streams = [
            _StreamWriter(folder / STREAM_FILE.format(number))
            for number in range(1, len(info.streams) + 1)
        ]
        self._series: dict[str, AppendOnly] = {}
        if profile is not None:
            write_document(folder / PROFILE_FILE, profile)
        write_document(folder / INFO_FILE, info)

    @property
    def seconds(self) -> float:
        """How much EEG is on the disk."""
        return self._eeg.n_samples / self._info.sfreq

    def seconds_of_room(self) -> float:
        info = self._info
        amplifier = info.sfreq * (len(info.ch_names) + len(info.aux)) * SAMPLE_TYPE.itemsize
        streams = sum((each.sfreq or 0) * (1 + len(each.channels)) for each in info.streams)
        rate = amplifier + streams * STREAM_TYPE.itemsize + _TABLE_BYTES_PER_SECOND
        return shutil.disk_usage(self._folder).free / rate

    def write(
        self,
        samples: np.ndarray,
        events: Sequence[Event],
        steps: Sequence[Step],
        *,
        aux: np.ndarray | None = None,
        streams: Sequence[StreamSamples] = (),
    ) -> None:
        """Append the parts of a chunk, and its steps. Events count from the session's start."""
        for part in streams:
            self._streams[part.stream].write(self.seconds + part.times, part.values)
        # Causes before effects: wherever a crash cuts in, the steps on disk can be replayed.
        rows = "".join(event_row(event, self._info.sfreq) for event in events)
        self._events.append(rows.encode(errors="replace"))
        self._eeg.write_samples(samples, aux)
        self._eeg.write_events(events)
        self._steps.append("".join(map(step_row, steps)).encode())

    def write_series(self, name: str, time: float, value: float) -> None:
        if name not in self._series:
            path = self._folder / f"{name}.tsv"
            self._series[name] = AppendOnly(path, header(("time", SERIES[name])))
        self._series[name].append(f"{time:.6f}\t{value:.3f}\n".encode())

    def close(self, *, outcome: Outcome, underflows: int, warnings: tuple[str, ...]) -> None:
        for file in (self._steps, self._events, *self._series.values(), *self._streams):
            file.close()
        self._eeg.close()
        final = {"outcome": outcome, "underflows": underflows, "warnings": warnings}
        write_document(self._folder / INFO_FILE, self._info.model_copy(update=final))


class _StreamWriter(AppendOnly):
    """A row for each sample: its time, then its values."""

    _newest = 0.0

    def write(self, times: np.ndarray, values: np.ndarray) -> None:
        begun = times >= 0
        if begun.any():
            # Timestamps may step back by their jitter, and readers search by time.
            rising = np.maximum.accumulate(np.maximum(times[begun], self._newest))
            self._newest = rising[-1]
            self.append(np.vstack((rising, values[:, begun])).T.astype(STREAM_TYPE).tobytes())


class BrainVisionWriter:
    def __init__(
        self, folder: Path, sfreq: float, ch_names: Sequence[str], aux: Sequence[AuxChannel] = ()
    ) -> None:
        channels = [(name, "V") for name in ch_names] + [(each.name, each.unit) for each in aux]
        (folder / HEADER_FILE).write_text(_header(sfreq, channels), encoding="utf-8")
        self._n_aux = len(aux)
        self._markers = AppendOnly(folder / MARKER_FILE, _MARKER_HEADER.encode())
        self._samples = AppendOnly(folder / SAMPLES_FILE)
        self.n_samples = 0
        self._n_markers = 0
        self._gap_start: int | None = None

    def write_samples(self, samples: np.ndarray, aux: np.ndarray | None = None) -> None:
        """Append volts, shape (n_channels, n_samples), and mark each gap once it has ended."""
        if aux is None:
            aux = np.full((self._n_aux, samples.shape[1]), np.nan)
        self._samples.append(np.vstack((samples, aux), dtype=SAMPLE_TYPE).T.tobytes())
        start = self.n_samples
        self.n_samples += samples.shape[1]
        if self._gap_start is None and not np.isnan(samples[0]).any():
            return
        lost = np.isnan(samples).all(axis=0)
        for edge in np.flatnonzero(np.diff(lost, prepend=self._gap_start is not None)):
            if lost[edge]:
                self._gap_start = start + int(edge)
            else:
                self._end_gap(start + int(edge))

    def write_events(self, events: Sequence[Event]) -> None:
        for event in events:
            self._mark("Comment", event.label, event.sample, 1)

    def close(self) -> None:
        try:
            self._end_gap(self.n_samples)
        finally:
            self._markers.close()
            self._samples.close()

    def _end_gap(self, end: int) -> None:
        if self._gap_start is not None:
            self._mark("Bad Interval", "gap", self._gap_start, end - self._gap_start)
            self._gap_start = None

    def _mark(self, kind: str, text: str, sample: int, length: int) -> None:
        self._n_markers += 1
        line = f"Mk{self._n_markers}={kind},{_field(text)},{sample + 1},{length},0\n"
        self._markers.append(line.encode(errors="replace"))


def _field(text: str) -> str:
    return " ".join(text.split()).replace(",", r"\1")


def _scale(unit: str) -> str:
    # An empty unit would be read as µV.
    return f"{_MICROVOLTS_PER_VALUE},µV" if unit == "V" else f"1,{_field(unit) or 'n/a'}"


def _header(sfreq: float, channels: Sequence[tuple[str, str]]) -> str:
    """Describe `channels`, each by its name and unit."""
    lines = "".join(
        f"Ch{number}={_field(name)},,{_scale(unit)}\n"
        for number, (name, unit) in enumerate(channels, start=1)
    )
    return f"""Brain Vision Data Exchange Header File Version 1.0

[Common Infos]
Codepage=UTF-8
DataFile={SAMPLES_FILE}
MarkerFile={MARKER_FILE}
DataFormat=BINARY
DataOrientation=MULTIPLEXED
NumberOfChannels={len(channels)}
SamplingInterval={1e6 / sfreq}

[Binary Infos]
BinaryFormat=IEEE_FLOAT_32

[Channel Infos]
{lines}"""
