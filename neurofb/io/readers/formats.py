"""Picks the reader for a file or a folder, by its name and its first bytes."""

import os
import re
from pathlib import Path

from controllers.errors import listed
from neurofb.errors import InputError
from neurofb.io.files import is_litter
from neurofb.io.readers import bci2000
from neurofb.io.readers.bids import with_sidecars
from neurofb.io.text import MEGABYTE, check_file, is_binary
from neurofb.quality.limits import check_channel_count
from neurofb.types import DeclaredRecording, Overrides

_XDF = (".xdf", ".xdfz", ".xdf.gz")
_FOLDERS = (".mff", ".mefd")
_MNE = (
    *(".edf", ".bdf", ".gdf", ".fif", ".fif.gz", ".vhdr", ".ahdr", ".set", ".cnt", ".nedf"),
    *(".lay", ".cdt", ".nxe", ".ns3", *_FOLDERS),
)
_NIHON_KOHDEN = (b"EEG-", b"QI-", b"DAE-")
_HEADERS_OF = {
    ".eeg": (".vhdr", ".ahdr"),
    ".vmrk": (".vhdr",),
    ".dat": (".vhdr", ".lay"),
    ".fdt": (".set",),
    ".info": (".easy", ".nedf"),
}
_LONGEST_HEADER = 5 * MEGABYTE
_CLAIM = re.compile(rb"(?i)(?:NumberOfChannels|WaveformCount)\s*[=:>]\s*\+?(\d+(?:_\d+)*)")
_WAY_OUT = "Export it as EDF, BrainVision or CSV, or open it with MNE and pass the Raw in Python."


def read_recording(
    path: str | os.PathLike[str], overrides: Overrides | None = None
) -> DeclaredRecording:
    """Open an EEG file of any known format, or raise InputError with the cause."""
    path = Path(path)
    if os.path.isdir(path) and path.suffix.lower() not in _FOLDERS:  # noqa: PTH112 (never raises)
        path = _only_recording(path)
    path = _header_file(path)
    return with_sidecars(_read(path, overrides.stream if overrides else None), path)


def _read(path: Path, stream: str | None) -> DeclaredRecording:
    name, head = path.name.lower(), _head(path)
    if name.endswith(".json"):
        raise InputError(
            f"{path} is JSON, as a profile is, and holds no EEG. Name a recording or a session's "
            "folder."
        )
    if name.startswith("._") and head.startswith(b"\0\5\x16\7"):
        raise InputError(f"{path} is a note that macOS keeps on a file. Name {path.name[2:]}.")
    if head.startswith(bci2000.SIGNATURES):
        return bci2000.read_bci2000(path)
    # Each reader is imported when needed: a table should not wait for MNE to load.
    if name.endswith(_XDF):
        from neurofb.io.readers.xdf import read_xdf

        return read_xdf(path, stream=stream)
    if name.endswith(".mat"):
        from neurofb.io.readers.matlab import read_matlab

        return read_matlab(path, variable=stream)
    if is_binary(head) and not name.endswith((*_MNE, ".csv", ".tsv", ".txt")):
        _require_known_binary(path, head)
    elif not name.endswith(_MNE):
        from neurofb.io.readers.tables import read_table_recording

        return read_table_recording(path)
    # MNE would spend minutes and gigabytes on the count in a damaged header.
    for count in _claimed_channels(path, head):
        check_channel_count(path.name, count)
    from neurofb.io.readers.mne_formats import read_with_mne

    return read_with_mne(path)


def _claimed_channels(path: Path, head: bytes) -> list[int]:
    suffix = path.suffix.lower()
    if suffix == ".set":
        from neurofb.io.readers.matlab import eeglab_channel_counts

        return eeglab_channel_counts(path)
    if suffix == ".gdf":
        return [int.from_bytes(head[252:256] if head[4:5] < b"2" else head[252:254], "little")]
    if suffix in (".vhdr", ".ahdr", ".lay"):
        check_file(path, limit=_LONGEST_HEADER)
        head = path.read_bytes()
    edf = suffix in (".edf", ".bdf") and head.startswith((b"0 ", b"\xff"))
    counts = re.findall(rb"\d+", head[252:256]) if edf else _CLAIM.findall(head)
    return [int(min(float(count), 1e18)) for count in counts]


def _require_known_binary(path: Path, head: bytes) -> None:
    """Pass what MNE reads under an extension that many programs use."""
    suffix = path.suffix.lower()
    header = {".dat": ".dap", ".data": ".head"}.get(suffix)  # Curry 7 and Nicolet
    if (header and _beside(path, header)) or (suffix == ".eeg" and head.startswith(_NIHON_KOHDEN)):
        return
    if headers := _HEADERS_OF.get(suffix):
        raise InputError(
            f"{path} holds bare samples, and no header ({' or '.join(headers)}) of the same name "
            f"lies beside it. Keep the files of a recording together. {_WAY_OUT}"
        )
    raise InputError(
        f"{path} is in a binary format ({suffix or 'no extension'}) that neurofb does not read. "
        f"{_WAY_OUT}"
    )


def _only_recording(folder: Path) -> Path:
    """Find the recording in a folder, such as a BIDS dataset."""
    found = []
    for parent, folders, files in os.walk(folder):
        names = [name for name in (*files, *folders) if name.lower().endswith((*_XDF, *_MNE))]
        found += [path for name in names if not is_litter(path := Path(parent, name))]
        folders[:] = [name for name in folders if name not in names and not name.startswith(".")]
        if len(found) > 20:
            break
    if len(found) == 1:
        return found[0]
    if found:
        names = sorted(path.relative_to(folder).as_posix() for path in found)
        raise InputError(f"'{folder}' holds several recordings. Name one of {listed(names)}.")
    raise InputError(
        f"'{folder}' is not a session (it has no session.json), and holds no recording that "
        "neurofb knows by its extension. Name the file itself, or a folder written by neurofb "
        "run, replay or calibrate."
    )


def _header_file(path: Path) -> Path:
    """Of a recording in several files, users pick any; the header is the one to open."""
    headers = (_beside(path, suffix) for suffix in _HEADERS_OF.get(path.suffix.lower(), ()))
    return next(filter(None, headers), path)


def _beside(path: Path, suffix: str) -> Path | None:
    others = (path.with_suffix(suffix), path.with_suffix(suffix.upper()))
    return next(filter(os.path.isfile, others), None)


def _head(path: Path) -> bytes:
    """The reader will say why a file cannot be opened."""
    try:
        if not path.is_file():
            return b""
        with path.open("rb") as file:
            return file.read(100_000)
    except (OSError, ValueError):
        return b""
