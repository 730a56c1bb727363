"""XDF, as LabRecorder writes it: one EEG stream, with the markers of the others."""

import contextlib
import logging
import logging.handlers
import queue
import re
import tempfile
import warnings
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np
import pyxdf

from neurofb.errors import InputError
from neurofb.io.spool import Spool, unpack, write_temporary
from neurofb.io.text import MEGABYTE, check_file
from neurofb.markers import MarkerDecoder, SampleMarker, in_order, timed_markers
from neurofb.quality.labels import Role, stream_role
from neurofb.types import DeclaredChannel, DeclaredRecording

_ANOTHER_CLOCK = 1e8
"""Seconds between two streams that only Unix time beside LSL time explains."""

_UNIX_MILLISECONDS = 1e11

MAX_BYTES = 100_000 * MEGABYTE
_MAGIC = b"XDF:"
_BOUNDARY = bytes.fromhex("43a546dccbf5410fb30ed5467383cbe4")
_TAGS = range(1, 7)
_TOO_MANY = re.compile(rb"<channel_count>\s*\+?[\d_]{6}")
_NO_VALUES = np.empty((0, 0))


@dataclass(frozen=True)
class XdfStream:
    id: int
    name: str
    type: str
    sfreq: float
    """Nominal; 0 for an irregular stream."""
    channels: tuple[DeclaredChannel, ...]
    values: Spool | list[list[str]]
    """Shape (n_samples, n_channels)."""
    timestamps: np.ndarray
    chunk_ends: np.ndarray
    """For each chunk of the file, how many samples of this stream have come by its end."""

    @property
    def role(self) -> Role:
        values = "string" if isinstance(self.values, list) else self.values.dtype.name
        role = stream_role(self.name, self.type, len(self.channels), self.sfreq, values)
        # Some bridges call every stream 'signal' and tell the kind in its channels.
        in_channels = any(channel.type.lower() == "eeg" for channel in self.channels)
        return "eeg" if role == "signal" and in_channels else role

    def read(self, start: int, stop: int) -> np.ndarray:
        """Return the values as stored, shape (n_channels, stop - start)."""
        if isinstance(self.values, list):
            return np.array(self.values[start:stop], dtype=object).T
        return self.values.rows(start, stop).T

    def __str__(self) -> str:
        return (
            f"{self.id}: '{self.name}' (type '{self.type}', {len(self.channels)} channels, "
            f"{self.sfreq:g} Hz, {len(self.timestamps)} samples)"
        )


def read_xdf(path: Path, *, stream: str | None = None) -> DeclaredRecording:
    """Read the stream with the name or number `stream`, or else the only one that can be EEG."""
    streams, warnings = load_streams(path)
    eeg = _choose(streams, stream, path)
    if not np.isfinite(eeg.timestamps).all():
        raise InputError(f"The timestamps of '{eeg.name}' in {path} are damaged. Copy it again.")
    markers: list[SampleMarker] = []
    for other in streams:
        if (
            other is not eeg
            and other.role in ("markers", "codes")
            and other.timestamps.size
            and other.channels
        ):
            markers += _place(other, eeg, warnings)

    @np.errstate(invalid="ignore")  # Damaged bytes can spell a signalling NaN.
    def read(start: int, stop: int) -> np.ndarray:
        return eeg.read(start, stop).astype(float)

    return DeclaredRecording(
        name=f"{path.name} ({eeg.name})",
        channels=eeg.channels,
        sfreq=eeg.sfreq if 0 < eeg.sfreq < np.inf else None,
        n_samples=len(eeg.timestamps),
        read=read,
        timestamps=eeg.timestamps,
        markers=in_order(markers),
        warnings=tuple(warnings),
    )


def _choose(streams: Sequence[XdfStream], wanted: str | None, path: Path) -> XdfStream:
    named = [stream for stream in streams if wanted in (None, stream.name)]
    named = named or [stream for stream in streams if wanted == str(stream.id)]
    signals = [
        stream for stream in named if isinstance(stream.values, Spool) and stream.values.n_rows
    ]
    # A slow stream that is typed EEG is chosen too, to be refused for its true rate.
    candidates = [each for each in signals if each.role == "eeg" or each.type.casefold() == "eeg"]
    candidates = candidates or [each for each in signals if each.role == "signal"]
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


def _place(stream: XdfStream, eeg: XdfStream, warnings: list[str]) -> list[SampleMarker]:
    """Place a stream's markers. Those sent before the EEG began go to its first sample."""
    decoder = MarkerDecoder(
        stream.channels, stream.sfreq, stream.type, unsure=stream.role == "codes"
    )
    decoded = decoder.decode(stream.read(0, len(stream.timestamps)), stream.timestamps)
    times = stream.timestamps[[index for index, _ in decoded]]
    if abs(stream.timestamps[0] - eeg.timestamps[0]) > _ANOTHER_CLOCK:
        times = times + _offset_by_file_order(stream, eeg)
        warnings.append(
            f"The markers of '{stream.name}' are on another clock than the EEG. They were aligned "
            "by their order in the file, which is good to about half a second."
        )
    kept = np.flatnonzero(times <= eeg.timestamps.max() + 1)
    return timed_markers(times[kept], [decoded[i][1] for i in kept], eeg.timestamps)


def _offset_by_file_order(stream: XdfStream, eeg: XdfStream) -> float:
    """A recorder writes chunks as they come, so a marker is about as old as the EEG before it."""
    chunks = np.searchsorted(stream.chunk_ends, np.arange(len(stream.timestamps)), side="right")
    newest = eeg.timestamps[np.clip(eeg.chunk_ends[chunks] - 1, 0, len(eeg.timestamps) - 1)]
    return float(np.median(newest - stream.timestamps))


def load_streams(path: Path) -> tuple[list[XdfStream], list[str]]:
    """Return the streams, with timestamps as recorded (dejittering hides gaps), and warnings."""
    notes: list[str] = []
    chunks: list[tuple[int, int]] = []
    spools: dict[int, Spool] = {}
    failures: list[Exception] = []

    def take_chunk(values: Any, timestamps: np.ndarray, header: Any, stream_id: int) -> tuple:
        chunks.append((stream_id, len(timestamps)))
        if isinstance(values, np.ndarray) and values.size:
            if stream_id not in spools:
                spools[stream_id] = Spool(values.shape[1], values.dtype)
            try:
                spools[stream_id].append(values)
            except (InputError, MemoryError) as error:  # pyxdf would pass over these as damage.
                failures.append(error)
        kept = _NO_VALUES if isinstance(values, np.ndarray) else values
        return (
            kept,
            np.where(timestamps > _UNIX_MILLISECONDS, timestamps / 1000, timestamps),
            header,
        )

    log: queue.SimpleQueue[logging.LogRecord] = queue.SimpleQueue()
    handler = logging.handlers.QueueHandler(log)
    handler.setLevel(logging.ERROR)
    logging.getLogger("pyxdf").addHandler(handler)
    try:
        with _whole_chunks(path, notes) as file, warnings.catch_warnings(action="ignore"):
            loaded, _ = pyxdf.load_xdf(file, on_chunk=take_chunk, dejitter_timestamps=False)
        if failures:
            raise failures[0]
        streams = [_stream(stream, chunks, spools) for stream in loaded]
    except (InputError, MemoryError):
        raise
    except Exception as error:  # pyxdf raises whatever the damage happens to cause.
        raise InputError(
            f"{path} is a damaged XDF file ({type(error).__name__}: {error}). "
            "Copy it again from the recording computer."
        ) from error
    finally:
        logging.getLogger("pyxdf").removeHandler(handler)
    if not log.empty():
        notes.append("Some chunks of the file are damaged; samples may be missing or wrong there.")
    return streams, notes


def _stream(
    loaded: dict[str, Any], chunks: list[tuple[int, int]], spools: dict[int, Spool]
) -> XdfStream:
    info, channels = loaded["info"], _channels(loaded["info"])
    sizes = [size if owner == info["stream_id"] else 0 for owner, size in chunks]
    values = loaded["time_series"]
    if not isinstance(values, list):
        values = spools.get(info["stream_id"]) or Spool(len(channels))
        values.truncate(len(loaded["time_stamps"]))
    return XdfStream(
        id=info["stream_id"],
        name=_text(info, "name"),
        type=_text(info, "type"),
        sfreq=float(_text(info, "nominal_srate")),
        channels=channels,
        values=values,
        timestamps=loaded["time_stamps"],
        chunk_ends=np.cumsum(sizes, dtype=int),
    )


def _channels(info: dict[str, Any]) -> tuple[DeclaredChannel, ...]:
    count = int(_text(info, "channel_count"))
    description = _child(info, "desc")
    listing = _child(description, "channels") or description
    listed = listing.get("channel", []) if isinstance(listing, dict) else []
    channels = [
        DeclaredChannel(
            _text(entry, "label") or _text(entry, "name"),
            _text(entry, "unit"),
            _text(entry, "type"),
        )
        for entry in listed[:count]
    ]
    return tuple(channels + [DeclaredChannel()] * (count - len(channels)))


def _child(element: Any, tag: str) -> Any:
    """pyxdf gives an XML element as a dict of lists, as its text, or as None if it is empty."""
    return (element.get(tag) or [None])[0] if isinstance(element, dict) else None


def _text(element: Any, tag: str) -> str:
    child = _child(element, tag)
    return child.strip() if isinstance(child, str) else ""


@contextlib.contextmanager
def _whole_chunks(path: Path, notes: list[str]) -> Iterator[BinaryIO]:
    """Open the file without what is cut or damaged, and add a note for each kind of loss."""
    check_file(path, limit=MAX_BYTES)
    with contextlib.ExitStack() as stack:
        file: BinaryIO = stack.enter_context(path.open("rb"))
        if file.read(2) == b"\x1f\x8b":
            file = stack.enter_context(_temporary_file())
            unpack(path, file, limit=MAX_BYTES)
        file.seek(0)
        if file.read(len(_MAGIC)) != _MAGIC:
            raise InputError(f"{path} is not an XDF file: it does not begin with 'XDF:'.")
        kept, losses = _whole_stretches(file)
        if losses:
            notes += losses
            damaged, file = file, stack.enter_context(_temporary_file())
            for start, stop in kept:
                damaged.seek(start)
                for at in range(start, stop, MEGABYTE):
                    write_temporary(file, damaged.read(min(MEGABYTE, stop - at)))
        file.seek(0)
        yield file


@contextlib.contextmanager
def _temporary_file() -> Iterator[BinaryIO]:
    """On Windows, tempfile's own files are wrapped, and pyxdf would take one for a name."""
    with (
        tempfile.TemporaryDirectory(prefix="neurofb-") as folder,
        Path(folder, "copy.xdf").open("w+b") as file,
    ):
        yield file


def _whole_stretches(file: BinaryIO) -> tuple[list[tuple[int, int]], list[str]]:
    size = file.seek(0, 2)
    kept, losses = [], {}
    start, position = 0, len(_MAGIC)
    while position < size:
        if (end := _chunk_end(file, position)) is not None and end <= size:
            position = end
            continue
        kept.append((start, position))
        if (resumed := _after_boundary(file, position)) is None:
            lost = size - position
            losses["cut"] = f"The file is cut short: its last {lost:,} bytes were left out."
        else:
            losses["damaged"] = "Part of the file is damaged and was left out."
        start = position = resumed or size
    return [*kept, (start, size)], list(losses.values())


def _chunk_end(file: BinaryIO, position: int) -> int | None:
    """A chunk is: the size of its length field, its length, a two-byte tag, and content."""
    file.seek(position)
    head = file.read(11)
    content = 1 + head[0]
    length = int.from_bytes(head[1:content], "little")
    tag = int.from_bytes(head[content : content + 2], "little")
    whole = head[0] in (1, 4, 8) and tag in _TAGS and length >= 2
    # pyxdf makes a list as long as the count that a stream's header claims.
    if whole and tag == 2 and _TOO_MANY.search(file.read(min(length, MEGABYTE))):
        raise ValueError("a stream may have 99,999 channels, and one claims more")
    return position + content + length if whole else None


def _after_boundary(file: BinaryIO, position: int) -> int | None:
    while True:
        file.seek(position)
        block = file.read(MEGABYTE + len(_BOUNDARY))
        if (found := block.find(_BOUNDARY)) >= 0:
            return position + found + len(_BOUNDARY)
        if len(block) <= MEGABYTE:
            return None
        position += MEGABYTE
