"""The virtual subject as a live LSL headset, which hears the feedback and the task's markers."""

import contextlib
import math
import time

from neurofb.errors import FaultError, InputError
from neurofb.link import Helper, link_to_parent
from neurofb.markers import COURSES, STAGE_SECONDS, announced_difficulty
from neurofb.sources.lsl.config import load_pylsl
from neurofb.sources.lsl.discovery import StreamWatcher
from neurofb.sources.lsl.listener import MarkerListener
from neurofb.sources.lsl.streams import (
    FEEDBACK_CHANNELS,
    FEEDBACK_STREAM,
    Inlet,
    StreamLostError,
    open_outlet,
)
from sim.subject import VirtualSubject

_CHUNK_SECONDS = 1 / 32
# As with real headphones, the sound ends when the loop stops asking for it.
_HEARING_SECONDS = 0.5

STREAM = "neurofb-demo"
_START_SECONDS = 60.0


class SimulatedHeadset:
    """Flies at `difficulty`, or else the hard course, until a marker announces a difficulty."""

    def __init__(
        self,
        seed: int,
        name: str,
        *,
        speed: float = 1.0,
        difficulty: float | None = None,
        kind: str = "calm",
    ) -> None:
        if not (math.isfinite(speed) and speed > 0):
            raise InputError(f"The speed must be above 0, not {speed:g}. Real time is 1.")
        if not name:
            raise InputError("A stream needs a name. Give one with --name.")
        self.subject = subject = VirtualSubject(seed, kind=kind, session=1)
        self._speed = speed
        self._difficulty = difficulty
        self._n_samples = 0
        self._ears = _Ears()
        self._markers = MarkerListener()
        self._outlet = open_outlet(
            name, "EEG", subject.ch_names, subject.sfreq, "float32", "microvolts"
        )
        self._clock = load_pylsl().local_clock
        self._start = self._clock()

    @property
    def time(self) -> float:
        return self._n_samples / self.subject.sfreq

    def push_next(self) -> None:
        """Wait until the next chunk is due, and push it."""
        for marker in self._markers.poll():
            if (difficulty := announced_difficulty(marker.text)) is not None:
                self._difficulty = difficulty
        n_samples = round(_CHUNK_SECONDS * self.subject.sfreq)
        volts = self.subject.advance(n_samples, self._ears.volume(), self._current_difficulty())
        self._n_samples += n_samples
        time.sleep(max(self._start + self.time / self._speed - self._clock(), 0.0))
        self._outlet.push_chunk(
            (volts.T * 1e6).astype("float32", order="C"), self._start + self.time
        )

    def close(self) -> None:
        self._markers.close()
        del self._outlet

    def _current_difficulty(self) -> float:
        if self._difficulty is not None:
            return self._difficulty
        course = COURSES["hard"]
        return course[int(self.time / STAGE_SECONDS) % len(course)]


class _Ears:
    def __init__(self) -> None:
        self._watcher = StreamWatcher()
        self._inlet: Inlet | None = None
        self._tried: set[str] = set()
        self._volume = 0.0
        self._heard_at = -math.inf

    def volume(self) -> float:
        try:
            while self._inlet is not None and (packet := self._inlet.pull()):
                self._volume = float(packet.values[FEEDBACK_CHANNELS.index("volume"), -1])
                self._heard_at = time.monotonic()
        except StreamLostError:
            self._inlet = None
        if time.monotonic() < self._heard_at + _HEARING_SECONDS:
            return self._volume
        self._follow_new_session()
        return 0.0

    def _follow_new_session(self) -> None:
        for stream in self._watcher.streams():
            if stream.name == FEEDBACK_STREAM and stream.uid not in self._tried:
                self._tried.add(stream.uid)
                with contextlib.suppress(StreamLostError):
                    self._inlet = Inlet(stream.found)


class LiveSubject:
    def __init__(self, seed: int, difficulty: float = 0.0, kind: str = "calm") -> None:
        self._process = Helper("neurofb.sources.lsl.headset")
        self._process.send((seed, difficulty, kind))
        reports = self._process.receive(_START_SECONDS)
        if not reports:
            self.close()
            raise FaultError("The simulated headset did not start. Try: neurofb simulate")
        self._report: tuple[float, float] = reports[-1]

    def time(self) -> float:
        """The seconds that the subject has lived."""
        return self._latest()[0]

    def true_arousal(self) -> float:
        """For the pilot and the final plot. The loop gets only the EEG, over LSL."""
        return self._latest()[1]

    def close(self) -> None:
        self._process.close()

    def _latest(self) -> tuple[float, float]:
        if reports := self._process.receive():
            self._report = reports[-1]
        return self._report


def main() -> None:
    link = link_to_parent()
    for seed, difficulty, kind in link.receive(_START_SECONDS):
        headset = SimulatedHeadset(seed, STREAM, difficulty=difficulty, kind=kind)
        with contextlib.closing(headset):
            while not link.hung_up.is_set():
                headset.push_next()
                link.send((headset.time, headset.subject.arousal))
