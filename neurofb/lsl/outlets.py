"""The streams that neurofb publishes."""

from collections.abc import Sequence
from typing import Any

from neurofb.loop.step import Step
from neurofb.lsl.config import load_pylsl
from neurofb.spectral.reading import STATE_NAMES, STEPS_PER_SECOND

FEEDBACK_STREAM = "neurofb-feedback"
MARKER_STREAM = "neurofb-markers"
FEEDBACK_CHANNELS = ("arousal", "volume", "valid", *STATE_NAMES)


def open_outlet(
    name: str, kind: str, labels: Sequence[str], sfreq: float, value_type: str, unit: str = ""
) -> Any:
    """Open a pylsl outlet. Its name is its source id, so that listeners outlast a restart."""
    pylsl = load_pylsl()
    info = pylsl.StreamInfo(name, kind, len(labels), sfreq, value_type, name)
    channels = info.desc().append_child("channels")
    for label in labels:
        channel = channels.append_child("channel")
        channel.append_child_value("label", label)
        channel.append_child_value("unit", unit)
        channel.append_child_value("type", kind)
    return pylsl.StreamOutlet(info)


class Outlets:
    def __init__(self) -> None:
        self._feedback = open_outlet(
            FEEDBACK_STREAM, "Feedback", FEEDBACK_CHANNELS, STEPS_PER_SECOND, "float32"
        )
        self._markers = open_outlet(MARKER_STREAM, "Markers", ("marker",), 0, "string")

    def publish(self, step: Step) -> None:
        reading = step.reading
        self._feedback.push_sample(
            [reading.arousal, step.volume, float(reading.valid), *reading.state.tolist()]
        )

    def announce(self, marker: str) -> None:
        self._markers.push_sample([marker])

    def close(self) -> None:
        # pylsl closes an outlet when its last reference goes.
        del self._feedback, self._markers
