"""EDF, BDF, GDF, FIF, BrainVision, EEGLAB and whatever else MNE reads, loaded piece by piece."""

import bisect
import contextlib
import functools
import io
import math
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

import mne
import numpy as np

from neurofb.errors import InputError
from neurofb.io.readers.edf import EdfDetails, read_edf_details
from neurofb.io.readers.mne_opening import open_edf, open_raw
from neurofb.io.text import MEGABYTE, check_file
from neurofb.markers import SampleMarker, in_order, timed_markers
from neurofb.quality.labels import SLOW, is_lost_flag, is_trigger
from neurofb.quality.limits import MIN_SFREQ
from neurofb.types import DeclaredChannel, DeclaredRecording

MAX_BYTES = 100_000 * MEGABYTE
_MAX_BYTES_IN_MEMORY = 2000 * MEGABYTE
_LOADED_WHOLE = (".set", ".cdt", ".dat")
_FOLDER_FORMATS = (".mff", ".mefd")
_EDF_FAMILY = (".edf", ".bdf")
_BLOCK_SECONDS, _MARGIN_SECONDS = 8, 2
_NEDF_PACKET = 5
_SKIPPED = "BAD_ACQ_SKIP"
_JOINS = ("boundary", "BAD boundary", "New Segment/")
_CUT_SHORT = "The file is cut short or was not closed; what is whole was read."
# MNE also warns of file names, dates, filters and montages, none of which bear on the samples.
_WARNINGS_THAT_MATTER = {
    "Number of records from the header": _CUT_SHORT,
    "Invalid tag with only": _CUT_SHORT,
    "record length": "The header gives no record length, so the rate is a guess. Check it.",
    "Scaling factor": "The header gives some channels no digital range.",
    "Physical range is not defined": "The header gives some channels no physical range.",
}

_Read = Callable[[int, int], np.ndarray]


def read_with_mne(path: Path) -> DeclaredRecording:
    """Open a file, leaving its samples on disk where the format allows."""
    suffix = path.suffix.lower()
    if suffix not in _FOLDER_FORMATS:
        check_file(path, limit=_MAX_BYTES_IN_MEMORY if suffix in _LOADED_WHOLE else MAX_BYTES)
    # Some of MNE's readers print, which would spoil the output of --json.
    with _guarded(path) as caught, contextlib.redirect_stdout(io.StringIO()):
        edf = read_edf_details(path) if suffix in _EDF_FAMILY else None
        raw = open_edf(path, edf) if edf else open_raw(path)
        return _declare(raw, path, _readable_length(raw), edf, caught)


def declare_raw(raw: mne.io.BaseRaw) -> DeclaredRecording:
    """Take a recording that the caller has opened. It is not changed."""
    return _declare(raw, Path(raw.filenames[0] or "mne.io.Raw"), int(raw.n_times), None, [])


def _declare(
    raw: mne.io.BaseRaw,
    path: Path,
    n_samples: int,
    edf: EdfDetails | None,
    caught: list[warnings.WarningMessage],
) -> DeclaredRecording:
    with _guarded(path):
        timestamps = _timestamps(raw, edf)
        markers, holes = _annotations(raw, n_samples)
        if edf is not None and timestamps is not None:
            onsets = np.array([onset for onset, _ in edf.notes])
            markers = timed_markers(onsets, [text for _, text in edf.notes], timestamps)
        channels = _channels(raw, edf)
        code_factors = _code_factors(raw, channels, edf, n_samples)
    read_stored = _reader(raw, path, n_samples, edf)

    def read(start: int, stop: int) -> np.ndarray:
        if stop <= start:
            return np.empty((len(channels), 0))
        with _guarded(path):
            values = read_stored(start, stop)
        for row, factor in code_factors.items():
            values[row] = np.round(values[row] * factor)
        for first, last in holes:
            values[:, max(first - start, 0) : max(last - start, 0)] = np.nan
        return values

    return DeclaredRecording(
        name=path.name,
        channels=channels,
        sfreq=float(raw.info["sfreq"]),
        n_samples=n_samples,
        read=read,
        timestamps=timestamps,
        markers=in_order(markers),
        warnings=_warnings(raw, n_samples, caught, len(holes)),
    )


@contextmanager
def _guarded(path: Path) -> Iterator[list[warnings.WarningMessage]]:
    """Collect MNE's warnings. On a damaged file its readers raise errors of any type."""
    with warnings.catch_warnings(record=True) as caught, mne.use_log_level("warning"):
        warnings.simplefilter("always")
        try:
            yield caught
        except (InputError, MemoryError):
            raise
        except FileNotFoundError as error:
            raise InputError(
                f"{path} refers to a file that is not there: {error.filename or error}. "
                "Keep the files of a recording together, under their original names."
            ) from error
        except ImportError as error:
            raise InputError(f"Reading {path} needs another package. {error}") from error
        except Exception as error:
            reason = " ".join(str(error).split())[:300].rstrip(".") or type(error).__name__
            raise InputError(
                f"{path} cannot be read as a continuous {path.suffix} recording ({reason}). "
                "Check that it is whole and has the right extension, or export it again as EDF "
                "or BrainVision."
            ) from error


def _readable_length(raw: mne.io.BaseRaw) -> int:
    """A file that was cut promises more samples than it has."""

    def fails(sample: int) -> bool:
        try:
            raw.get_data(start=sample, stop=sample + 1)
        except Exception:
            return True
        return False

    promised = int(raw.n_times)
    if promised == 0:
        raise ValueError("it holds no samples")
    raw.get_data(stop=min(promised, max(round(raw.info["sfreq"]), 1), 4096))
    return bisect.bisect_left(range(promised), True, key=fails) if fails(promised - 1) else promised


def _reader(raw: mne.io.BaseRaw, path: Path, n_samples: int, edf: EdfDetails | None) -> _Read:
    """Read in fixed blocks where MNE's result depends on the stretch that is asked for."""
    if edf and len(set(edf.record_sizes)) > 1:
        # It resamples the slower channels of each stretch, which spoils the edges.
        unit, margin_seconds = max(edf.record_sizes), _MARGIN_SECONDS
    elif path.suffix.lower() == ".nedf":
        unit, margin_seconds = _NEDF_PACKET, 0
    else:
        return lambda start, stop: raw.get_data(start=start, stop=stop)
    size, margin = (
        unit * math.ceil(seconds * raw.info["sfreq"] / unit)
        for seconds in (_BLOCK_SECONDS, margin_seconds)
    )

    @functools.lru_cache(maxsize=2)
    def block(first: int) -> np.ndarray:
        start = max(first - margin, 0)
        values = raw.get_data(start=start, stop=min(first + size + margin, n_samples))
        return values[:, first - start : first - start + size]

    def read(start: int, stop: int) -> np.ndarray:
        firsts = range(start - start % size, stop, size)
        return np.hstack([block(at)[:, max(start - at, 0) : stop - at] for at in firsts])

    return read


def _channels(raw: mne.io.BaseRaw, edf: EdfDetails | None) -> tuple[DeclaredChannel, ...]:
    volts = mne.io.constants.FIFF.FIFF_UNIT_V
    units = ["V" if channel["unit"] == volts else "" for channel in raw.info["chs"]]
    types = raw.get_channel_types()
    if edf:
        scaled = zip(_edf_scales(raw), edf.units, strict=True)
        units = [unit if scale == 1 else "V" for scale, unit in scaled]
        rates = np.array(edf.record_sizes) / max(edf.record_sizes) * raw.info["sfreq"]
        slow = (rates < MIN_SFREQ) & (rates < raw.info["sfreq"])
        types = [SLOW if slow[row] and kind == "eeg" else kind for row, kind in enumerate(types)]
    return tuple(map(DeclaredChannel, raw.ch_names, units, types))


def _edf_scales(raw: mne.io.BaseRaw) -> np.ndarray:
    """MNE turns only some spellings of a unit into volts, and tells nowhere else which."""
    return raw._raw_extras[0]["units"]


def _code_factors(
    raw: mne.io.BaseRaw,
    channels: tuple[DeclaredChannel, ...],
    edf: EdfDetails | None,
    n_samples: int,
) -> dict[int, float]:
    """Give the factor that restores each channel of codes, which MNE may take for microvolts."""
    factors = {}
    for row, channel in enumerate(channels):
        if not (is_trigger(channel) or is_lost_flag(channel)):
            continue
        if channel.type == "stim":
            factors[row] = 1.0
        elif edf:
            factors[row] = 1 / _edf_scales(raw)[row]
        elif np.abs(np.nan_to_num(raw.get_data(picks=[row], stop=n_samples))).max() < 0.1:
            factors[row] = 1e6
    return factors


def _timestamps(raw: mne.io.BaseRaw, edf: EdfDetails | None) -> np.ndarray | None:
    if edf is None or edf.record_onsets is None:
        return None
    within_record = np.arange(raw.n_times // len(edf.record_onsets)) / raw.info["sfreq"]
    return np.add.outer(edf.record_onsets, within_record).ravel()


def _annotations(
    raw: mne.io.BaseRaw, n_samples: int
) -> tuple[list[SampleMarker], list[tuple[int, int]]]:
    """Return the markers, and the (start, stop) of each stretch that is not continuous signal."""
    markers, holes = [], []
    for note in raw.annotations:
        start = round((note["onset"] - raw.first_time) * raw.info["sfreq"])
        text = str(note["description"])
        if text == _SKIPPED:
            holes.append((start, start + round(note["duration"] * raw.info["sfreq"])))
        elif text.startswith(_JOINS):
            holes += [(start, start + 1)] if 0 < start < n_samples - 1 else []
        elif 0 <= start <= n_samples:
            markers.append((min(start, n_samples - 1), text.removeprefix("Comment/")))
    return markers, holes


def _warnings(
    raw: mne.io.BaseRaw, n_samples: int, caught: list[warnings.WarningMessage], n_holes: int
) -> tuple[str, ...]:
    said = " ".join(str(warning.message) for warning in caught)
    notes = [note for phrase, note in _WARNINGS_THAT_MATTER.items() if phrase in said]
    if n_samples < raw.n_times:
        notes.append(_CUT_SHORT)
    if n_holes:
        notes.append(f"The file marks {n_holes} pause(s) or join(s), which count as lost samples.")
    if raw.info["bads"]:
        bads = ", ".join(raw.info["bads"])
        notes.append(f"The file marks as bad: {bads}. To leave them out, use --channels.")
    return tuple(dict.fromkeys(notes))
