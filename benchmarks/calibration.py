"""Who gets gains from a calibration, how long it takes, and whether its interval holds.

    python -m benchmarks.calibration [--people 30] [--first-seed 1000] [--surrogate] [GROUP ...]

The people take the three families in turn, and their EEG is made for an AUC of 0.8. With
`--surrogate` there is no EEG: true arousal plus noise like that decoder's is read instead, which
is quick enough to measure the test's level on hundreds of people.
"""

import argparse
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from calibration.conductor import Analyst, Conductor, Interim, Observation, look_times
from scipy.signal import lfilter

from calibration.assessment import assess, look
from calibration.estimator import StateEstimator
from calibration.features import DEFAULT_FEATURES
from calibration.fit import CalibrationData, fit_profile, renew_profile
from calibration.plan import Plan, make_plan, make_short_plan
from calibration.profile import Profile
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
}
AUC = 0.8
LOUD = 0.8
# The standard deviation of one window's reading at that AUC: 50 points are 1.19 of them.
WINDOW_NOISE = 42.0


def record_subject(
    subject: Subject, plan: Plan, conductor: Conductor, watch: Callable[[float], None] | None = None
) -> CalibrationData:
    """Take a subject through a calibration in memory. `watch` is told each step's volume."""
    loop, sfreq = Loop(conductor, conductor, subject.sfreq), subject.sfreq
    chunks, volumes = [], [0.0]
    for step, difficulty in enumerate(_difficulties(plan), start=1):
        n_samples = step_end(step, sfreq) - loop.n_samples
        chunks.append(subject.advance(n_samples, volumes[-1], difficulty).astype(np.float32))
        volumes.append(loop.process(Chunk(chunks[-1]))[0].volume)
        if watch is not None:
            watch(volumes[-1])
        if conductor.finished:
            break
    return CalibrationData(
        samples=np.concatenate(chunks, axis=1),
        sfreq=sfreq,
        ch_names=subject.ch_names,
        plan=conductor.plan,
        volume=np.array(volumes[1:]),
        loudness_db=-20.0,
    )


def calibrate_subject(
    subject: Subject,
    seed: int,
    *,
    paper: bool = True,
    earlier: Profile | None = None,
    watch: Callable[[float], None] | None = None,
) -> Profile:
    """Do what `neurofb.calibrate` does, without files. `paper=False` saves that design's time."""
    source = subject.sfreq, subject.ch_names
    if earlier is not None:
        plan = make_short_plan(seed)
        conductor = Conductor(plan, *source, estimator=StateEstimator(earlier.decoder, *source))
        return renew_profile(record_subject(subject, plan, conductor, watch), earlier, paper=paper)
    plan = make_plan(seed)
    analyst = Analyst(plan, *source, DEFAULT_FEATURES)
    conductor = Conductor(plan, *source, consult=analyst.observe)
    return fit_profile(record_subject(subject, plan, conductor, watch), paper=paper)


def surrogate_series(
    person: Any,
    plan: Plan,
    seed: int,
    *,
    noise: float = WINDOW_NOISE,
    looks: bool = True,
    watch: Callable[[float], None] | None = None,
) -> Series:
    """Calibrate a `sim.people.Person` whose arousal is read with `noise` points in each window."""
    difficulties = list(_difficulties(plan))
    taper = np.hanning(STEPS_PER_SECOND + 2) ** 2
    white = np.random.default_rng([seed, 7]).standard_normal(len(difficulties))
    errors = (noise * lfilter(taper / np.linalg.norm(taper), 1, white)).tolist()
    window = [person.arousal] * (STEPS_PER_SECOND // 2)
    decoded, volumes = [50.0], [0.0]
    due = {round(time * STEPS_PER_SECOND) for time in look_times(plan) if looks}

    def series(plan: Plan) -> Series:
        valid = np.ones(len(volumes) - 1, dtype=bool)
        return make_series(np.array(decoded[1:]), valid, np.array(volumes[1:]), plan)

    def consult(_: Observation) -> Interim | None:
        return Interim(ending=look(series(plan))) if len(volumes) in due else None

    unused = StateEstimator(None, 256.0, ["Cz"])
    conductor = Conductor(plan, 256.0, ["Cz"], consult=consult, estimator=unused)
    state = np.empty(0)
    for difficulty, error in zip(difficulties, errors, strict=True):
        person.tick(volumes[-1], difficulty)
        window.append(person.arousal)
        reading = follow(decoded[-1], window.pop(0) + error, STATE_LAG)
        asked = conductor.request(Reading(state, reading, True), difficulty, volumes[-1])
        decoded.append(reading)
        volumes.append(limit(asked, volumes[-1], 1.0))
        if watch is not None:
            watch(volumes[-1])
        if conductor.finished:
            break
    return series(conductor.plan)


def _difficulties(plan: Plan) -> Iterator[float]:
    steps = np.arange(round(plan.duration * STEPS_PER_SECOND))
    return iter(plan.difficulty((steps + 0.5) * STEP).tolist())


@dataclass(frozen=True)
class Outcome:
    gains: bool
    minutes: float
    effect: Effect | None
    true_effect: float
    auc: float


def one_person(group: str, seed: int, surrogate: bool) -> Outcome:
    options = {"family": list(FAMILIES)[seed % len(FAMILIES)], "auc": AUC, **GROUPS[group]}
    subject = None if surrogate else VirtualSubject(seed, **options)
    person = Person(seed, **options) if subject is None else subject.person
    effects = []

    def watch(volume: float) -> None:
        # The effect of some people changes, so it is taken while full volume is nearly played.
        if volume >= LOUD:
            effects.append(person.effect)

    if subject is None:
        series = surrogate_series(person, make_plan(seed), seed, watch=watch)
        found = assess(series)
        minutes = series.blocks[-1].stop / 60
        return Outcome(found.refusal is None, minutes, found.effect, np.mean(effects), AUC)
    profile = calibrate_subject(subject, seed, paper=False, watch=watch)
    verdict = profile.verdict
    gains, minutes = profile.gains is not None, verdict.seconds / 60
    return Outcome(gains, minutes, verdict.effect, np.mean(effects), verdict.auc)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("groups", nargs="*", metavar="GROUP", help=", ".join(GROUPS))
    parser.add_argument("--people", type=int, default=30)
    parser.add_argument("--first-seed", type=int, default=1000)
    parser.add_argument("--surrogate", action="store_true")
    args = parser.parse_args()
    print("| People | AUC | Get gains | Minutes | True effect | Fitted | Interval holds it |")
    print("|---|---|---|---|---|---|---|")
    for group in args.groups or GROUPS:
        seeds = range(args.first_seed, args.first_seed + args.people)
        all_ = [one_person(group, seed, args.surrogate) for seed in seeds]
        fitted = [(each.effect, each.true_effect) for each in all_ if each.effect is not None]
        held = sum(effect.interval[0] <= true <= effect.interval[1] for effect, true in fitted)
        print(
            f"| {group} | {np.median([each.auc for each in all_]):.2f} "
            f"| {sum(each.gains for each in all_)} of {len(all_)} "
            f"| {np.mean([each.minutes for each in all_]):.1f} "
            f"| {np.mean([true for _, true in fitted]):.0f} "
            f"| {np.mean([effect.size for effect, _ in fitted]):.0f} | {held} of {len(fitted)} |",
            flush=True,
        )


if __name__ == "__main__":
    main()
