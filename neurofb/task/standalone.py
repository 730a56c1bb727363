"""The task on its own, for practice or beside a session on another computer."""

import contextlib
import time
from collections.abc import Iterator, Sequence

from neurofb.loop.markers import TRIAL_END
from neurofb.lsl.outlets import open_outlet
from neurofb.task.window_task import WindowClosed, WindowTask
from sim.course import Stage

TASK_STREAM = "neurofb-task"
_POLL_SECONDS = 0.005
_LAST_LOOK_SECONDS = 2.0
# An outlet that closes drops what it has not sent yet.
_SENDING_SECONDS = 0.2


def fly_alone(
    task: WindowTask, stages: Sequence[Stage], *, flights: int, rest: float, restart: bool
) -> Iterator[list[str]]:
    """Publish each flight's markers on LSL as they come, and yield them when it ends.

    Closing the window ends the series.
    """
    outlet = open_outlet(TASK_STREAM, "Markers", ("marker",), 0, "string")
    for number in range(1, flights + 1):
        markers: list[str] = []
        try:
            task.rest(f"Flight {number} of {flights}", rest)
            _idle(task, rest)
            task.fly(stages, restart=restart)
            while TRIAL_END not in markers:
                time.sleep(_POLL_SECONDS)
                for marker in task.markers(0.0):
                    outlet.push_sample([marker])
                    markers.append(marker)
        except WindowClosed:
            return
        finally:
            # Whoever listens must not be left in the middle of a trial.
            if markers and TRIAL_END not in markers:
                outlet.push_sample([TRIAL_END])
                time.sleep(_SENDING_SECONDS)
        yield markers
    with contextlib.suppress(WindowClosed):
        _idle(task, _LAST_LOOK_SECONDS)


def _idle(task: WindowTask, seconds: float) -> None:
    end = time.monotonic() + seconds
    while time.monotonic() < end:
        task.markers(0.0)
        time.sleep(_POLL_SECONDS)
