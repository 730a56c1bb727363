"""The demo's subject, streaming from a process of its own as a real headset's driver would."""

import contextlib

from neurofb.errors import FaultError
from neurofb.link import Helper, link_to_parent
from neurofb.lsl.headset import SimulatedHeadset

STREAM = "neurofb-demo"
_START_SECONDS = 60.0


class LiveSubject:
    def __init__(self, seed: int, difficulty: float = 0.0) -> None:
        self._process = Helper("neurofb.demo.subject")
        self._process.send((seed, difficulty))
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


def _stream_for_parent() -> None:
    link = link_to_parent()
    for seed, difficulty in link.receive(_START_SECONDS):
        with contextlib.closing(SimulatedHeadset(seed, STREAM, difficulty=difficulty)) as headset:
            while not link.hung_up.is_set():
                headset.push_next()
                link.send((headset.time, headset.subject.arousal))


if __name__ == "__main__":
    _stream_for_parent()
