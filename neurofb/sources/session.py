"""A recorded session as a source: the same samples and events that the loop had."""

from collections import deque

from neurofb.recording.session import Session
from neurofb.sources.base import Chunk, SourceInfo

_CHUNK_SECONDS = 4


class SessionSource:
    def __init__(self, session: Session) -> None:
        recorded = session.info
        self.info = SourceInfo(
            name=session.folder.absolute().name,
            sfreq=recorded.sfreq,
            ch_names=recorded.ch_names,
            dead=recorded.dead,
            excluded=recorded.excluded,
            n_samples=session.n_samples,
        )
        self._session = session
        self._events = deque(session.events)
        self._position = 0

    def read(self) -> Chunk | None:
        start = self._position
        samples = self._session.read_eeg(start, start + round(_CHUNK_SECONDS * self.info.sfreq))
        if not samples.size:
            return None
        self._position += samples.shape[1]
        events = []
        while self._events and self._events[0].sample < self._position:
            events.append(self._events.popleft().shifted(-start))
        return Chunk(samples, tuple(events))

    def close(self) -> None:
        """No file stays open between reads."""
