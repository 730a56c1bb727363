"""How long a visit takes, and how likely the primary test is to find an effect.

A flight lasts min(m + p + e, duration): m is the condition's mean, p ~ N(0, s_p²) the person's own
level and e ~ N(0, s_e²) the flight's luck. The figures are those of the 352 flights by 16 people
in Faller et al. (2019, PNAS 116:6482), from the tables of Natarajan and Sajda.
"""

import math
from bisect import bisect_left
from dataclasses import dataclass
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
    samples = 1 + between
    if (df := samples * (n - 1)) < 1:
        return 0.0
    squared = np.clip(size**2 * n / samples, 1e-9, 1e4)
    return float(stats.ncf.sf(stats.f.isf(LEVEL, 1, df), 1, df, squared))


def power(design: StudyDesign, people: int, effect: float | None = None) -> float:
    """Give the primary test's power. `effect` is in seconds of flight, or else Cohen's d or dz."""
    size = _standardised(design, effect) if design.primary == "flight_time" else effect or 0.0
    entering = 1 if design.between_groups else len(_with_both(design))
    return t_power(size, people * entering // len(design.schedules), between=design.between_groups)


def _with_both(design: StudyDesign) -> list[tuple[str, ...]]:
    return [own for own in design.schedules if set(design.contrast or ()) <= set(own)]


def _tested(design: StudyDesign) -> list[_Course]:
    return [_HUMAN[name] for name in design.courses if design.primary_course in (None, name)]


def _standardised(design: StudyDesign, effect: float | None) -> float:
    """Turn an effect in seconds into Cohen's d or dz, for a person's mean on each side."""
    courses, names = _tested(design), design.contrast or ()
    flown = design.trials * (design.visits or 1) * len(courses) / len(design.courses)
    if design.between_groups:
        compared = zip(names, design.compared(*names), strict=True)
        shares = [len(own) / len(design.groups[name]) for name, own in compared]
    else:
        shares = [1 / max(map(len, _with_both(design)))] * 2
    treated = np.array([each.times(effect or each.effect, design.duration) for each in courses])
    untreated = np.array([each.times(0, design.duration) for each in courses])
    first, second = treated.mean(axis=(0, 2)), untreated.mean(axis=(0, 2))
    luck = np.sum(np.var([treated, untreated], axis=3).mean(axis=(1, 2)) / shares) / flown
    apart = (first.var() + second.var() + luck) / 2
    variance = apart if design.between_groups else np.var(first - second) + luck
    return float(np.mean(first - second) / math.sqrt(max(variance, 1e-12)))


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
        seconds = effect or fmean(course.effect for course in _tested(design))
        stated, caveat = f"{seconds:.1f} s", _CAVEAT
    else:
        effect = effect or _HUMAN_DZ
        stated, caveat = f"{effect:g} standard deviations", _NO_SPREAD
    lines = [length, f"{test}, for an effect of {stated}, two-sided at {100 * LEVEL:g} %."]
    lines.append(_verdict(design, effect))
    if design.between_groups and design.primary == "flight_time":
        within = design.model_copy(update={"groups": {}, "conditions": design.contrast})
        lines.append(f"If each person flew under both instead:\n  {_verdict(within, effect)}")
    return [*lines, caveat]


def _verdict(design: StudyDesign, effect: float | None) -> str:
    sizes = range(0, _MOST_PEOPLE + 1, len(design.schedules))
    enough = bisect_left(sizes, ENOUGH, key=lambda people: power(design, people, effect))
    needs = f"{sizes[enough]}" if enough < len(sizes) else f"over {_MOST_PEOPLE}"
    people = design.participants or sizes[min(enough, len(sizes) - 1)]
    chance = power(design, people, effect)
    word = "Enough" if chance >= ENOUGH else "Too little" if chance >= 0.5 else "Hopeless"
    return (
        f"Power: {100 * chance:.0f} % with {people} participants. {word}. "
        f"{100 * ENOUGH:g} % needs {needs}."
    )
