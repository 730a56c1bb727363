"""The law of each trial, from the study's design and one person's profile."""

import contextlib
from collections.abc import Mapping, Sequence
from pathlib import Path
from random import Random

from calibration.profile import Profile, person_key
from neurofb.errors import InputError
from neurofb.io.session import INFO_FILE, LoopSettings, Session, Yoke, load_session
from neurofb.loop.conditions import SHAMS, choose_settings, make_law, stored_condition
from neurofb.loop.sham import own_residuals, yoke_to
from neurofb.study.allocation import is_cohort, load_cohort
from neurofb.study.design import REAL, StudyDesign
from neurofb.study.folder import Trial
from neurofb.types import Law

_OWN_FLIGHTS = 3
# A longer yoke would outgrow the padding of a blind session's file. It starts over instead.
_LONGEST_YOKE_SECONDS = 600


class TrialLaws:
    """Tries the conditions of every group at once.

    A refusal in the middle would waste the hour, and give a condition or the group away.
    `own` says where the code of each of the user's laws lies, and shams are yoked to `donors`.
    Without donors they are yoked to the person's own real flights of the visit, once there are any.
    """

    def __init__(
        self,
        design: StudyDesign,
        profile: Profile,
        own: Mapping[str, str],
        donors: Sequence[Session],
    ) -> None:
        self.profile = profile
        self._design = design
        self._own = own
        self._donors = donors
        self.replaced = tuple(filter(self._refusal, design.conditions))
        """The conditions that the profile cannot serve."""
        self.refusal: str | None = None
        """Why the person cannot take part, if so."""
        if self.replaced:
            self.refusal = self._refusal(design.fallback or self.replaced[0])
        if self.refusal is None:
            for name in design.conditions:
                self._build(self._played(name), None, seed=0)

    def for_trial(self, trial: Trial, seed: int, visit: Path) -> tuple[LoopSettings, Law]:
        """Build a trial's law. `visit` is the folder of the trials before it."""
        return self._build(trial.condition, trial.course, seed, visit)

    def _refusal(self, name: str) -> str | None:
        reason = stored_condition(name).refusal(self.profile)
        return reason and f"The condition '{name}' needs gains that this profile lacks. {reason}"

    def _played(self, name: str) -> str:
        return (self._refusal(name) and self._design.fallback) or name

    def _build(
        self, name: str, course: str | None, seed: int, visit: Path | None = None
    ) -> tuple[LoopSettings, Law]:
        choices = self._design.model_dump(include={"target", "ceiling", "sham_mix", "feedforward"})
        if name == "sham":
            choices["sham_of"] = self._imitated()
        if name in SHAMS and self._design.yoke is not None:
            choices["yoke"] = self._yoke(course, seed)
        elif name in SHAMS and visit is not None:
            choices["yoke"] = self._own_yoke(visit, course, seed)
        settings = choose_settings(self.profile, name, seed=seed, **choices)
        return settings, make_law(self.profile, settings, self._own.get(name))

    def _imitated(self) -> str | None:
        """Name the real feedback that this person gets, or would get in another group."""
        played = map(self._played, self._design.conditions)
        return next((name for name in played if name in REAL), None)

    def _own_yoke(self, visit: Path, course: str | None, seed: int) -> Yoke | None:
        flown = [each for each in find_donors(visit, None) if each.info.course == course]
        if not (last := flown[-_OWN_FLIGHTS:]):
            return None
        seconds = min(self._design.duration, _LONGEST_YOKE_SECONDS)
        residuals = own_residuals(self.profile, [each.steps for each in last], seconds, seed)
        return Yoke(session=last[-1].folder.name, residuals=residuals, own=True)

    def _yoke(self, course: str | None, seed: int) -> Yoke:
        drawn = Random(seed).sample(self._donors, len(self._donors))
        for donor in sorted(drawn, key=lambda donor: donor.info.course != course):
            with contextlib.suppress(InputError):  # Such as a flight that ended at once.
                return yoke_to(donor, _LONGEST_YOKE_SECONDS)
        raise InputError(
            f"The study file has yoke = {self._design.yoke!r}, and that folder holds no finished "
            "session of real feedback, by someone else, with enough valid EEG. Name one that does, "
            "from the study file's own folder."
        )


def find_donors(folder: Path, participant: str | None) -> list[Session]:
    """List finished sessions of real feedback at any depth, by others who have not withdrawn."""
    paths = sorted(folder.resolve().rglob(INFO_FILE))
    cohorts = filter(is_cohort, {parent for path in paths for parent in path.parents})
    gone = [code for each in cohorts for code in load_cohort(each).register.withdrawn]
    barred = {person_key(code) for code in (participant, *gone) if code}
    return [
        session
        for session in (load_session(path.parent) for path in paths)
        if (info := session.info).settings is not None
        and info.settings.condition in REAL
        and (info.kind, info.outcome) == ("feedback", "complete")
        and person_key(info.participant or "") not in barred
    ]
