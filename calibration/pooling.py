"""What a group of calibrations shows together: whether the sound calms, and a prior for the next.

A random-effects mean of each person's instrumental estimate: τ² after Paule and Mandel, and the
t-interval of Hartung and Knapp. No person's prior enters it.
"""

from collections.abc import Iterable
from typing import Literal

import numpy as np
from pydantic import Field

from calibration.prior import Belief
from calibration.profile import Profile, person_key
from calibration.schema import Model

FEWEST_PEOPLE = 2
# A few noisy people often show no spread at all, and nobody believes that people are all alike.
_LEAST_SPREAD = 8.0
_LEVEL = 0.05


class Pooled(Model):
    """A lab's prior. Effects are of full volume, in points of which easy to hard is 50."""

    format_version: Literal[1] = 1
    participants: int = Field(ge=FEWEST_PEOPLE)
    effect: float = Field(ge=-1e4, le=1e4)
    """The group's mean. Below 0 the sound calms."""
    interval: tuple[float, float]
    """95 %, for that mean."""
    p_value: float = Field(ge=0, le=1)
    """Two-sided, against a mean of 0."""
    deviation: float = Field(gt=0, le=1e4)
    """The SD of a new person's effect: how people differ, and how uncertain the mean is."""

    def sentence(self) -> str:
        """Say whether the sound calms this group."""
        low, high = self.interval
        answer = "The sound is not shown to calm"
        if high < 0 or low > 0:
            answer = f"The sound {'calms' if high < 0 else 'excites'}"
        p_value = f"p = {self.p_value:.3f}" if self.p_value >= 0.001 else "p < 0.001"
        return (
            f"{answer} this group of {self.participants}: in their calibrations, full volume "
            f"changed decoded arousal by {self.effect:+z.0f} points on average (95 % interval "
            f"{low:+z.0f} to {high:+z.0f}; {p_value})."
        )


def one_per_person(profiles: Iterable[Profile]) -> list[Profile]:
    """Keep each person's first profile in which the sound's effect was measured.

    Profiles are one person's if they share a code, or stem from one recording.
    """
    seen: set[object] = set()
    kept = []
    measured = (profile for profile in profiles if profile.verdict.effect is not None)
    for profile in sorted(measured, key=lambda one: (one.participant is None, str(one.date))):
        code = profile.participant and person_key(profile.participant)
        # Format 2 did not name its recording, but copies and renewals keep the decoder's test.
        recording = profile.recording or (profile.decoder.auc, profile.decoder.ch_names)
        marks = {recording, code} - {None}
        if seen.isdisjoint(marks):
            kept.append(profile)
        seen |= marks
    return kept


def pool(profiles: Iterable[Profile]) -> Pooled | None:
    """Pool the people among `profiles`, each once. None if fewer than two were measured."""
    effects = (profile.verdict.effect for profile in one_per_person(profiles))
    estimates = [effect.for_pooling() for effect in effects if effect is not None]
    return pool_estimates(estimates) if len(estimates) >= FEWEST_PEOPLE else None


def pool_estimates(estimates: list[Belief]) -> Pooled:
    """Pool two or more people's independent estimates."""
    from scipy.optimize import brentq
    from scipy.special import stdtr, stdtrit

    effects, errors = np.array([(each.effect, each.deviation) for each in estimates]).T
    freedom = len(effects) - 1

    def weighted(spread: float) -> tuple[float, float, float]:
        """Return the mean, its precision, and Cochran's Q for each degree of freedom."""
        weights = 1 / (errors**2 + spread**2)
        mean = np.average(effects, weights=weights)
        return float(mean), float(weights.sum()), float(weights @ (effects - mean) ** 2) / freedom

    spread = 0.0
    if weighted(0.0)[2] > 1:
        spread = brentq(lambda tau: weighted(tau)[2] - 1, 0.0, 2 * effects.std(ddof=1))
    mean, precision, scatter = weighted(spread)
    # People who happen to agree closely must not make the mean look far surer than their errors do.
    error = float(np.sqrt(max(scatter, 0.5) / precision))
    margin = stdtrit(freedom, 1 - _LEVEL / 2) * error
    return Pooled(
        participants=len(effects),
        effect=mean,
        interval=(mean - margin, mean + margin),
        p_value=2 * stdtr(freedom, -abs(mean) / error),
        deviation=np.hypot(max(spread, _LEAST_SPREAD), error),
    )
