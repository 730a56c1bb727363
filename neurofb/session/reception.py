"""What reaches a recording from its source: lost samples, and markers that mean nothing."""

from array import array
from collections import deque
from itertools import zip_longest

import numpy as np

from controllers.errors import listed
from neurofb.io.session import Session
from neurofb.io.settings import MarkerMap
from neurofb.quality.rate import recorded_gaps
from neurofb.quality.watch import SIGNAL_EVENT
from neurofb.types import Chunk, SourceInfo

# This many gaps within so many seconds are a bad link, rather than mishaps.
_MANY_GAPS, _RECENT_SECONDS = 3, 10.0
_BETTER_LINK = (
    "Bring the receiver nearer to the device, charge the device, and switch off other wireless "
    "devices."
)
# Seconds without a match: from the first marker, or while none comes.
_AFTER_A_MARKER, _WITHOUT_MARKERS = 5.0, 20.0
_MOST_MARKERS = 1000
_UNNOTICED_SECONDS = 6  # before a fault is sure


class LinkWatch:
    """Counts what a source and its further streams lose in one recording."""

    def __init__(self, source: SourceInfo) -> None:
        self.losing: str | None = None
        """From when gaps are many until they have stopped, the fault."""
        self._name, self._sfreq, self._streams = source.name, source.sfreq, source.streams
        self._n_samples = self._n_lost = self._n_gaps = 0
        # Of each recent gap: its first sample, and how many samples were lost before it.
        self._gaps: deque[tuple[int, int]] = deque()
        self._in_gap = False
        self._times = [array("d") for _ in source.streams]

    @property
    def recent_loss(self) -> str | None:
        """Say what has been lost of late, if gaps are many."""
        if len(self._gaps) < _MANY_GAPS:
            return None
        start, lost_before = self._gaps[0]
        span = max(self._n_samples - start, min(self._n_samples, _RECENT_SECONDS * self._sfreq))
        share = 100 * (self._n_lost - lost_before) / span
        return (
            f"'{self._name}' has lost {share:.2g}% of its samples in the last "
            f"{span / self._sfreq:.0f} s, in {len(self._gaps)} gaps, and each gap spoils a second "
            f"of feedback. {_BETTER_LINK}"
        )

    @property
    def warnings(self) -> list[str]:
        """What is to be said when the recording ends."""
        losses = [(self._name, self._n_lost, self._n_samples, self._n_gaps)]
        for stream, times in zip(self._streams, self._times, strict=True):
            gaps = recorded_gaps(np.array(times), stream.sfreq)[1] if stream.sfreq else []
            lost = sum(gap.lost for gap in gaps)
            losses.append((stream.name, lost, lost + len(times), len(gaps)))
        return [
            f"{100 * lost / due:.2g}% of the samples of '{name}' were lost, in {n_gaps} gaps. "
            f"{_BETTER_LINK}"
            for name, lost, due, n_gaps in losses
            if n_gaps >= _MANY_GAPS
        ]

    def follow(self, chunk: Chunk) -> None:
        """Take the next chunk, which is not empty."""
        for part in chunk.streams:
            self._times[part.stream].extend(self._n_samples / self._sfreq + part.times)
        lost = np.isnan(chunk.samples).all(axis=0)
        for start in np.flatnonzero(lost & ~np.append(self._in_gap, lost[:-1])).tolist():
            self._gaps.append((self._n_samples + start, self._n_lost + int(lost[:start].sum())))
            self._n_gaps += 1
        self._n_samples += lost.size
        self._n_lost += int(lost.sum())
        self._in_gap = bool(lost[-1])
        while self._gaps and self._gaps[0][0] < self._n_samples - _RECENT_SECONDS * self._sfreq:
            self._gaps.popleft()
        # The first few gaps of a recording say little about their share.
        if self._n_samples > 2 * self._sfreq:
            self.losing = (self.losing or self.recent_loss) if self._gaps else None


def trusted_eeg(session: Session) -> np.ndarray:
    """Return the volts, shape (n_channels, n_samples), with NaN while they were no EEG."""
    samples, sfreq = session.read_eeg(), session.info.sfreq
    faults = (event for event in session.events if event.kind in ("fault", "recovery"))
    edges = [event.sample for event in faults if event.text.startswith(SIGNAL_EVENT)]
    for start, stop in zip_longest(edges[::2], edges[1::2]):
        samples[:, max(0, start - round(_UNNOTICED_SECONDS * sfreq)) : stop] = np.nan
    return samples


class MappingWatch:
    """Notices rules of a marker mapping that match nothing, as after a slip in their spelling."""

    def __init__(self, mapping: MarkerMap) -> None:
        self._mapping = mapping
        self._unused = list(mapping.rules)
        self._unmatched: dict[str, None] = {}
        self._matched = False
        self._due = _WITHOUT_MARKERS

    @property
    def warnings(self) -> list[str]:
        """What is to be said when the recording ends."""
        if not self._matched:
            return [self._describe("No rule of the marker mapping matched in this recording")]
        # A rule may go unused with good reason, unless there are markers left over for it.
        if self._unused and self._unmatched:
            return [self._describe("Some rules of the marker mapping never matched")]
        return []

    def follow(self, chunk: Chunk, now: float) -> str | None:
        """Take a chunk that starts `now` seconds into the recording. Return a warning, once."""
        meant: set[str] = set()
        for text in (event.text for event in chunk.events if event.kind == "marker"):
            if rules := self._mapping.matching(text):
                self._matched = True
                self._unused = [rule for rule in self._unused if rule not in rules]
                meant.update(self._mapping(text))
            elif text not in meant and len(self._unmatched) < _MOST_MARKERS:
                if not self._unmatched:
                    self._due = now + _AFTER_A_MARKER
                self._unmatched[text] = None
        if self._matched or now < self._due:
            return None
        self._due = np.inf
        return self._describe("No rule of the marker mapping has matched so far")

    def _describe(self, finding: str) -> str:
        rules = f"{finding}: {listed([repr(rule[:80]) for rule in self._unused])}."
        if not self._unmatched:
            return f"{rules} No marker came. Check that the task runs and sends its markers."
        markers = listed([repr(text[:80]) for text in self._unmatched])
        return f"{rules} Compare their spelling with the markers that came: {markers}."
