"""The feedback and the markers as LSL streams."""

from calibration.state import STEPS_PER_SECOND
from neurofb.sources.lsl.streams import (
    FEEDBACK_CHANNELS,
    FEEDBACK_STREAM,
    MARKER_STREAM,
    open_outlet,
)
from neurofb.types import Output, Step


class Outlets(Output):
    def __init__(self) -> None:
        self._feedback = open_outlet(
            FEEDBACK_STREAM, "Feedback", FEEDBACK_CHANNELS, STEPS_PER_SECOND, "float32", pauses=True
        )
        self._markers = open_outlet(MARKER_STREAM, "Markers", ("marker",), 0, "string")

    def deliver(self, step: Step) -> None:
        reading = step.reading
        self._feedback.push_sample(
            [reading.arousal, step.volume, float(reading.valid), *reading.state.tolist()]
        )

    def announce(self, marker: str) -> None:
        self._markers.push_sample([marker])

    def close(self) -> None:
        # pylsl closes an outlet when its last reference goes.
        del self._feedback, self._markers
