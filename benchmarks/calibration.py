"""What calibrations show of the sound's effect: each alone, and pooled over a cohort.

    python -m benchmarks.calibration [--people 30] [--surrogate] [--fixed] [GROUP ...]

The people take the three families in turn, and their EEG is made for an AUC of 0.8. With
`--surrogate` there is no EEG: true arousal plus noise like that decoder's is read instead, which
is quick enough for hundreds of people. `--fixed` takes the 8.5 minutes of a calibration with a
prior. Cohorts of 16 are drawn from the group's people, so they need many more than 16.
"""

import argparse
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.signal import lfilter

from calibration.assessment import assess, look
from calibration.estimator import StateEstimator
from calibration.excitation import (
    ExcitationLaw,
    Interim,
    InterimAnalysis,
    Observation,
    look_times,
)
from calibration.features import DEFAULT_FEATURES
from calibration.fit import fit_profile
from calibration.plan import FIXED_MINUTES, Plan, make_plan, make_short_plan
from calibration.pooling import pool_estimates
from calibration.prior import TYPICAL, Prior
from calibration.profile import Profile
from calibration.recording import CalibrationData
from calibration.series import Series, make_series
from calibration.state import STEPS_PER_SECOND, Reading, step_end
from calibration.verdict import Effect
from controllers.regulation.model import STATE_LAG, STEP, follow
from neurofb.loop.loop import Loop, limit
from neurofb.types import Chunk, Subject
from sim.families import FAMILIES
from sim.people import Person
from sim.subject import VirtualSubject

GROUPS: dict[str, dict[str, Any]] = {
    "15-points": {"gain": 15.0},
    "contingent": {"kind": "contingent"},
    "non-learner": {"kind": "non-learner"},
    "restless-non-learner": {"kind": "restless+non-learner"},
    "calm": {},
    "restless": {"kind": "restless"},
    "human": {"kind": "human"},
    "human-non-learner": {"kind": "human+non-learner"},
}
AUC = 0.8
LOUD = 0.8
# The standard deviation of one window's reading at that AUC: 50 points are 1.19 of them.
WINDOW_NOISE = 42.0
COHORT, N_COHORTS = 16, 2000


def record_subject(
    subject: Subject, plan: Plan, law: ExcitationLaw, watch: Callable[[float], None] | None = None
) -> CalibrationData:
    """Take a subject through a calibration in memory. `watch` is told each step's volume."""
    loop, sfreq = Loop(law, law, subject.sfreq), subject.sfreq
    chunks, volumes = [], [0.0]
    for step, difficulty in enumerate(_difficulties(plan), start=1):
        n_samples = step_end(step, sfreq) - loop.n_samples
        chunks.append(subject.advance(n_samples, volumes[-1], difficulty).astype(np.float32))
        volumes.append(loop.process(Chunk(chunks[-1]))[0].volume)
        if watch is not None:
            watch(volumes[-1])
        if law.finished:
            break
    return CalibrationData(
        samples=np.concatenate(chunks, axis=1),
        sfreq=sfreq,
        ch_names=subject.ch_names,
        plan=law.plan,
        volume=np.array(volumes[1:]),
        loudness_db=-20.0,
    )


def calibrate_subject(
    subject: Subject,
    seed: int,
    *,
    prior: Prior | None = None,
    paper: bool = True,
    earlier: Profile | None = None,
    watch: Callable[[float], None] | None = None,
) -> Profile:
    """Do what `neurofb.calibrate` does, without files. `paper=False` saves that design's time."""
    source = subject.sfreq, subject.ch_names
    if earlier is not None:
        plan = make_short_plan(seed)
        law = ExcitationLaw(plan, *source, estimator=StateEstimator(earlier.decoder, *source))
    else:
        plan = make_plan(seed, FIXED_MINUTES) if prior else make_plan(seed)
        analysis = InterimAnalysis(plan, *source, DEFAULT_FEATURES)
        law = ExcitationLaw(plan, *source, consult=analysis.observe)
    data = record_subject(subject, plan, law, watch)
    return fit_profile(data, prior=prior, earlier=earlier, paper=paper)


def surrogate_series(
    person: Any,
    plan: Plan,
    seed: int,
    *,
    noise: float = WINDOW_NOISE,
    watch: Callable[[float], None] | None = None,
) -> tuple[Series, Plan]:
    """Calibrate a `sim.people.Person` whose arousal is read with `noise` points in each window."""
    difficulties = list(_difficulties(plan))
    taper = np.hanning(STEPS_PER_SECOND + 2) ** 2
    white = np.random.default_rng([seed, 7]).standard_normal(len(difficulties))
    errors = (noise * lfilter(taper / np.linalg.norm(taper), 1, white)).tolist()
    window = [person.arousal] * (STEPS_PER_SECOND // 2)
    decoded, volumes = [50.0], [0.0]
    due = {round(time * STEPS_PER_SECOND) for time in look_times(plan)}

    def series() -> Series:
        valid = np.ones(len(volumes) - 1, dtype=bool)
        return make_series(np.array(decoded[1:]), valid, np.array(volumes[1:]), plan.blocks)

    def consult(_: Observation) -> Interim | None:
        return Interim(ending=look(series(), plan)) if len(volumes) in due else None

    unused = StateEstimator(None, 256.0, ["Cz"])
    law = ExcitationLaw(plan, 256.0, ["Cz"], consult=consult, estimator=unused)
    state = np.empty(0)
    for difficulty, error in zip(difficulties, errors, strict=True):
        person.tick(volumes[-1], difficulty)
        window.append(person.arousal)
        reading = follow(decoded[-1], window.pop(0) + error, STATE_LAG)
        asked = law.request(Reading(state, reading, True), difficulty, volumes[-1])
        decoded.append(reading)
        volumes.append(limit(asked, volumes[-1], 1.0))
        if watch is not None:
            watch(volumes[-1])
        if law.finished:
            break
    return series(), law.plan


def _difficulties(plan: Plan) -> Iterator[float]:
    steps = np.arange(round(plan.duration * STEPS_PER_SECOND))
    return iter(plan.difficulty((steps + 0.5) * STEP).tolist())


@dataclass(frozen=True)
class Outcome:
    shown: bool
    minutes: float
    effect: Effect | None
    true_effect: float


def one_person(group: str, seed: int, *, surrogate: bool, fixed: bool) -> Outcome:
    options = {"family": list(FAMILIES)[seed % len(FAMILIES)], "auc": AUC, **GROUPS[group]}
    subject = None if surrogate else VirtualSubject(seed, **options)
    person = Person(seed, **options) if subject is None else subject.person
    effects = []

    def watch(volume: float) -> None:
        # The effect of some people changes, so it is taken while full volume is nearly played.
        if volume >= LOUD:
            effects.append(person.effect)

    if subject is None:
        plan = make_plan(seed, FIXED_MINUTES) if fixed else make_plan(seed)
        series, plan = surrogate_series(person, plan, seed, watch=watch)
        effect, seconds = assess(series, plan).effect, series.blocks[-1].stop
    else:
        prior = TYPICAL if fixed else None
        verdict = calibrate_subject(subject, seed, prior=prior, paper=False, watch=watch).verdict
        effect, seconds = verdict.effect, verdict.seconds
    return Outcome(bool(effect and effect.shown), seconds / 60, effect, np.mean(effects))


def pooled_shares(people: Sequence[Outcome], size: int = COHORT) -> tuple[float, float]:
    """Return how often a cohort's test rejects, and how often its interval holds the true mean."""
    estimates = [each.effect.for_pooling() for each in people if each.effect is not None]
    truth, rng = np.mean([each.true_effect for each in people]), np.random.default_rng(0)
    draws = (rng.choice(len(estimates), size) for _ in range(N_COHORTS))
    cohorts = [pool_estimates([estimates[index] for index in draw]) for draw in draws]
    held = [each.interval[0] <= truth <= each.interval[1] for each in cohorts]
    return np.mean([each.p_value < 0.05 for each in cohorts]), np.mean(held)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("groups", nargs="*", metavar="GROUP", help=", ".join(GROUPS))
    parser.add_argument("--people", type=int, default=30)
    parser.add_argument("--first-seed", type=int, default=10_000)
    parser.add_argument("--surrogate", action="store_true")
    parser.add_argument("--fixed", action="store_true")
    args = parser.parse_args()
    print(
        "| People | Response shown | Minutes | True effect | Fitted | Interval holds it | Pooled "
        f"| Cohorts of {COHORT} that reject | Their interval holds | {3 * COHORT} reject |"
    )
    print("|---" * 10 + "|")
    for group in args.groups or GROUPS:
        seeds = range(args.first_seed, args.first_seed + args.people)
        all_ = [one_person(group, s, surrogate=args.surrogate, fixed=args.fixed) for s in seeds]
        fitted = [(each.effect, each.true_effect) for each in all_ if each.effect is not None]
        held = sum(effect.interval[0] <= true <= effect.interval[1] for effect, true in fitted)
        pooled = pool_estimates([effect.for_pooling() for effect, _ in fitted])
        rejected, covered = pooled_shares(all_)
        print(
            f"| {group} | {sum(each.shown for each in all_)} of {len(all_)} "
            f"| {np.mean([each.minutes for each in all_]):.1f} "
            f"| {np.mean([true for _, true in fitted]):.1f} "
            f"| {np.mean([effect.size for effect, _ in fitted]):.1f} | {held} of {len(fitted)} "
            f"| {pooled.effect:.1f} | {rejected:.1%} | {covered:.1%} "
            f"| {pooled_shares(all_, 3 * COHORT)[0]:.1%} |",
            flush=True,
        )


if __name__ == "__main__":
    main()
