"""Emotiv: EmotivPRO's exports, the older ones that list their labels in the title, and loggers'."""

import re
from dataclasses import replace

from neurofb.readers.tables.columns import COUNTER, Columns, plain_columns
from neurofb.readers.tables.counter import counter_cycle
from neurofb.text import Table

_ELECTRODE = r"(?:EEG\.)?((?:Fp|AF|F[CT]?|TP?|CP?|PO?|O)(?:z|\d{1,2}))"
_HEADSETS = (
    {"af3", "t7", "pz", "t8", "af4"},
    {"af3", "f7", "f3", "fc5", "t7", "p7", "o1", "o2", "p8", "t8", "fc6", "f4", "f8", "af4"},
)
# The counter starts again each second. The first EPOC counts a battery packet too.
_RATE_BY_CYCLE = {128: 128.0, 129: 128.0, 256: 256.0}


def describe(table: Table, plain: Columns) -> Columns | None:
    listed = re.search(r"labels:\s*(COUNTER[\w ]*)", "\n".join(table.titles), re.IGNORECASE)
    if listed and not table.header:
        plain = plain_columns(table, listed[1].split())
    eeg = plain.labels_matching(_ELECTRODE)
    counters = plain.of_type(COUNTER)
    headset = {label.lower() for label in eeg.values()} in _HEADSETS
    exported = listed or plain.labels_matching(r"EEG\.(Counter)")
    if not eeg or not (exported or (headset and counters)):
        return None
    columns = plain.with_eeg(eeg)
    if flag := plain.labels_matching(r"(?:EEG\.)?(Interpolated)"):
        columns = replace(columns, lost=table.values[:, next(iter(flag))] > 0)
    if columns.sfreq or not counters:
        return columns
    sfreq = _RATE_BY_CYCLE.get(counter_cycle(table.values[:, counters[0]]) or 0)
    if sfreq is None:
        return columns
    note = f"The file states no rate; {sfreq:g} Hz was inferred from the Emotiv's counter."
    return replace(columns, sfreq=sfreq, warnings=(note,))
