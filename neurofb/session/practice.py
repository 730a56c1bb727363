"""The practice stage, in which the person learns to fly and the rings are fitted to them."""

from neurofb.markers import TRIAL_END
from neurofb.session.devices import Devices
from neurofb.task.fitting import PRACTICE_ROUNDS, PRACTICE_SECONDS, PRACTICE_STAGES, RingFit
from neurofb.types import Notice, Progress

_REST_SECONDS = 5.0


def fit_rings(devices: Devices) -> None:
    """Fly the practice, unrecorded and in silence, and leave the task with the fitted rings."""
    task, operators = devices.task, devices.operators
    if task.stick is None:
        operators.warn("Only the built-in task has rings to fit, so there is no practice.")
        return
    fit = RingFit(before := task.ring_scale)
    for number in range(1, PRACTICE_ROUNDS + 1):
        label = f"Practice {number} of {PRACTICE_ROUNDS}"
        task.show("practice", _REST_SECONDS, number=number, total=PRACTICE_ROUNDS)
        devices.wait(_REST_SECONDS, f"Rest before {label.lower()}")
        flown = _fly(devices, label)
        if not (flown or operators.stopped):
            operators.warn("Nobody moved the stick in the practice, so the rings stay as they are.")
        if operators.stopped or not flown:
            task.ring_scale = before
            return
        task.ring_scale = fit.add(task.distances)
    operators.tell(Notice("warning" if fit.at_limit else "info", fit.describe()))


def _fly(devices: Devices, label: str) -> bool:
    """Fly one round, and say whether the stick moved."""
    task, operators = devices.task, devices.operators
    elapsed, told, positions = 0.0, -1, set()
    task.fly(PRACTICE_STAGES, restart=True)
    try:
        while not operators.stopped:
            markers = task.markers(elapsed)
            for marker in markers:
                devices.announce(marker)
            if TRIAL_END in markers or (chunk := devices.read()) is None:
                break
            elapsed += chunk.samples.shape[1] / devices.source.info.sfreq
            operators.tell_faults(chunk.events, live=devices.source.info.live)
            positions.add(task.stick)
            if int(elapsed) > told:
                told, instruction = int(elapsed), "a miss does not end this flight."
                operators.tell(Progress(label, instruction, elapsed, PRACTICE_SECONDS))
            if crash := operators.listen():
                operators.warn(crash)
    finally:
        devices.pause()
    return len(positions) > 1
