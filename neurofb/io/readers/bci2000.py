"""BCI2000's .dat, with the gains and channel names of its header, which MNE leaves out."""

import re
from pathlib import Path
from urllib.parse import unquote

import numpy as np

from neurofb.errors import InputError
from neurofb.io.text import MEGABYTE
from neurofb.quality.limits import check_channel_count
from neurofb.quality.units import declared_volts
from neurofb.types import DeclaredChannel, DeclaredRecording

SIGNATURES = (b"BCI2000V=", b"HeaderLen=")
_TYPES = {"int16": "<i2", "int32": "<i4", "float32": "<f4"}
_QUANTITY = re.compile(r"([+-]?[\d.]+(?:e[+-]?\d+)?)(.*)", re.IGNORECASE)
_TRIGGER_STATES = ("StimulusCode", "TargetCode")
_LONGEST_HEADER = 20 * MEGABYTE


def read_bci2000(path: Path) -> DeclaredRecording:
    """Open a file. Its states StimulusCode and TargetCode follow the signal as trigger channels."""
    try:
        return _declare(path)
    except InputError:
        raise
    except (KeyError, IndexError, ValueError) as error:
        raise InputError(
            f"The BCI2000 header of {path} is damaged ({type(error).__name__}: {error}). "
            "Copy it again, or export it as EDF."
        ) from error


def _declare(path: Path) -> DeclaredRecording:
    with path.open("rb") as file:
        layout = dict(re.findall(r"(\w+)=\s*(\S+)", file.readline(200).decode("latin-1").lower()))
        first = int(layout["headerlen"])
        if not file.tell() < first < _LONGEST_HEADER:
            raise ValueError(f"it claims {first} bytes")
        header = file.read(first - file.tell()).decode("latin-1")
    check_channel_count(path.name, n_channels := int(layout["sourcech"]))
    n_bytes = int(layout.get("statevectorlen") or layout["statevectorlength"])
    signal = (_TYPES[layout.get("dataformat", "int16")], (n_channels,))
    frame = np.dtype([("signal", *signal), ("states", "u1", (n_bytes,))])
    parameters = {
        name: values.partition("//")[0].split()
        for name, values in re.findall(r"^\S+ \w+ (\w+)=(.*)", header, re.MULTILINE)
    }
    gains = [_quantity(gain) for gain in _listed(parameters, "SourceChGain", n_channels)]
    scales = [value * (declared_volts(unit) or 1e-6) * 1e6 for value, unit in gains]
    offsets = [_quantity(each)[0] for each in _listed(parameters, "SourceChOffset", n_channels)]
    labels = _listed(parameters, "ChannelNames", n_channels) or [""] * n_channels
    states = {
        name: (int(length), 8 * int(byte) + int(bit))
        for name, length, byte, bit in re.findall(r"^(\w+) (\d+) \d+ (\d+) (\d+)", header, re.M)
        if name in _TRIGGER_STATES and 8 * int(byte) + int(bit) + int(length) <= 8 * n_bytes
    }
    rate, unit = _quantity(parameters["SamplingRate"][0])

    @np.errstate(invalid="ignore")  # Damaged bytes can spell a signalling NaN.
    def read(start: int, stop: int) -> np.ndarray:
        frames = np.fromfile(path, frame, stop - start, offset=first + start * frame.itemsize)
        values = (frames["signal"].astype(float) - (offsets or 0)) * (scales or 1)
        bits = np.unpackbits(frames["states"], axis=1, bitorder="little")
        codes = [bits[:, at : at + size] @ 2.0 ** np.arange(size) for size, at in states.values()]
        return np.vstack([values.T, *codes])

    return DeclaredRecording(
        name=path.name,
        channels=(
            *(DeclaredChannel(unquote(label), "uV" if scales else "") for label in labels),
            *(DeclaredChannel(name, "", "stim") for name in states),
        ),
        sfreq=rate * (1000 if unit.lower() == "khz" else 1),
        n_samples=max(path.stat().st_size - first, 0) // frame.itemsize,
        read=read,
    )


def _listed(parameters: dict[str, list[str]], name: str, count: int) -> list[str]:
    """Return a list's value for each channel, or none. It opens with its length, or with labels."""
    words = parameters.get(name) or ["0"]
    if words[0] == "{":
        words = [str(words.index("}") - 1), *words[words.index("}") + 1 :]]
    values = words[1 : 1 + count]
    return values if int(words[0]) >= count == len(values) and "auto" not in values else []


def _quantity(text: str) -> tuple[float, str]:
    """Split such a value as 256Hz or 0.1muV."""
    if (match := _QUANTITY.fullmatch(text)) is None:
        raise ValueError(f"'{text}' is not a number")
    return float(match[1]), match[2]
