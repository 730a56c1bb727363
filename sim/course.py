"""The courses of the boundary-avoidance task, and the markers that tell of a flight."""

from collections.abc import Sequence
from dataclasses import dataclass

STAGE_SECONDS = 30.0
COURSES = {"easy": (0.0, 0.25, 0.5), "hard": (0.5, 0.75, 1.0)}
COURSE_SECONDS = 3 * STAGE_SECONDS

TRIAL_START, TRIAL_END = "trial/start", "trial/end"
RING_PASS, RING_MISS = "ring/pass", "ring/miss"


@dataclass(frozen=True)
class Stage:
    duration: float
    difficulty: float


def course_stages(course: str, duration: float = COURSE_SECONDS) -> list[Stage]:
    """List the stages of a course, repeated or cut to last `duration` seconds."""
    levels = COURSES[course]
    stages: list[Stage] = []
    while (left := duration - len(stages) * STAGE_SECONDS) > 0:
        stages.append(Stage(min(left, STAGE_SECONDS), levels[len(stages) % len(levels)]))
    return stages


def difficulty_marker(difficulty: float) -> str:
    return f"difficulty/{difficulty:g}"


def cues(stages: Sequence[Stage]) -> list[tuple[float, str]]:
    """List the markers that do not depend on the pilot, each with its seconds after take-off."""
    timed, start = [(0.0, TRIAL_START)], 0.0
    for stage in stages:
        timed.append((start, difficulty_marker(stage.difficulty)))
        start += stage.duration
    return [*timed, (start, TRIAL_END)]
