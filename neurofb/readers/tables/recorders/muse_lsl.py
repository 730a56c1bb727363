"""muse-lsl and BlueMuse: timestamps, TP9, AF7, AF8, TP10, Right AUX, Marker0."""

from dataclasses import replace

from neurofb.readers.tables.columns import Columns
from neurofb.text import Table


def describe(table: Table, plain: Columns) -> Columns | None:
    eeg = plain.labels_matching(r"(TP9|AF7|AF8|TP10)")
    inputs = {*eeg, *plain.labels_matching(r"((?:right|left)[ _]?aux)")}
    if len(eeg) != 4 or inputs != {*plain.of_type("")} or not plain.labels_matching("(timestamps)"):
        return None
    return replace(plain.with_eeg(eeg), sfreq=plain.sfreq or 256.0)
