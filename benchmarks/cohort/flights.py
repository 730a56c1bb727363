"""One subject's run under one law, and what is measured of it."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from calibration.profile import Profile
from calibration.state import STATE_NAMES, STEPS_PER_SECOND, Reading
from neurofb.io.session_tables import Columns
from neurofb.loop.conditions import build_loop, choose_settings, make_law
from neurofb.loop.loop import limit
from neurofb.markers import COURSE_SECONDS, course_stages, difficulty_marker
from neurofb.session.summary import Contingency, contingency, stage_moments
from neurofb.sources.simulated import SimulatedSource
from neurofb.types import Chunk, Event
from sim.subject import VirtualSubject

TARGET = 50.0
LAPS = 3
_NO_READING = Reading(np.zeros(len(STATE_NAMES)), TARGET, valid=False)
# These read no EEG, so none is made for them, which saves most of their time.
_DEAF = ("silence", "schedule", "sham")
# The proportional rule starts with a jump from silence, which is not jitter.
_START_SECONDS = 5


@dataclass(frozen=True)
class Run:
    """Each array has shape (n_steps,)."""

    arousal: np.ndarray
    """The true one."""
    volume: np.ndarray
    difficulty: np.ndarray
    decoded: np.ndarray
    valid: np.ndarray

    @property
    def steps(self) -> Columns:
        """What a session would have recorded, and a sham may learn from."""
        known = np.ones(len(self.valid))
        recorded = {"arousal": self.decoded, "valid": self.valid, "volume": self.volume}
        return recorded | {"difficulty": self.difficulty, "difficulty_known": known}

    @property
    def error(self) -> float:
        """The RMS distance of true arousal from the target, in points."""
        return float(np.sqrt(np.mean((self.arousal - TARGET) ** 2)))

    @property
    def contingency(self) -> Contingency:
        """As a session's summary gives it, but against true arousal."""
        return contingency(stage_moments(self.volume, self.arousal, self.difficulty))

    @property
    def jitter(self) -> float:
        """The RMS rate of change of the volume, in full ranges a second."""
        changes = np.diff(self.volume[_START_SECONDS * STEPS_PER_SECOND :])
        return float(np.sqrt(np.mean(changes**2))) * STEPS_PER_SECOND


def fly(
    subject: VirtualSubject,
    profile: Profile,
    condition: str,
    *,
    course: str = "hard",
    laps: int = LAPS,
    **choices: object,
) -> Run:
    """Fly a course `laps` times through the product's loop. `choices` are the loop's settings."""
    settings = choose_settings(profile, condition, target=TARGET, **choices)
    law, trace = make_law(profile, settings), []
    if condition in _DEAF:
        volume = 0.0
        for difficulty in _difficulties(course, laps):
            subject.person.tick(volume, difficulty)
            volume = limit(law.request(_NO_READING, difficulty, volume), volume, 1.0)
            trace.append((subject.arousal, volume, difficulty, TARGET, False))
        return Run(*np.array(trace).T)

    source = SimulatedSource(subject, "cohort")
    loop, announced = build_loop(profile, settings, law, source.info), None
    for difficulty in _difficulties(course, laps):
        news = (
            () if difficulty == announced else (Event(0, "marker", difficulty_marker(difficulty)),)
        )
        source.difficulty = announced = difficulty
        (step,) = loop.process(Chunk(source.read().samples, news))
        source.volume, decoded = step.volume, (step.reading.arousal, step.reading.valid)
        trace.append((subject.arousal, step.volume, difficulty, *decoded))
    return Run(*np.array(trace).T)


def _difficulties(course: str, laps: int) -> Iterator[float]:
    for stage in course_stages(course, laps * COURSE_SECONDS):
        yield from [stage.difficulty] * round(stage.duration * STEPS_PER_SECOND)
