"""The task on its own, for practice or beside a session on another computer."""

import time
from collections.abc import Iterator, Sequence

from neurofb.markers import TRIAL_END, Stage
from neurofb.sources.lsl.streams import open_outlet
from neurofb.task.window_task import WindowTask

_STREAM = "neurofb-task"
_POLL_SECONDS = 0.005
_LAST_LOOK_SECONDS = 2.0
# An outlet that closes drops what it has not sent yet.
_SENDING_SECONDS = 0.2


def fly_alone(
    task: WindowTask, stages: Sequence[Stage], *, flights: int, rest: float, restart: bool
) -> Iterator[list[str]]:
    """Publish each flight's markers on LSL as they come, and yield them when it ends.

    Esc, or closing the window, ends the series.
    """
    outlet = open_outlet(_STREAM, "Markers", ("marker",), 0, "string")
    for number in range(1, flights + 1):
        task.show("practice" if restart else "flight", rest, number=number, total=flights)
        if _stopped_within(task, rest):
            return
        task.fly(stages, restart=restart)
        markers: list[str] = []
        try:
            while TRIAL_END not in markers:
                if _stopped_within(task, _POLL_SECONDS):
                    return
                for marker in task.markers(0.0):
                    outlet.push_sample([marker])
                    markers.append(marker)
        finally:
            # Whoever listens must not be left in the middle of a trial.
            if markers and TRIAL_END not in markers:
                outlet.push_sample([TRIAL_END])
                time.sleep(_SENDING_SECONDS)
        yield markers
    _stopped_within(task, _LAST_LOOK_SECONDS)


def _stopped_within(task: WindowTask, seconds: float) -> bool:
    end = time.monotonic() + seconds
    while "stop" not in task.commands():
        if time.monotonic() >= end:
            return False
        time.sleep(_POLL_SECONDS)
    return True
