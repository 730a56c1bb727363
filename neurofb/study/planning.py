"""How long a visit takes, and how likely the primary test is to find an effect.

A flight lasts min(m + p + e, duration): m is the condition's mean, p ~ N(0, s_p²) the person's own
level and e ~ N(0, s_e²) the flight's luck. The figures are those of the 352 flights by 16 people
in Faller et al. (2019, PNAS 116:6482), from the tables of Natarajan and Sajda.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from statistics import fmean

import numpy as np
from scipy import stats

from neurofb.errors import InputError
from neurofb.study.design import StudyDesign
from neurofb.task.fitting import PRACTICE_ROUNDS, PRACTICE_SECONDS

LEVEL, ENOUGH = 0.05, 0.8

_MOST_PEOPLE = 500
_HUMAN_DZ = 0.85
_ANSWER_SECONDS = 5.0
_NORMAL = stats.norm.ppf((np.arange(400) + 0.5) / 400)
_CAVEAT = (
    "The spreads and the default effect are those of 16 people in Faller et al. (2019), with "
    "feedback against silence. Their task was not ours, and here everybody is taken to gain alike "
    "and to finish. Plan for more, and try a smaller effect with --effect SECONDS."
)
_NO_SPREAD = (
    "No spread is known for this outcome, so state your own Cohen's d, or within people dz, with "
    "--effect. The default is that of flight time in Faller et al. (2019), whose task was not ours."
)


@dataclass(frozen=True)
class _Course:
    """In seconds: the mean in silence, feedback's effect, and the two standard deviations."""

    mean: float
    effect: float
    people: float
    flights: float

    def times(self, effect: float, duration: float) -> np.ndarray:
        """Give equally likely flight times, shape (n_people, n_flights)."""
        drawn = self.people * _NORMAL[:, None] + self.flights * _NORMAL
        return np.clip(self.mean + effect + drawn, 0, duration)


_HUMAN = {"hard": _Course(42.0, 6.4, 6.9, 11.2), "easy": _Course(64.9, 1.7, 5.0, 15.0)}


def visit_seconds(design: StudyDesign) -> tuple[float, float]:
    """Give a visit's usual and longest length, without the practice."""
    flown = fmean(_HUMAN[course].times(0, design.duration).mean() for course in design.courses)
    usual = design.duration if design.task == "none" else flown
    fixed = design.baseline + design.rest * (bool(design.baseline) + design.transfer)
    fixed += sum(map(design.rest_before, range(1, design.trials + 1)))
    fixed += _ANSWER_SECONDS * design.trials * (design.guess + len(design.questions))
    runs = design.trials + design.transfer
    return fixed + runs * usual, fixed + runs * design.duration


def t_power(size: float, n: float, *, between: bool) -> float:
    """Give the power of a two-sided t-test for a mean of `size` standard deviations.

    `n` counts the pairs, or each of two samples. The statistic is noncentral t, with
    noncentrality size √n, or size √(n/2).
    """
    df, shift = (
        (2 * n - 2, abs(size) * math.sqrt(n / 2)) if between else (n - 1, abs(size) * math.sqrt(n))
    )
    if df < 1:
        return 0.0
    return float(stats.ncf.sf(stats.f.isf(LEVEL, 1, df), 1, df, np.clip(shift**2, 1e-9, 1e4)))


def standardised(
    design: StudyDesign, effect: float | None, flights: tuple[int, int], *, between: bool
) -> float:
    """Turn an effect in seconds into Cohen's d or dz, for so many flights a course in each arm."""
    courses = [_HUMAN[name] for name in _tested_courses(design)]
    arms = [
        np.array(
            [
                c.times(gain * (c.effect if effect is None else effect), design.duration)
                for c in courses
            ]
        )
        for gain in (1, 0)
    ]
    first, second = (times.mean(axis=(0, 2)) for times in arms)
    luck = sum(
        t.var(axis=2).mean() / (n * len(courses)) for t, n in zip(arms, flights, strict=True)
    )
    variance = (first.var() + second.var() + luck) / 2 if between else np.var(first - second) + luck
    return float(np.mean(first - second) / math.sqrt(max(variance, 1e-12)))


def power(design: StudyDesign, people: int, effect: float | None = None) -> float:
    """Give the primary test's power. `effect` is in seconds of flight, or else Cohen's d or dz."""
    between, size = design.between_groups, effect or 0.0
    if design.primary == "flight_time":
        size = standardised(design, effect, _flights(design), between=between)
    groups = list(design.groups.values()) or [design.conditions]
    entering = 1 if between else sum(set(design.contrast or ()) <= set(own) for own in groups)
    return t_power(size, people * entering // len(groups), between=between)


def _tested_courses(design: StudyDesign) -> tuple[str, ...]:
    return (design.primary_course,) if design.primary_course else design.courses


def _flights(design: StudyDesign) -> tuple[int, int]:
    """Count one person's flights on a course, on each side of the contrast."""
    names, each = design.contrast or (), design.trials * (design.visits or 1) // len(design.courses)
    if design.between_groups:
        compared = zip(names, design.compared(*names), strict=True)
        first, second = (each * len(own) // len(design.groups[name]) for name, own in compared)
        return first, second
    lists = design.groups.values() or [design.conditions]
    n = each // max(len(own) for own in lists if set(names) <= set(own))
    return n, n


def plan_lines(design: StudyDesign, effect: float | None = None) -> list[str]:
    if effect is not None and not 0 < abs(effect) < 1e4:
        raise InputError(f"--effect must be a number other than 0, such as 5. It is {effect:g}.")
    usual, longest = (math.ceil(seconds / 60) for seconds in visit_seconds(design))
    practice = f" The first has {PRACTICE_ROUNDS * PRACTICE_SECONDS / 60:g} more of practice."
    length = (
        f"A visit takes about {usual} minutes{f', and at most {longest}' * (longest > usual)}, "
        f"without the cap and the calibration.{practice * design.practice}"
    )
    if design.primary is None:
        return [length, "For its power, add primary and contrast to the file."]
    kind = "between groups" if design.between_groups else "within people"
    test = f"Primary test: {design.primary}, {' minus '.join(design.contrast or ())}, {kind}"
    if design.primary == "flight_time":
        seconds = effect or fmean(_HUMAN[name].effect for name in _tested_courses(design))
        stated, caveat = f"{seconds:.1f} s", _CAVEAT
    else:
        effect = effect or _HUMAN_DZ
        stated, caveat = f"{effect:g} standard deviations", _NO_SPREAD
    lines = [length, f"{test}, for an effect of {stated}, two-sided at {100 * LEVEL:g} %."]
    lines += _verdict(
        partial(power, design, effect=effect), design.participants, len(design.groups) or 1
    )
    if design.between_groups and design.primary == "flight_time":
        half = max(min(_flights(design)) // 2, 1)
        within = partial(
            t_power, standardised(design, effect, (half, half), between=False), between=False
        )
        lines += [f"Within people, with {half} of those flights in each condition:"]
        lines += [f"  {line}" for line in _verdict(within, design.participants, 1)]
    return [*lines, caveat]


def _verdict(power_of: Callable[[int], float], planned: int | None, step: int) -> list[str]:
    needed = next((n for n in range(step, _MOST_PEOPLE + 1, step) if power_of(n) >= ENOUGH), None)
    if needed is None:
        size = f"Not even {_MOST_PEOPLE} participants give {100 * ENOUGH:g} %."
    else:
        size = f"{100 * ENOUGH:g} % needs {needed} participants."
    if (people := planned or needed) is None:
        return [f"Hopeless. {size}"]
    chance = power_of(people)
    word = "Enough" if chance >= ENOUGH else "Too little" if chance >= 0.5 else "Hopeless"
    if planned is None:
        word, size = "The file plans no number, and that is the fewest", "Take at least as many."
    return [f"Power: {100 * chance:.0f} % with {people} participants. {word}. {size}"]
