"""XDF, as LabRecorder writes it: one EEG stream, with the markers of the others."""

import re
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from neurofb.errors import InputError
from neurofb.intake.kinds import TRIGGER, named_kind
from neurofb.intake.limits import MIN_SFREQ
from neurofb.readers.markers import Marker, code_text, in_order, timed_markers
from neurofb.readers.xdf_streams import XdfStream, load_streams
from neurofb.sources.declared import DeclaredRecording

_EEG = re.compile(r"e[ex]g", re.IGNORECASE)
_ANOTHER_CLOCK = 1e8
"""Seconds between two streams that only Unix time beside LSL time explains."""


def read_xdf(path: Path, *, stream: str | None = None) -> DeclaredRecording:
    """Read the stream with the name or number `stream`, or else the only one that can be EEG."""
    streams, warnings = load_streams(path)
    eeg = _choose(streams, stream, path)
    if not np.isfinite(eeg.timestamps).all():
        raise InputError(f"The time stamps of '{eeg.name}' in {path} are damaged. Copy it again.")
    markers: list[Marker] = []
    for other in streams:
        if other is not eeg and _holds_markers(other):
            markers += _place(other, eeg, warnings)
    values = np.asarray(eeg.values)

    @np.errstate(invalid="ignore")  # Damaged bytes can spell a signalling NaN.
    def read(start: int, stop: int) -> np.ndarray:
        return values[start:stop].T.astype(float)

    return DeclaredRecording(
        name=f"{path.name} ({eeg.name})",
        channels=eeg.channels,
        sfreq=eeg.sfreq if 0 < eeg.sfreq < np.inf else None,
        n_samples=len(values),
        read=read,
        timestamps=eeg.timestamps,
        markers=in_order(markers),
        warnings=tuple(warnings),
    )


def _choose(streams: Sequence[XdfStream], wanted: str | None, path: Path) -> XdfStream:
    named = [stream for stream in streams if wanted in (None, stream.name)]
    named = named or [stream for stream in streams if wanted == str(stream.id)]
    signals = [stream for stream in named if not stream.is_text and np.size(stream.values)]
    possible = [s for s in signals if not (named_kind(s.type) or _holds_markers(s))]
    # A slow stream that says it is EEG is chosen too, to be refused for its true rate.
    candidates = [stream for stream in possible if _says_eeg(stream)]
    candidates = candidates or [stream for stream in possible if not 0 < stream.sfreq < MIN_SFREQ]
    if wanted is not None:
        candidates = candidates or signals
    if len(candidates) == 1:
        return candidates[0]
    if candidates:
        problem = f"has {len(candidates)} streams that could be the EEG"
    elif wanted is None:
        problem = "has no EEG stream with samples"
    else:
        problem = f"has no stream '{wanted}' with numeric samples"
    listing = "".join(f"\n  {stream}" for stream in streams) or " none"
    raise InputError(f"{path} {problem}. Choose with --stream NAME or NUMBER among:{listing}")


def _says_eeg(stream: XdfStream) -> bool:
    """Some bridges call every stream 'signal' and tell the kind in its name or channels."""
    in_name = _EEG.search(stream.name) and not named_kind(stream.name)
    in_channels = any(channel.type.lower() == "eeg" for channel in stream.channels)
    return bool(_EEG.search(stream.type) or in_name or in_channels)


def _holds_markers(stream: XdfStream) -> bool:
    if not len(stream.timestamps) or not stream.channels:
        return False
    codes = len(stream.channels) == 1 and not stream.sfreq and not _EEG.search(stream.type)
    whole = codes and not stream.is_text and np.asarray(stream.values).dtype.kind == "i"
    return stream.is_text or whole or named_kind(stream.type) == TRIGGER


def _place(stream: XdfStream, eeg: XdfStream, warnings: list[str]) -> list[Marker]:
    """Place a stream's markers. Those sent before the EEG began go to its first sample."""
    texts = [
        " ".join(map(str if stream.is_text else code_text, sample))  # type: ignore[arg-type]
        for sample in stream.values
    ]
    times = stream.timestamps
    if abs(times[0] - eeg.timestamps[0]) > _ANOTHER_CLOCK:
        times = times + _offset_by_file_order(stream, eeg)
        warnings.append(
            f"The markers of '{stream.name}' are on another clock than the EEG. They were aligned "
            "by their order in the file, which is good to about half a second."
        )
    keep = (times <= eeg.timestamps.max() + 1) & np.array([bool(text.strip()) for text in texts])
    if not stream.is_text and stream.sfreq > 0:
        # A trigger line, sampled all the time: only its changes are events.
        codes = np.asarray(stream.values)
        keep &= codes.any(axis=1) & np.append(True, (codes[1:] != codes[:-1]).any(axis=1))
    return timed_markers(times[keep], [texts[i] for i in np.flatnonzero(keep)], eeg.timestamps)


def _offset_by_file_order(stream: XdfStream, eeg: XdfStream) -> float:
    """A recorder writes chunks as they come, so a marker is about as old as the EEG before it."""
    before = np.searchsorted(eeg.chunk_numbers[: len(eeg.timestamps)], stream.chunk_numbers) - 1
    newest = eeg.timestamps[np.maximum(before[: len(stream.timestamps)], 0)]
    return float(np.median(newest - stream.timestamps))
