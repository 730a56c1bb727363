"""Picks the reader for a file."""

import os
from pathlib import Path

from neurofb.readers.mne_formats import read_with_mne
from neurofb.sources.base import Overrides
from neurofb.sources.declared import DeclaredRecording


def read_recording(
    path: str | os.PathLike[str], overrides: Overrides | None = None
) -> DeclaredRecording:
    """Open an EEG file of any known format, or raise InputError with the cause."""
    return read_with_mne(Path(path))
