"""Whether a session's arousal was what its profile leads one to expect."""

import numpy as np

from neurofb.recording.info import STEPS_FILE
from neurofb.recording.session import Session
from neurofb.recording.tables import STEP_COLUMNS, Columns, read_means
from neurofb.spectral.reading import STEPS_PER_SECOND

# Half the way from easy to hard, which is more than drift gives.
_MOST_POINTS = 25.0
_LEAST_VALID_SECONDS = 20.0

MISFIT = (
    f"decoded arousal was more than {_MOST_POINTS:g} points from what the calibration predicts for "
    "this task and sound. The profile may be another person's, or electrodes have moved."
)


def misfits(session: Session) -> bool:
    """Judge only profiles with gains: no other has a measured response to predict from."""
    profile = session.profile
    if session.info.kind != "feedback" or profile is None or profile.gains is None:
        return False
    person = profile.person

    def quantities(steps: Columns) -> list[np.ndarray]:
        valid, known = steps["valid"] == 1, steps["difficulty_known"]
        # A task that announces nothing may have any difficulty, and the sound may go unheard.
        dose = person.dose(steps["volume"])
        lowest = person.arousal(np.where(known, steps["difficulty"], 0.0), dose)
        highest = person.arousal(np.where(known, steps["difficulty"], 1.0), 0.0)
        return [steps["arousal"][valid], lowest[valid], highest[valid]]

    arousal, lowest, highest = read_means(session.folder / STEPS_FILE, STEP_COLUMNS, quantities)
    beyond = max(lowest.value - arousal.value, arousal.value - highest.value)
    return arousal.n >= _LEAST_VALID_SECONDS * STEPS_PER_SECOND and beyond > _MOST_POINTS
