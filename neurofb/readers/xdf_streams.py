"""The streams of an XDF file, as pyxdf loads them with their clocks synchronised."""

import logging
import logging.handlers
import queue
import warnings
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pyxdf

from neurofb.errors import InputError
from neurofb.readers.xdf_chunks import whole_chunks
from neurofb.sources.declared import DeclaredChannel

_UNIX_MILLISECONDS = 1e11


@dataclass(frozen=True)
class XdfStream:
    id: int
    name: str
    type: str
    sfreq: float
    """Nominal; 0 for an irregular stream."""
    channels: tuple[DeclaredChannel, ...]
    values: np.ndarray | list[list[str]]
    """Shape (n_samples, n_channels)."""
    timestamps: np.ndarray
    chunk_numbers: np.ndarray
    """For each sample, the place in the file of the chunk that holds it."""

    @property
    def is_text(self) -> bool:
        return isinstance(self.values, list)

    def __str__(self) -> str:
        return (
            f"{self.id}: '{self.name}' (type '{self.type}', {len(self.channels)} channels, "
            f"{self.sfreq:g} Hz, {len(self.timestamps)} samples)"
        )


def load_streams(path: Path) -> tuple[list[XdfStream], list[str]]:
    """Return the streams, with time stamps as recorded (dejittering hides gaps), and warnings."""
    file, notes = whole_chunks(path)
    chunks: list[tuple[int, int]] = []

    def note_chunk(values: Any, stamps: np.ndarray, header: Any, stream_id: int) -> tuple:
        chunks.append((stream_id, len(stamps)))
        return values, np.where(stamps > _UNIX_MILLISECONDS, stamps / 1000, stamps), header

    log: queue.SimpleQueue[logging.LogRecord] = queue.SimpleQueue()
    handler = logging.handlers.QueueHandler(log)
    handler.setLevel(logging.ERROR)
    logging.getLogger("pyxdf").addHandler(handler)
    try:
        with warnings.catch_warnings(action="ignore"):
            loaded, _ = pyxdf.load_xdf(file, on_chunk=note_chunk, dejitter_timestamps=False)
        streams = [_stream(stream, chunks) for stream in loaded]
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


def _stream(loaded: dict[str, Any], chunks: list[tuple[int, int]]) -> XdfStream:
    info = loaded["info"]
    sizes = [size if owner == info["stream_id"] else 0 for owner, size in chunks]
    return XdfStream(
        id=info["stream_id"],
        name=_text(info, "name"),
        type=_text(info, "type"),
        sfreq=float(_text(info, "nominal_srate")),
        channels=_channels(info),
        values=loaded["time_series"],
        timestamps=loaded["time_stamps"],
        chunk_numbers=np.repeat(np.arange(len(sizes)), np.array(sizes, dtype=int)),
    )


def _channels(info: dict[str, Any]) -> tuple[DeclaredChannel, ...]:
    count = int(_text(info, "channel_count"))
    if not 0 <= count <= 100_000:
        raise ValueError(f"a stream claims {count} channels")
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
