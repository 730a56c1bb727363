"""The loop itself."""

from collections import deque
from dataclasses import replace

import numpy as np

from neurofb.loop.limiter import limit
from neurofb.loop.markers import announced_difficulty
from neurofb.loop.step import Law, Step
from neurofb.sources.base import Chunk, Event
from neurofb.spectral.estimator import StateEstimator
from neurofb.spectral.reading import STEPS_PER_SECOND, step_end

# A dropped packet or an artifact leaves the volume where it is. These two silence it.
LOST_SECONDS = 0.125
INVALID_SECONDS = 5.0
SOUND_EVENT = "sound: "
"""How the text of a fault, or a recovery, of the sound device starts."""


class Loop:
    """Turns chunks into steps, which depend on the samples and events but not on the chunking."""

    def __init__(
        self,
        estimator: StateEstimator,
        law: Law,
        sfreq: float,
        *,
        ceiling: float = 1.0,
        feedforward: bool = True,
    ) -> None:
        self.estimator = estimator
        self.n_samples = 0
        """How many samples the loop has been given."""
        self._law = law
        self._sfreq = sfreq
        self._ceiling = ceiling
        self._feedforward = feedforward
        self._n_steps = 0
        self._pieces: list[np.ndarray] = []
        self._events: deque[Event] = deque()
        self._volume = 0.0
        self._difficulty: float | None = None
        self._muted = False
        self._sound_failed = False
        self._lost_steps = 0
        self._invalid_steps = 0

    @property
    def signal_lost(self) -> bool:
        return self._lost_steps >= LOST_SECONDS * STEPS_PER_SECOND

    @property
    def signal_unusable(self) -> bool:
        return self._invalid_steps > INVALID_SECONDS * STEPS_PER_SECOND

    def process(self, chunk: Chunk) -> list[Step]:
        """Take the next chunk and return the steps that it completes."""
        start = self.n_samples
        self.n_samples += chunk.samples.shape[1]
        self._events.extend(event.shifted(start) for event in chunk.events if affects_steps(event))
        steps = []
        used = 0
        while (end := step_end(self._n_steps + 1, self._sfreq)) <= self.n_samples:
            self._pieces.append(chunk.samples[:, used : end - start])
            used = end - start
            steps.append(self._step(end))
        if start + used < self.n_samples:
            self._pieces.append(chunk.samples[:, used:].copy())
        return steps

    def _step(self, end: int) -> Step:
        # One memory layout for every chunking, since the order of a sum depends on it.
        samples = np.ascontiguousarray(np.concatenate(self._pieces, axis=1), dtype=np.float32)
        self._pieces.clear()
        self._n_steps += 1
        while self._events and self._events[0].sample < end:
            self._apply(self._events.popleft())

        reading = self.estimator.update(samples)
        lost = not reading.valid and np.isnan(samples[:, -1]).all()
        self._lost_steps = self._lost_steps + 1 if lost else 0
        self._invalid_steps = 0 if reading.valid else self._invalid_steps + 1

        silenced = self._muted or self._sound_failed or self.signal_lost or self.signal_unusable
        requested = self._law.request(
            replace(reading, valid=False) if silenced else reading,
            self._difficulty if self._feedforward else None,
            self._volume,
        )
        self._volume = limit(0.0 if silenced else requested, self._volume, self._ceiling)
        return Step(end / self._sfreq, reading, self._volume, self._difficulty)

    def _apply(self, event: Event) -> None:
        if event.kind == "marker":
            self._difficulty = announced_difficulty(event.text)
        elif event.kind == "operator":
            self._muted = event.text == "mute"
        else:
            self._sound_failed = event.kind == "fault"


def affects_steps(event: Event) -> bool:
    if event.kind == "marker":
        return announced_difficulty(event.text) is not None
    if event.kind == "operator":
        return event.text in ("mute", "unmute")
    return event.kind in ("fault", "recovery") and event.text.startswith(SOUND_EVENT)
