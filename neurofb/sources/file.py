"""A recording or a recorded session as a source, read from the disk a chunk at a time."""

import os
from collections import deque
from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from neurofb.errors import InputError
from neurofb.io.readers.formats import read_recording
from neurofb.io.session import HEADER_FILE, Session, is_session, load_session
from neurofb.markers import in_order
from neurofb.quality import limits
from neurofb.quality.channels import MIN_WINDOW, infer_channels
from neurofb.quality.counter import Counter
from neurofb.quality.gaps import Gap, find_gaps
from neurofb.quality.labels import counter_column
from neurofb.quality.rate import choose_sfreq, measure_rate, mend_timestamps
from neurofb.quality.units import Scale, check_overrides, share_scale
from neurofb.sources.auxiliary import Converter
from neurofb.types import Chunk, DeclaredRecording, Event, Overrides, Source, SourceInfo

_CHUNK_VALUES = 2**18
_PROBE_VALUES = 2**22
_PROBE_WINDOWS = 24

_CHUNK_SECONDS = 4


def open_file(path: Path, overrides: Overrides) -> Source:
    """Open a recording, a folder that holds one, or a session's folder."""
    if not os.path.exists(path):  # noqa: PTH110 (this one never raises)
        raise InputError(
            f"There is no file or folder '{path}'. A SOURCE is lsl, lsl:NAME, sim, sim:SEED, or "
            "the path of a recording or a session."
        )
    if path.is_dir() and (is_session(path) or (path / HEADER_FILE).is_file()):
        session = load_session(path)
        if overrides == Overrides():
            return SessionSource(session)
        path = path / HEADER_FILE
    try:
        return RecordingSource(read_recording(path, overrides), overrides)
    except MemoryError:
        raise InputError(
            f"There is not enough memory to open {path}. Split it, or save it as EDF or "
            "BrainVision, which need the least."
        ) from None


def open_together(paths: Sequence[Path], overrides: Overrides | None = None) -> list[Source]:
    """Open recordings from one headset, with one guess for all whose unit is not declared."""
    sources = [open_file(path, overrides or Overrides()) for path in paths]
    if files := [source for source in sources if isinstance(source, RecordingSource)]:
        scales = share_scale(
            [file.info.name for file in files],
            [file.selection.scale for file in files],
            [file.selection.amplitude for file in files],
        )
        for file, scale in zip(files, scales, strict=True):
            file.set_scale(scale)
    return sources


class RecordingSource:
    def __init__(self, declared: DeclaredRecording, overrides: Overrides) -> None:
        check_overrides(overrides)
        name = declared.name
        limits.check_channel_count(name, len(declared.channels))
        if declared.n_samples < MIN_WINDOW:
            raise InputError(
                f"'{name}' holds {declared.n_samples} samples, and the state needs at least a "
                "second of EEG. Use a longer recording."
            )
        sfreq, self._gaps, warnings = _infer_timing(declared, overrides)
        n_samples = declared.n_samples + sum(gap.lost for gap in self._gaps)
        limits.check_duration(name, n_samples / sfreq)
        if n_samples < sfreq:
            warnings.append(f"It lasts {n_samples / sfreq:.2f} s, too short for one 1 s window.")
        self._declared = declared
        self.selection = infer_channels(
            name, declared.channels, _probe(declared, sfreq), sfreq, overrides
        )
        self._description = (name, sfreq, [*declared.warnings, *warnings], n_samples)
        self.set_scale(self.selection.scale)
        self._chunk_size = max(1, _CHUNK_VALUES // len(declared.channels))
        self._markers = sorted(declared.markers, key=lambda marker: marker[0])
        self._marker_samples = np.clip([at for at, _ in self._markers], 0, declared.n_samples - 1)
        self._chunks = self._all_chunks()

    def set_scale(self, scale: Scale) -> None:
        self.selection = replace(self.selection, scale=scale)
        self._converter = Converter(self._declared.channels, self.selection)
        self.info = self._converter.describe(*self._description)

    def read(self) -> Chunk | None:
        return next(self._chunks, None)

    def close(self) -> None:
        self._chunks = iter(())

    def _all_chunks(self) -> Iterator[Chunk]:
        start = 0
        for gap in self._gaps:
            yield from self._stored(start, gap.before)
            for done in range(0, gap.lost, self._chunk_size):
                shape = (len(self.info.ch_names), min(self._chunk_size, gap.lost - done))
                yield Chunk(np.full(shape, np.nan, dtype=np.float32))
            start = gap.before
        yield from self._stored(start, self._declared.n_samples)

    def _stored(self, begin: int, end: int) -> Iterator[Chunk]:
        for start in range(begin, end, self._chunk_size):
            stop = min(end, start + self._chunk_size)
            rows = self._converter.convert(self._declared.read(start, stop))
            markers = [
                (int(self._marker_samples[i]) - start, self._markers[i][1])
                for i in range(*np.searchsorted(self._marker_samples, (start, stop)))
            ]
            # A file may list the codes of its trigger channels among its markers too.
            listed = set(markers)
            markers += [each for each in self._converter.triggers(rows) if each not in listed]
            events = tuple(Event(at, "marker", text) for at, text in in_order(markers))
            eeg, aux = np.split(rows, [len(self.info.ch_names)])
            yield Chunk(eeg, events, aux=aux)


def _infer_timing(
    declared: DeclaredRecording, overrides: Overrides
) -> tuple[float, list[Gap], list[str]]:
    """Return the rate, the gaps and the warnings about both."""
    stated, counts = overrides.sfreq or declared.sfreq, _counts(declared)
    timestamps = None if declared.timestamps is None else mend_timestamps(declared.timestamps)
    measured = None if timestamps is None else measure_rate(timestamps, stated)
    gaps, places = [], None
    if (counter := Counter(counts, timestamps)).steady:
        places, timestamps = counter.place(
            counts, np.zeros(counts.size) if timestamps is None else timestamps
        )
        lost = np.diff(places, prepend=-1) - 1
        gaps = [Gap(before, int(lost[before])) for before in np.flatnonzero(lost).tolist()]
        # Timestamps that were counted off leave no room for the losses, and show no other rate.
        if not (measured and measured.exact and measured.rate == stated):
            measured = measure_rate(timestamps, stated)
    sfreq, warnings = choose_sfreq(declared.name, declared.sfreq, measured, overrides.sfreq)
    # Timestamps that the user has overruled are no evidence of losses either.
    if timestamps is not None and measured and (not overrides.sfreq or measured.agrees_with(sfreq)):
        for gap in find_gaps(timestamps, measured.rate):
            at = gap.before if places is None else int(np.searchsorted(places, gap.before))
            if not (gap.clock_reset and counter.runs_on(counts[at - 1 : at + 1])):
                gaps.append(replace(gap, before=at))
    gaps.sort(key=lambda gap: gap.before)
    return sfreq, gaps, warnings + _describe_gaps(gaps, sfreq)


def _counts(declared: DeclaredRecording) -> np.ndarray:
    """Read the device's counter, if the recording has one."""
    if (column := counter_column(declared.channels)) is None:
        return np.empty(0)
    size, end = max(1, _CHUNK_VALUES // len(declared.channels)), declared.n_samples
    blocks = (declared.read(at, min(at + size, end)) for at in range(0, end, size))
    return np.concatenate([block[column].astype(float) for block in blocks])


def _describe_gaps(gaps: Sequence[Gap], sfreq: float) -> list[str]:
    warnings = []
    if lost := [gap.lost for gap in gaps if not gap.clock_reset]:
        where = "one gap" if len(lost) == 1 else f"{len(lost)} gaps"
        warnings.append(
            f"{sum(lost)} samples ({sum(lost) / sfreq:.2f} s) are lost in {where}. Steps whose "
            "window holds a gap are not valid."
        )
    if resets := [gap.before for gap in gaps if gap.clock_reset]:
        warnings.append(
            f"The clock was reset, first at sample {resets[0]}. What was lost there is unknown, "
            "so each reset counts as a gap of one sample."
        )
    return warnings


def _probe(declared: DeclaredRecording, sfreq: float) -> np.ndarray:
    """Read windows from all over the recording, so that a bad start does not decide."""
    size = min(round(sfreq), declared.n_samples)
    affordable = max(3, _PROBE_VALUES // (size * len(declared.channels)))
    count = min(_PROBE_WINDOWS, affordable, declared.n_samples // size)
    centres = (np.arange(count) + 0.5) * declared.n_samples / count
    starts = np.clip(centres - size / 2, 0, declared.n_samples - size).astype(int).tolist()
    return np.stack([declared.read(at, at + size) for at in starts], axis=1).astype(np.float64)


class SessionSource:
    def __init__(self, session: Session) -> None:
        recorded = session.info
        self.info = SourceInfo(
            name=session.folder.absolute().name,
            sfreq=recorded.sfreq,
            ch_names=recorded.ch_names,
            dead=recorded.dead,
            excluded=recorded.excluded,
            n_samples=session.n_samples,
            aux=recorded.aux,
            streams=recorded.streams,
        )
        self._session = session
        self._events = deque(session.events)
        self._position = 0

    def read(self) -> Chunk | None:
        start = self._position
        chunk = self._session.read_chunk(start, start + round(_CHUNK_SECONDS * self.info.sfreq))
        if not chunk.samples.size:
            return None
        self._position += chunk.samples.shape[1]
        events = []
        while self._events and self._events[0].sample < self._position:
            events.append(self._events.popleft().shifted(-start))
        return replace(chunk, events=tuple(events))

    def close(self) -> None:
        """No file stays open between reads."""
