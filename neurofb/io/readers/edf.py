"""What MNE does not pass on from an EDF or BDF: units, each channel's rate, and pauses."""

import re
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

_ANNOTATION_LABELS = ("EDF Annotations", "BDF Annotations")
_ANNOTATION = re.compile(rb"([+-]\d+(?:\.\d*)?)(?:\x15[\d.]*)?\x14([^\x00]*)")


@dataclass(frozen=True)
class EdfDetails:
    labels: tuple[str, ...]
    units: tuple[str, ...]
    """As the header states them."""
    record_sizes: tuple[int, ...]
    """Each channel's samples in one record."""
    record_onsets: np.ndarray | None = None
    """In seconds, for a discontinuous file (EDF+D)."""
    notes: tuple[tuple[float, str], ...] = ()
    """(onset, text) in such a file. MNE takes it for continuous, and drops the last of them."""


def read_edf_details(path: Path) -> EdfDetails:
    """Read the header. A damaged one raises ValueError."""
    with path.open("rb") as file:
        fixed = file.read(256)
        if not (count := fixed[252:256].split(b"\x00")[0].strip()).isdigit():
            raise ValueError("it does not begin with such a header")
        n_signals = int(count)
        header = file.read(256 * n_signals).decode("latin-1")

    def field(offset: int, width: int) -> list[str]:
        starts = range(offset * n_signals, (offset + width) * n_signals, width)
        return [header[start : start + width].split("\x00")[0].strip() for start in starts]

    holds_text = [label in _ANNOTATION_LABELS for label in field(0, 16)]
    counts = [int(count) for count in field(216, 8)]
    units = [unit.replace("Âµ", "µ").replace("Î¼", "µ") for unit in field(96, 8)]
    signals = zip(field(0, 16), units, counts, strict=True)
    described = [signal for signal in signals if signal[0] not in _ANNOTATION_LABELS]
    if not described:
        raise ValueError("it holds annotations only")
    details = EdfDetails(*zip(*described, strict=True))  # type: ignore[arg-type]
    if fixed[195:197] != b"+D" or not any(holds_text):
        return details
    sizes = [count * (3 if fixed[0] == 255 else 2) for count in counts]
    first = 256 + len(header)
    n_records = (path.stat().st_size - first) // sum(sizes)
    starts = first + np.cumsum([0, *sizes])
    places = [(starts[signal], sizes[signal]) for signal in np.flatnonzero(holds_text)]
    records, onsets = [], []
    with path.open("rb") as file:
        for record in range(n_records):
            parts = []
            for start, size in places:
                file.seek(start + record * sum(sizes))
                parts.append(file.read(size))
            records.append(b"".join(parts))
            # Each record's annotations open with the time at which it starts.
            if (match := _ANNOTATION.match(records[-1])) is None:
                raise ValueError(f"record {record + 1} does not say when it starts")
            onsets.append(float(match[1]))
    return replace(details, record_onsets=np.array(onsets), notes=_notes(b"".join(records)))


def _notes(annotations: bytes) -> tuple[tuple[float, str], ...]:
    return tuple(
        (float(onset), _decoded(text))
        for onset, texts in _ANNOTATION.findall(annotations)
        for text in texts.split(b"\x14")
        if text
    )


def _decoded(text: bytes) -> str:
    try:
        return text.decode()
    except UnicodeDecodeError:
        return text.decode("latin-1")
