"""Gets MNE to open a file: with the right reader, the package it needs, and its own spelling."""

import contextlib
import importlib.util
import os
import re
import shutil
import tempfile
import weakref
from pathlib import Path

import mne
import numpy as np

from neurofb.errors import InputError
from neurofb.io.readers.edf import EdfDetails
from neurofb.io.spool import unpack
from neurofb.io.text import MEGABYTE
from neurofb.quality.labels import is_trigger
from neurofb.types import DeclaredChannel

_MAX_UNPACKED_BYTES = 100_000 * MEGABYTE
# For each extension whose reader in MNE needs a further package: the format, and that package.
_PACKAGES = {
    ".mff": ("EGI's MFF", "mffpy"),
    ".nedf": ("Neuroelectrics' NEDF", "defusedxml"),
    ".mefd": ("MEF3", "pymef"),
    ".cdt": ("Curry's format", "curryreader"),
    ".dat": ("Curry's format", "curryreader"),
}


def _require_package(path: Path, kind: str, package: str) -> None:
    if importlib.util.find_spec(package) is None:
        raise InputError(
            f"{path} is in {kind}, which needs another package: run `pip install {package}`, or "
            "export it as EDF or BrainVision."
        )


def open_raw(path: Path) -> mne.io.BaseRaw:
    """Open any format but EDF and BDF. On a damaged file MNE raises errors of any type."""
    suffix = path.suffix.lower()
    if suffix in _PACKAGES:
        _require_package(path, *_PACKAGES[suffix])
    if suffix == ".cnt":
        return _open_cnt(path)
    if suffix == ".nedf":
        return _open_nedf(path)
    # Most readers insist on small letters, which a file system that ignores case accepts.
    renamed = suffix == ".vhdr" and path.suffix != suffix
    if suffix != ".gz" and not renamed and path.with_suffix(suffix).exists():
        return mne.io.read_raw(path.with_suffix(suffix))
    folder = Path(tempfile.mkdtemp(prefix="neurofb-"))
    readable = {".gz": _unpacked, ".vhdr": _copied_header}.get(suffix, _linked)
    try:
        raw = mne.io.read_raw(readable(path.absolute(), folder))
    except BaseException:
        shutil.rmtree(folder, ignore_errors=True)
        raise
    weakref.finalize(raw, shutil.rmtree, folder, ignore_errors=True)
    return raw


def _unpacked(path: Path, folder: Path) -> Path:
    """Gzip cannot seek."""
    with (folder / "unpacked_raw.fif").open("wb") as file:
        unpack(path, file, limit=_MAX_UNPACKED_BYTES)
    return Path(file.name)


def _copied_header(path: Path, folder: Path) -> Path:
    """Copy a BrainVision header and its markers, and point to the samples in any letter case."""
    beside = {file.name.lower(): file for file in path.parent.iterdir()}

    def locate(line: re.Match[bytes]) -> bytes:
        name = os.fsdecode(line[2].strip())
        file = beside.get(name.lower(), path.parent / name)
        if line[1].lower().startswith(b"marker") and file.is_file():
            file = shutil.copyfile(file, folder / "copy.vmrk")
        return line[1] + os.fsencode(file)

    header = re.sub(rb"(?im)^((?:Data|Marker)File=)([^\r\n]+)", locate, path.read_bytes())
    (folder / "copy.vhdr").write_bytes(header)
    return folder / "copy.vhdr"


def _linked(path: Path, folder: Path) -> Path:
    """Show a recording's files in `folder`, under each spelling by which a header may name them."""
    for file in path.parent.iterdir():
        if file.stem.lower() == path.stem.lower():
            for name in (file.name, file.name.lower(), file.stem + file.suffix.lower()):
                with contextlib.suppress(FileExistsError):
                    (folder / name).symlink_to(file)
    return folder / (path.stem + path.suffix.lower())


def _open_nedf(path: Path) -> mne.io.BaseRaw:
    raw = mne.io.read_raw_nedf(path)
    # MNE takes the EEG for a packet's second field, which it is only after an accelerometer's.
    layout = raw._raw_extras[0]
    if layout["dt"].names == ("data",):
        layout["dt"] = np.dtype([("acc", "u1", (0,)), ("data", layout["dt"]["data"])])
    return raw


def open_edf(path: Path, edf: EdfDetails) -> mne.io.BaseRaw:
    # MNE holds the level of these, where it would interpolate that of any other slower channel.
    held = [
        label
        for label, size in zip(edf.labels, edf.record_sizes, strict=True)
        if size < max(edf.record_sizes) and is_trigger(DeclaredChannel(label))
    ]
    triggers = [*held, "status", "trigger"]
    # The standard asks for UTF-8 in annotations, but recorders also write Latin-1.
    try:
        return mne.io.read_raw(path, stim_channel=triggers)
    except Exception:
        return mne.io.read_raw(path, stim_channel=triggers, encoding="latin1")


def _open_cnt(path: Path) -> mne.io.BaseRaw:
    """Two makers use this extension, and ANT's reader crashes the process on the other's files."""
    with path.open("rb") as file:
        if file.read(4) in (b"RIFF", b"RF64"):
            _require_package(path, "ANT Neuro's CNT", "antio")
            return mne.io.read_raw_ant(path)
    with contextlib.suppress(RuntimeError):
        return mne.io.read_raw_cnt(path)
    # The header does not tell 16 bits from 32. Two samples read as one leap by millivolts.
    try:
        wide = mne.io.read_raw_cnt(path, data_format="int32", recompute_n_samples=True)
    except RuntimeError:
        raise ValueError(
            "its header is neither Neuroscan's nor ANT Neuro's, or it is cut"
        ) from None
    middle = wide.get_data(start=wide.n_times // 2, stop=wide.n_times // 2 + 1000)
    if np.median(np.abs(np.diff(middle)).mean(axis=1)) < 1e-3:
        return wide
    return mne.io.read_raw_cnt(path, data_format="int16", recompute_n_samples=True)
