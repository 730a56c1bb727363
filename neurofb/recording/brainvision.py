"""Raw EEG as BrainVision, whose header has no length in it and so is right after any crash."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from neurofb.recording.files import AppendOnly
from neurofb.recording.info import HEADER_FILE, MARKER_FILE, SAMPLES_FILE
from neurofb.sources.base import Event

SAMPLE_TYPE = np.dtype("<f4")
# The file holds the very volts that the loop saw; this factor turns them into µV for other readers.
_MICROVOLTS_PER_VALUE = 1_000_000


class BrainVisionWriter:
    def __init__(self, folder: Path, sfreq: float, ch_names: Sequence[str]) -> None:
        (folder / HEADER_FILE).write_text(_header(sfreq, ch_names), encoding="utf-8")
        self._markers = AppendOnly(folder / MARKER_FILE, _MARKER_HEADER.encode())
        self._samples = AppendOnly(folder / SAMPLES_FILE)
        self.n_samples = 0
        self._n_markers = 0
        self._gap_start: int | None = None

    def write_samples(self, samples: np.ndarray) -> None:
        """Append volts, shape (n_channels, n_samples), and mark each gap once it has ended."""
        self._samples.append(samples.T.astype(SAMPLE_TYPE, copy=False).tobytes())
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
            text = event.text if event.kind == "marker" else f"{event.kind}/{event.text}"
            self._mark("Comment", text, event.sample, 1)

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


def _header(sfreq: float, ch_names: Sequence[str]) -> str:
    channels = "".join(
        f"Ch{number}={_field(name)},,{_MICROVOLTS_PER_VALUE},µV\n"
        for number, name in enumerate(ch_names, start=1)
    )
    return f"""Brain Vision Data Exchange Header File Version 1.0

[Common Infos]
Codepage=UTF-8
DataFile={SAMPLES_FILE}
MarkerFile={MARKER_FILE}
DataFormat=BINARY
DataOrientation=MULTIPLEXED
NumberOfChannels={len(ch_names)}
SamplingInterval={1e6 / sfreq}

[Binary Infos]
BinaryFormat=IEEE_FLOAT_32

[Channel Infos]
{channels}"""


_MARKER_HEADER = f"""Brain Vision Data Exchange Marker File, Version 1.0

[Common Infos]
Codepage=UTF-8
DataFile={SAMPLES_FILE}

[Marker Infos]
"""
