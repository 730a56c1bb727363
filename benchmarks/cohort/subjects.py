"""What is done with each subject of the cohort, and the figures that come of it."""

from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks.calibration import calibrate_subject
from benchmarks.cohort.blinding import flight_features
from benchmarks.cohort.flights import LAPS, Run, fly
from calibration.design import Designs
from calibration.prior import TYPICAL
from calibration.profile import Profile
from neurofb.io.documents import load_profile, save_profile
from neurofb.io.session import Yoke
from neurofb.loop.sham import own_residuals
from neurofb.markers import COURSE_SECONDS
from sim.families import FAMILIES
from sim.subject import VirtualSubject

LOUD, QUIET = 0.9, 0.05
OFFSET = 20.0


@dataclass(frozen=True)
class Group:
    calibrated: str
    flown: str
    """The kind of person in the calibration, and in the runs."""
    trials: tuple[str, ...] = ()
    """What is tried beyond the laws themselves."""
    prior: bool = True


GROUPS = {
    "human-like": Group("human", "human", ("level", "sham", "renewal")),
    "non-learner": Group("non-learner", "non-learner", ("level",)),
    "contingent": Group("contingent", "contingent", ("sham",)),
    "calm": Group("calm", "calm", ("level", "sham")),
    "restless": Group("restless", "restless", ("level", "sham")),
    "changed": Group("calm", "changed", ("sham",)),
    "calm, no prior": Group("calm", "calm", prior=False),
    "restless, no prior": Group("restless", "restless", prior=False),
}


@dataclass(frozen=True, kw_only=True)
class Outcome:
    group: str
    seed: int
    responds: bool
    auc: float
    minutes: float
    shown: bool
    designs: list[str]
    renewed: list[str] | None = None
    """The designs after a short calibration on a day with other contacts and responsiveness."""
    arms: dict[str, dict[str, Any]] = field(default_factory=dict)
    """Each run's figures. Someone without gains has none."""


def outcome(name: str, seed: int, profiles: Path) -> Outcome:
    """Calibrate, then meet the same person, with the same fresh noise, under each law."""
    group = GROUPS[name]
    profile = _calibrated(group, seed, profiles)
    designs, verdict, renewed = _designs(profile), profile.verdict, None
    if designs and "renewal" in group.trials:
        returning = _subject(f"{group.flown}+changed", seed, session=3)
        renewed = _designs(calibrate_subject(returning, seed + 1, earlier=profile))
    runs = _runs(group, seed, profile) if designs else {}
    return Outcome(
        group=name,
        seed=seed,
        responds=_subject(group.flown, seed).traits.gain > 0,
        auc=profile.decoder.auc,
        minutes=verdict.seconds / 60,
        shown=bool(verdict.effect and verdict.effect.shown),
        designs=designs,
        renewed=renewed,
        arms={arm: _figures(run) for arm, run in runs.items()},
    )


def reading_off(profile: Profile, points: float) -> Profile:
    """Return the profile of a day on which the EEG reads so much higher."""
    return profile.model_copy(update={"decoder": profile.decoder.rescaled(points, 1.0)})


def _runs(group: Group, seed: int, profile: Profile) -> dict[str, Run]:
    person, designs = partial(_subject, group.flown, seed, session=1), _designs(profile)
    laws = ["silence", "schedule", *["proportional"] * group.prior, *designs]
    runs = {name: fly(person(), profile, name) for name in laws}
    if "level" in group.trials:
        for name in designs:
            for word, points in (("high", OFFSET), ("low", -OFFSET)):
                runs[f"{name}, {word}"] = fly(person(), reading_off(profile, points), name)
    if "sham" in group.trials:
        runs["control, no FF"] = fly(person(), profile, "control", feedforward=False)
        for ending, feedforward in (("", True), (", no FF", False)):
            flown = partial(fly, profile=profile, feedforward=feedforward, seed=seed)
            # Other noise than that of the runs above, or the sham would know what is to come.
            earlier = flown(person(session=2), condition="control")
            residuals = own_residuals(profile, [earlier.steps], LAPS * COURSE_SECONDS, seed)
            yoke = Yoke(session="earlier", residuals=residuals, own=True)
            runs[f"earlier{ending}"] = earlier
            runs[f"sham{ending}"] = flown(person(), condition="sham", yoke=yoke)
            runs[f"first sham{ending}"] = flown(person(), condition="sham")
    return runs


def _figures(run: Run) -> dict[str, Any]:
    tie = run.contingency
    return {
        "error": run.error,
        "volume": run.volume.mean(),
        "loud": np.mean(run.volume > LOUD),
        "quiet": np.mean(run.volume < QUIET),
        "following": tie.following,
        "stage_share": tie.stage_share,
        "jitter": run.jitter,
        "stage_means": list(tie.dose.values()),
        "features": flight_features(run.volume),
    }


def _designs(profile: Profile) -> list[str]:
    if not isinstance(profile.gains, Designs):
        return []
    return ["control", "paper"] if profile.gains.paper else ["control"]


def _subject(kind: str, seed: int, **options: Any) -> VirtualSubject:
    """The three families of dynamics take turns, except where the kind draws its own."""
    family = None if "human" in kind else list(FAMILIES)[seed % len(FAMILIES)]
    return VirtualSubject(seed, kind=kind, family=family, **options)


def _calibrated(group: Group, seed: int, profiles: Path) -> Profile:
    path = profiles / f"{group.calibrated}-{'prior-' * group.prior}{seed}.json"
    if not path.exists():
        subject, prior = _subject(group.calibrated, seed), TYPICAL if group.prior else None
        save_profile(calibrate_subject(subject, seed, prior=prior), path)
    return load_profile(path)
