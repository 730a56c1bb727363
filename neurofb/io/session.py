"""A session's folder: what it holds, and how it is read back."""

from bisect import bisect_left
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import UTC, datetime
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Literal

import numpy as np
from pydantic import Field

from calibration.design import StoredResiduals
from calibration.profile import Profile
from calibration.schema import Model
from neurofb.errors import InputError
from neurofb.io.documents import PROFILE_FILE, load_profile, read_document
from neurofb.io.session_tables import read_events, read_numbers, read_steps
from neurofb.quality.limits import MAX_SFREQ, MIN_SFREQ
from neurofb.types import AuxChannel, AuxStream, AuxType, Chunk, Event, Stick, StreamSamples, View

if TYPE_CHECKING:
    import mne


INFO_FILE = "session.json"
STEPS_FILE = "steps.tsv"
EVENTS_FILE = "events.tsv"
HEADER_FILE = "raw.vhdr"
MARKER_FILE = "raw.vmrk"
SAMPLES_FILE = "raw.eeg"
STREAM_FILE = "stream-{}.f64"
SERIES = {"latency": "latency_ms", "truth": "true_arousal", "stick": "stick"}
"""The tables NAME.tsv of one measurement, and the name of its column beside the time."""

SessionKind = Literal["feedback", "calibration", "replay"]
Outcome = Literal["complete", "stopped", "fault", "unfinished"]

UNBLINDED_FILE = "unblinded.json"

SAMPLE_TYPE = np.dtype("<f4")
STREAM_TYPE = np.dtype("<f8")
_BLOCK_SAMPLES = 100_000
# MNE has no type for a pulse, wants more than we know of a gaze, and would average in any "eeg".
_MNE_TYPES = {"ppg": "bio", "eyegaze": "misc", "pupil": "misc", "eeg": "misc"}


class Yoke(Model):
    """What a yoked sham takes from another session, so that it replays without that one."""

    session: str
    """The name of its folder."""
    residuals: StoredResiduals
    own: bool = False
    """Whether a study took them from the person's own real flights, of which this is the last."""


class LoopSettings(Model):
    condition: str = Field(min_length=1, max_length=300)
    """A built-in name, or one that tells of a user's law. It is never run."""
    target: float = Field(ge=0, le=100)
    ceiling: float = Field(default=1.0, gt=0, le=1)
    feedforward: bool = True
    seed: int = Field(default=0, ge=0)
    sham_mix: float = Field(default=0.0, ge=0, le=1)
    sham_of: Literal["control", "paper", "proportional"] | None = None
    """The law that a sham imitates. Before format 3, None stood for the profile's default."""
    yoke: Yoke | None = None
    recorded_volume: bool = False
    """In a replay: the volume is the original's, because its law is not at hand."""


class SessionInfo(Model):
    format_version: Literal[1, 2, 3] = 3
    software: str
    kind: SessionKind
    started: str
    """ISO 8601, with the offset from UTC."""
    outcome: Outcome = "unfinished"
    """Stays `unfinished` while recording, and so after a crash."""
    participant: str | None = None
    source: str
    live: bool
    sfreq: float = Field(ge=MIN_SFREQ, le=MAX_SFREQ)
    ch_names: tuple[str, ...] = Field(min_length=1)
    dead: dict[str, str] = Field(default_factory=dict)
    excluded: dict[str, str] = Field(default_factory=dict)
    aux: tuple[AuxChannel, ...] = ()
    """The amplifier's other channels, which follow `ch_names` in the BrainVision files."""
    streams: tuple[AuxStream, ...] = ()
    warnings: tuple[str, ...] = ()
    settings: LoopSettings | None = None
    """None for a calibration."""
    course: str | None = None
    blind: bool = False
    loudness_db: float
    sound: bool
    """Whether the volume was played through a sound device."""
    laptop_speakers: bool = False
    picture: bool = False
    """Whether the participant saw the feedback."""
    ring_scale: float = 1.0
    view: View | None = None
    stick: Stick | None = None
    """The task's picture and input, if the built-in one was flown. Before format 3 neither was
    stored: the view was "side", and keys and mouse both flew."""
    underflows: int = 0

    @property
    def least_bytes(self) -> int:
        """A yoke would else show in a listing of files which blind session is a sham."""
        return 2**16 if self.blind else 0


@dataclass(frozen=True, eq=False)
class Signal:
    """One channel that was recorded beside the EEG."""

    name: str
    type: AuxType
    unit: str
    """V for any voltage; otherwise as its source declares it, or empty."""
    stream: str | None
    """The further LSL stream that it came from; None for a channel of the amplifier."""
    sfreq: float | None
    """The nominal rate in Hz; None for an irregular stream."""
    times: np.ndarray
    """Seconds from the first EEG sample, never decreasing, shape (n_samples,)."""
    values: np.ndarray
    """Shape (n_samples,). NaN where the amplifier lost samples."""


@dataclass(frozen=True)
class Session:
    """A session folder. Each part is read when it is first asked for."""

    folder: Path
    info: SessionInfo

    @cached_property
    def steps(self) -> dict[str, np.ndarray]:
        """The columns of `steps.tsv`, by name."""
        return read_steps(self.folder / STEPS_FILE)

    @cached_property
    def events(self) -> list[Event]:
        return read_events(self.folder / EVENTS_FILE)

    @cached_property
    def profile(self) -> Profile | None:
        """None for a calibration that did not get as far as a decoder."""
        path = self.folder / PROFILE_FILE
        return load_profile(path) if path.exists() else None

    @cached_property
    def latency_ms(self) -> np.ndarray | None:
        """Live sessions: from a sample's arrival to the published volume, step by step."""
        return self._series("latency")

    @cached_property
    def true_arousal(self) -> np.ndarray | None:
        """Virtual subjects: what the loop never saw, in percent, for each step."""
        return self._series("truth")

    @cached_property
    def stick(self) -> np.ndarray | None:
        """With the built-in task: the stick at each step, from -1 (dive) to 1 (climb)."""
        return self._series("stick")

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
        """Read the raw EEG, or a part of it.

        Parameters
        ----------
        start, stop : int
            The first sample, and the one after the last; by default all.

        Returns
        -------
        ndarray, shape (n_channels, n_samples)
            Volts as float32, NaN where samples were lost.
        """
        return self._read_amplifier(start, stop)[: len(self.info.ch_names)]

    def read_signals(self, *types: str) -> list[Signal]:
        """Read what was recorded beside the EEG: the amplifier's other channels, then streams.

        Parameters
        ----------
        *types : str
            Keep only these types, such as "ecg" and "ppg"; by default all.

        Returns
        -------
        list of Signal
            One for each channel. Its `times` and `values` have shape (n_samples,).
        """
        info, signals = self.info, []
        aux = enumerate(info.aux, start=len(info.ch_names))
        if chosen := {row: each for row, each in aux if each.type in types or not types}:
            times = np.arange(self.n_samples) / info.sfreq
            rows = np.concatenate([block[list(chosen)] for block in self._blocks()], axis=1)
            signals += [
                Signal(each.name, each.type, each.unit, None, info.sfreq, times, values)
                for each, values in zip(chosen.values(), rows, strict=True)
            ]
        for index, stream in enumerate(info.streams):
            part = self._read_stream(index, 0, self.n_samples)
            signals += [
                Signal(each.name, each.type, each.unit, stream.name, stream.sfreq, part.times, row)
                for each, row in zip(stream.channels, part.values, strict=True)
                if each.type in types or not types
            ]
        return signals

    def read_chunk(self, start: int, stop: int) -> Chunk:
        """Read a stretch of all signals, as a source would give it, but without its events.

        Parameters
        ----------
        start, stop : int
            The first sample, and the one after the last.

        Returns
        -------
        Chunk
            Its samples have shape (n_channels, n_samples).
        """
        eeg, aux = np.split(self._read_amplifier(start, stop), [len(self.info.ch_names)])
        streams = [self._read_stream(index, start, stop) for index in range(len(self.info.streams))]
        return Chunk(eeg, aux=aux, streams=tuple(streams))

    def to_raw(self) -> "mne.io.BaseRaw":
        """Open the EEG in MNE.

        Returns
        -------
        mne.io.Raw
            Volts, shape (n_channels, n_samples), not yet loaded. Dead channels are in `bads`.
            The amplifier's other channels follow the EEG, each with its type.
            Events are annotations, and so is each stretch of lost samples, as "BAD_gap".
        """
        import mne

        try:
            raw = mne.io.read_raw_brainvision(
                self.folder / HEADER_FILE, eog=(), misc=(), verbose="error"
            )
            raw.set_meas_date(datetime.fromisoformat(self.info.started).astimezone(UTC))
        except Exception as error:  # MNE raises errors of any type on a damaged header.
            raise InputError(
                f"The EEG of '{self.folder}' cannot be opened ({error}). Restore the session's "
                "files as they were recorded."
            ) from error
        named = zip(raw.ch_names, self.info.ch_names, strict=False)
        raw.info["bads"] = [stored for stored, name in named if name in self.info.dead]
        aux = zip(raw.ch_names[len(self.info.ch_names) :], self.info.aux, strict=False)
        types = {stored: _MNE_TYPES.get(each.type, each.type) for stored, each in aux}
        raw.set_channel_types(types, on_unit_change="ignore")
        # By events.tsv and the samples, which are whole after a crash when the .vmrk may not be.
        last = self.n_samples - 1
        spans = [(start, stop - start, "BAD_gap") for start, stop in self._gaps()]
        spans += [(min(event.sample, last), 0, event.label) for event in self.events]
        onsets, durations = np.reshape([span[:2] for span in spans], (-1, 2)).T / self.info.sfreq
        notes = mne.Annotations(onsets, durations, [span[2] for span in spans])
        return raw.set_annotations(notes, emit_warning=False)

    def _gaps(self) -> np.ndarray:
        """Return the (start, stop) of each run of lost samples, shape (n_gaps, 2)."""
        n_eeg = len(self.info.ch_names)
        lost = np.concatenate([np.isnan(block[:n_eeg]).all(axis=0) for block in self._blocks()])
        return np.flatnonzero(np.diff(lost, prepend=False, append=False)).reshape(-1, 2)

    def _blocks(self) -> Iterator[np.ndarray]:
        for start in range(0, max(self.n_samples, 1), _BLOCK_SAMPLES):
            yield self._read_amplifier(start, start + _BLOCK_SAMPLES)

    def _read_amplifier(self, start: int, stop: int | None) -> np.ndarray:
        stop = self.n_samples if stop is None else min(stop, self.n_samples)
        n_channels = len(self.info.ch_names) + len(self.info.aux)
        values = np.fromfile(
            self.folder / SAMPLES_FILE,
            dtype=SAMPLE_TYPE,
            count=max(stop - start, 0) * n_channels,
            offset=start * self._bytes_per_sample,
        )
        return values.reshape(-1, n_channels).T

    def _read_stream(self, index: int, start: int, stop: int) -> StreamSamples:
        """Read what a further stream sent from the EEG's sample `start` up to its `stop`."""
        path, stream = self.folder / STREAM_FILE.format(index + 1), self.info.streams[index]
        if not path.is_file():
            raise InputError(
                f"The session '{self.folder}' lacks its stream '{stream.name}'. "
                f"Restore {path.name}."
            )
        width = 1 + len(stream.channels)
        # Whole rows only, since a crash may have cut the last one.
        shape = (path.stat().st_size // (width * STREAM_TYPE.itemsize), width)
        rows = np.memmap(path, STREAM_TYPE, "r", shape=shape) if shape[0] else np.empty(shape)
        begin, end = start / self.info.sfreq, min(stop, self.n_samples) / self.info.sfreq
        part = np.array(rows[bisect_left(rows[:, 0], begin) : bisect_left(rows[:, 0], end)].T)
        return StreamSamples(index, part[0] - begin, part[1:])

    @property
    def _bytes_per_sample(self) -> int:
        return (len(self.info.ch_names) + len(self.info.aux)) * SAMPLE_TYPE.itemsize

    def _series(self, name: str) -> np.ndarray | None:
        path = self.folder / f"{name}.tsv"
        return read_numbers(path, ("time", SERIES[name]))[SERIES[name]] if path.exists() else None


def is_session(path: Path) -> bool:
    return (path / INFO_FILE).is_file()


def load_session(folder: str | Path) -> Session:
    """Open a session, whether it ended in order or not.

    Parameters
    ----------
    folder : str | Path
        The folder that `run`, `replay` or `calibrate` wrote.

    Returns
    -------
    Session
        What was recorded. Each column of its `steps` has shape (n_steps,), 16 a second.
    """
    folder = Path(folder)
    remedy = "Name a folder written by neurofb run, replay or calibrate."
    return Session(folder, read_document(folder / INFO_FILE, SessionInfo, "session", remedy))


def still_blind(session: Session) -> bool:
    """Tell whether a session was recorded blind and has not been unblinded since."""
    return session.info.blind and not (session.folder / UNBLINDED_FILE).exists()
