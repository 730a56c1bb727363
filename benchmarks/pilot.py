"""The simulated pilot's flight times, and the practice's fit. Run `python -m benchmarks.pilot`."""

import argparse

import numpy as np

from neurofb.markers import COURSE_SECONDS, COURSES, STAGE_SECONDS, course_stages
from neurofb.task.fitting import PRACTICE_ROUNDS, PRACTICE_STAGES, RingFit
from neurofb.task.pilot import PilotedTask
from sim.people import Person

AROUSALS = (0, 25, 40, 50, 60, 75, 100)
_STEP = 1 / 16
_REST_STEPS = 160


def steady_flight(course: str, arousal: float, seed: int) -> float:
    task = PilotedTask(lambda: arousal, seed)
    task.fly(course_stages(course), restart=False)
    task.markers(COURSE_SECONDS)
    return 2.0 * len(task.distances)


class HumanLike:
    """A human-like virtual person and their pilot, in silence."""

    def __init__(self, seed: int) -> None:
        self._person = person = Person(seed, kind="human")
        self._task = PilotedTask(lambda: person.arousal, seed, person.traits.unsteadiness)

    def fly(self, course: str, ring_scale: float = 1.0) -> float:
        return 2.0 * len(self._fly(course_stages(course), False, ring_scale))

    def practise(self) -> float:
        fit = RingFit()
        for _ in range(PRACTICE_ROUNDS):
            fit.add(self._fly(PRACTICE_STAGES, True, fit.scale))
        return fit.scale

    def _fly(self, stages: list, restart: bool, ring_scale: float) -> list[float]:
        for _ in range(_REST_STEPS):
            self._person.tick(0.0, 0.0)
        self._task.ring_scale = ring_scale
        self._task.fly(stages, restart=restart)
        time = 0.0
        while "trial/end" not in self._task.markers(time):
            self._person.tick(0.0, stages[int(time / STAGE_SECONDS)].difficulty)
            time += _STEP
        return list(self._task.distances)


def _row(label: str, seconds: np.ndarray) -> None:
    """`seconds` has shape (n_people, n_flights)."""
    within = seconds.var(axis=1, ddof=1).mean()
    between = max(seconds.mean(axis=1).var(ddof=1) - within / seconds.shape[1], 0)
    ended = np.mean(seconds < COURSE_SECONDS)
    print(
        f"| {label} | {seconds.mean():.1f} | {between**0.5:.1f} | {within**0.5:.1f} | {ended:.0%} |"
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--flights", type=int, default=100, help="for each steady arousal")
    parser.add_argument("--people", type=int, default=40, help="who fly six flights a row")
    args = parser.parse_args()
    print("| Arousal (%) |", " | ".join(map(str, AROUSALS)), "|")
    for course in COURSES:
        times = [[steady_flight(course, a, seed) for seed in range(args.flights)] for a in AROUSALS]
        means = " | ".join(f"{mean:.0f}" for mean in np.mean(times, axis=1))
        print(f"| Mean flight time, {course} (s) | {means} |")

    # Seeds below 1000 were used to fit the unsteadiness.
    people = [HumanLike(seed) for seed in range(1000, 1000 + args.people)]
    print("\n| Human-like people | Mean (s) | SD of people | SD of flights | Ended by a miss |")
    for course in COURSES:
        _row(course, np.array([[person.fly(course) for _ in range(6)] for person in people]))
    fitted = [(person, person.practise()) for person in people]
    _row("hard, fitted", np.array([[each.fly("hard", s) for _ in range(6)] for each, s in fitted]))


if __name__ == "__main__":
    main()
