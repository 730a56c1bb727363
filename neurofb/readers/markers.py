"""Markers from trigger values and from times, as (sample index, text)."""

from collections.abc import Sequence

import numpy as np

Marker = tuple[int, str]


def trigger_markers(codes: np.ndarray) -> list[Marker]:
    """Mark each change of `codes`, shape (n_samples,), to a value other than zero."""
    codes = np.where(np.isfinite(codes), codes, 0)
    onsets = np.flatnonzero((codes != 0) & (codes != np.append(0, codes[:-1])))
    return [(int(index), code_text(codes[index])) for index in onsets]


def code_text(code: float) -> str:
    return f"{code:.10g}"


def timed_markers(times: np.ndarray, texts: Sequence[str], timestamps: np.ndarray) -> list[Marker]:
    """Put each text at the sample nearest to its time, or at the first sample after a gap."""
    if len(timestamps) < 2:
        return [(0, text) for text in texts]
    rising = np.maximum.accumulate(timestamps)
    half_step = np.median(np.diff(rising)) / 2
    indices = np.minimum(np.searchsorted(rising, times - half_step), len(rising) - 1)
    return list(zip(indices.tolist(), texts, strict=True))


def in_order(markers: Sequence[Marker]) -> tuple[Marker, ...]:
    return tuple(sorted(markers, key=lambda marker: marker[0]))
