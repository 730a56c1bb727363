"""The loop itself, and the limiter that keeps any law's volume bounded and smooth."""

import math
from collections import deque
from collections.abc import Sequence
from dataclasses import replace
from typing import Protocol

import numpy as np

from calibration.decoder import Decoder
from calibration.estimator import StateEstimator
from calibration.state import STEPS_PER_SECOND, Reading, step_end
from neurofb.markers import announced_difficulty
from neurofb.quality.labels import match_channels
from neurofb.quality.watch import SIGNAL_EVENT
from neurofb.types import Chunk, Event, Law, Step

# A dropped packet or an artifact leaves the volume where it is. These two silence it.
LOST_SECONDS = 0.125
INVALID_SECONDS = 5.0
SOUND_EVENT = "sound: "
"""How the text of a fault, or a recovery, of the sound device starts."""
DELAY_EVENT = "Delayed EEG: "
"""The same for EEG that is too old."""
RATE_EVENT = "Wrong rate: "
"""The same for EEG that has begun to come at another rate."""
# Each fault keeps the sound off until its recovery, and the first two keep the samples out.
_INVALIDATING = (SIGNAL_EVENT, RATE_EVENT)
_SILENCING = (*_INVALIDATING, SOUND_EVENT, DELAY_EVENT)

RISE_PER_SECOND = 1.0
# Falling is faster, so that a fault is followed by silence within a second.
FALL_PER_SECOND = 2.0


def open_estimator(decoder: Decoder, sfreq: float, ch_names: Sequence[str]) -> StateEstimator:
    """Find the decoder's channels among a source's `ch_names`, however they are labelled."""
    rows, warnings = match_channels(decoder.ch_names, decoder.used, ch_names)
    estimator = StateEstimator(decoder, sfreq, ch_names, rows)
    estimator.warnings += warnings
    return estimator


class Estimator(Protocol):
    """A `StateEstimator`, or what stands for one while a calibration still trains its decoder."""

    @property
    def warnings(self) -> Sequence[str]: ...

    def update(self, samples: np.ndarray) -> Reading: ...


class Loop:
    """Turns chunks into steps, which depend on the samples and events but not on the chunking."""

    def __init__(
        self,
        estimator: Estimator,
        law: Law,
        sfreq: float,
        *,
        ceiling: float = 1.0,
    ) -> None:
        self.estimator = estimator
        self.n_samples = 0
        """How many samples the loop has been given."""
        self._law = law
        self._sfreq = sfreq
        self._ceiling = ceiling
        self._n_steps = 0
        self._pieces: list[np.ndarray] = []
        self._events: deque[Event] = deque()
        self._volume = 0.0
        self._difficulty: float | None = None
        self._muted = False
        self._faults: set[str] = set()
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

        usable = self._faults.isdisjoint(_INVALIDATING)
        reading = self.estimator.update(samples if usable else np.full_like(samples, np.nan))
        lost = not reading.valid and np.isnan(samples[:, -1]).all()
        self._lost_steps = self._lost_steps + 1 if lost else 0
        self._invalid_steps = 0 if reading.valid or not usable else self._invalid_steps + 1

        silenced = self._muted or self._faults or self.signal_lost or self.signal_unusable
        requested = self._law.request(
            replace(reading, valid=False) if silenced else reading,
            self._difficulty,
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
            topic = {next(start for start in _SILENCING if event.text.startswith(start))}
            self._faults = self._faults | topic if event.kind == "fault" else self._faults - topic


def affects_steps(event: Event) -> bool:
    if event.kind == "marker":
        return announced_difficulty(event.text) is not None
    if event.kind == "operator":
        return event.text in ("mute", "unmute")
    return event.kind in ("fault", "recovery") and event.text.startswith(_SILENCING)


def limit(requested: float, previous: float, ceiling: float) -> float:
    """Move from the `previous` volume towards the `requested` one, as far as one step may."""
    wanted = min(max(requested, 0.0), ceiling) if math.isfinite(requested) else 0.0
    lowest = previous - FALL_PER_SECOND / STEPS_PER_SECOND
    highest = previous + RISE_PER_SECOND / STEPS_PER_SECOND
    return float(min(max(wanted, lowest), highest))
