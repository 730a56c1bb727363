"""MATLAB's .mat: a matrix beside its rate and labels, or a struct of FieldTrip or EEGLAB."""

import math
import re
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import scipy.io

from controllers.errors import listed
from neurofb.errors import InputError
from neurofb.io.text import MEGABYTE, check_file
from neurofb.quality.limits import check_channel_count
from neurofb.types import DeclaredChannel, DeclaredRecording

MAX_BYTES = 2000 * MEGABYTE
_RATE = re.compile(r"fs|srate|sfreq|fsample|s?_?rate|sampl(e|ing)_?(rate|freq\w*)", re.IGNORECASE)
_LABELS = re.compile(r".*(label|chan|electrode|ch_?name).*|names", re.IGNORECASE)
_NO_SIGNAL = re.compile(r"cfg|hdr|times?|t|timestamps?|ica\w+|sampleinfo|elec|grad|__\w+")
_FEWEST_SAMPLES = 64


def read_matlab(path: Path, *, variable: str | None = None) -> DeclaredRecording:
    """Read the matrix named `variable`, or else the only one that can be the EEG."""
    fields = dict(_flatten(_load(path)))
    name = _choose(fields, variable, path)
    values = np.atleast_2d(fields[name])
    # What lies in the same struct comes first.
    near = sorted(fields, key=lambda other: other.rpartition(".")[0] != name.rpartition(".")[0])
    values = values if len(values) <= values.shape[1] else values.T
    rates = (_number(fields[other]) for other in near if _RATE.fullmatch(other.rpartition(".")[2]))
    named = (_texts(fields[other]) for other in near if _LABELS.fullmatch(other.rpartition(".")[2]))
    labels = next((texts for texts in named if len(texts) == len(values)), [""] * len(values))
    return DeclaredRecording(
        name=path.name,
        channels=tuple(DeclaredChannel(label) for label in labels),
        sfreq=next(filter(None, rates), None),
        n_samples=values.shape[1],
        read=lambda start, stop: values[:, start:stop].astype(float),
    )


def eeglab_channel_counts(path: Path) -> list[int]:
    """Return how many channels a .set claims, in a struct or beside its other fields."""
    fields = _flatten(_load(path, ["nbchan", "EEG", "ALLEEG"]))
    counts = (_number(value) for name, value in fields if name.endswith("nbchan"))
    return [int(min(count, 1e18)) for count in counts if count]


def _load(path: Path, names: list[str] | None = None) -> dict[str, Any]:
    check_file(path, limit=MAX_BYTES)
    try:
        with warnings.catch_warnings(action="ignore"):
            if scipy.io.matlab.matfile_version(path)[0] < 2:
                shapes = [shape for _, shape, _ in scipy.io.whosmat(path) if math.prod(shape) > 1]
                check_channel_count(path.name, min(max(shapes, key=math.prod, default=[1])))
                return scipy.io.loadmat(path, simplify_cells=True, variable_names=names)
            from pymatreader import read_mat

            return read_mat(path, variable_names=names)
    except ImportError as error:
        raise InputError(
            f"{path} is in MATLAB's format 7.3, which needs another package: run `pip install "
            "pymatreader`, or save it again with -v7."
        ) from error
    except (InputError, MemoryError):
        raise
    except Exception as error:  # Either reader raises whatever the damage happens to cause.
        raise InputError(
            f"{path} is not a MATLAB file, or is damaged ({error}). Copy or save it again."
        ) from error


def _flatten(struct: dict[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    """Yield each field with its dotted name. EEGLAB's `chanlocs` gives its labels."""
    for name, value in struct.items():
        if _NO_SIGNAL.fullmatch(name.lower()):
            continue
        if isinstance(value, dict):
            yield from _flatten(value, f"{prefix}{name}.")
        elif isinstance(value, list) and all(isinstance(entry, dict) for entry in value):
            yield prefix + name, [entry.get("labels") for entry in value]
        else:
            yield prefix + name, value


def _choose(fields: dict[str, Any], wanted: str | None, path: Path) -> str:
    shapes = {name: shape for name, value in fields.items() if (shape := _signal_shape(value))}
    if wanted is not None:
        names = [name for name in shapes if name == wanted]
    else:
        # A single row beside a matrix holds its times or its markers.
        names = [name for name, shape in shapes.items() if len(shape) > 1] or list(shapes)
    if len(names) != 1:
        problem = f"has {len(names)} matrices that could be the EEG" if names else "has no EEG"
        listing = listed([f"{name} {shape}" for name, shape in shapes.items()]) or "none"
        raise InputError(
            f"{path} {problem}{f' named {wanted}' if wanted else ''}. Choose with --stream NAME "
            f"among its matrices of channels and samples: {listing}."
        )
    if len(shapes[names[0]]) > 2:
        raise InputError(
            f"'{names[0]}' in {path} is cut into trials or epochs. Save the continuous recording."
        )
    return names[0]


def _signal_shape(value: Any) -> tuple[int, ...]:
    """Return the shape of an array of samples, or of a cell of such trials; else nothing."""
    if isinstance(value, list) or (isinstance(value, np.ndarray) and value.dtype == object):
        trial = _signal_shape(value[0]) if np.ndim(value[0:1]) and len(value) else ()
        return (len(value), *trial, 1)[:3] if trial else ()
    numeric = isinstance(value, np.ndarray) and value.dtype.kind in "fiu" and value.size
    return value.shape if numeric and max(value.shape, default=0) >= _FEWEST_SAMPLES else ()


def _number(value: Any) -> float | None:
    numeric = isinstance(value, int | float | np.number) or np.shape(value) == ()
    return float(value) if numeric and np.asarray(value).dtype.kind in "fiu" and value > 0 else None


def _texts(value: Any) -> list[str]:
    entries = list(value) if isinstance(value, list) else np.atleast_1d(value).ravel().tolist()
    return [entry.strip() for entry in entries] if all(isinstance(e, str) for e in entries) else []
