"""The courses of the boundary-avoidance task."""

from dataclasses import dataclass

STAGE_SECONDS = 30.0
COURSES = {"easy": (0.0, 0.25, 0.5), "hard": (0.5, 0.75, 1.0)}
COURSE_SECONDS = 3 * STAGE_SECONDS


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
