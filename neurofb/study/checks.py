"""What would spoil a study's result, and can be seen before a visit begins."""

from collections.abc import Sequence

from calibration.profile import Profile, person_key
from neurofb.errors import InputError
from neurofb.io.documents import load_profile
from neurofb.study.allocation import Cohort
from neurofb.study.design import StudyDesign
from neurofb.study.folder import Study
from neurofb.study.visits import last_profile
from neurofb.types import SourceInfo

_AROUSAL, _PROTOCOL = "arousal", "a classic protocol"
_NEEDS = dict.fromkeys(("time_in_range", "rms_error", "arousal", "true_error"), _AROUSAL)
_NEEDS |= dict.fromkeys(("score", "time_above_baseline", "band_power"), _PROTOCOL)


def require_own_profile(profile: Profile, code: str | None, cohort: Cohort | None) -> None:
    """Catch a mistyped code by the profile's, since a draw cannot be undone."""
    owner = profile.participant
    if cohort is None or not (code and owner) or person_key(code) == person_key(owner):
        return
    if cohort.allocation_of(owner) or not cohort.allocation_of(code):
        raise InputError(
            f"The participant code is {code!r}, and the profile is that of {owner!r}. Correct the "
            f"code, or name a profile that was calibrated for {code!r}. Nobody was enrolled."
        )


def require_same_laws(study: Study, replaced: tuple[str, ...]) -> None:
    if replaced != study.info.replaced:
        raise InputError(
            f"The visit in '{study.folder}' began {'with' if study.info.replaced else 'without'} "
            "the fallback, and this profile would change its conditions midway. Finish it with "
            "the profile that it began with."
        )


def require_same_profile(study: Study, profile: Profile) -> None:
    path = last_profile([study])
    if path is not None and load_profile(path).model_dump() != profile.model_dump():
        raise InputError(
            f"The study in '{study.folder}' last ran with another profile, of which "
            f"'{path.parent}' has a copy. Name that one, or pass --recalibrated if the same "
            "participant was calibrated again."
        )


def require_same_training(profile: Profile, earlier: Sequence[Study]) -> None:
    path = next(filter(None, (last_profile([study]) for study in earlier)), None)
    if path is not None and (before := _trains(load_profile(path))) != _trains(profile):
        raise InputError(
            f"This study has trained {before} so far, and the profile is for {_trains(profile)}. "
            "The two cannot be pooled. Calibrate as for the earlier visits."
        )


def _trains(profile: Profile) -> str:
    return _PROTOCOL if profile.decoder.features == "protocol" else _AROUSAL


def require_same_code(design: StudyDesign, begun: Sequence[StudyDesign]) -> None:
    for name, digest in design.digests.items():
        if any(each.digests.get(name, digest) != digest for each in begun):
            raise InputError(
                f"The file of the law {name!r} has changed since this study began, and trials "
                "under two laws cannot be pooled. Restore it, or begin anew with another --out."
            )


def primary_lacks(design: StudyDesign, profile: Profile, source: SourceInfo) -> str | None:
    """Say why this visit could give no value of the primary outcome, if so."""
    primary, trains = str(design.primary), _trains(profile)
    channels = [*source.aux, *(each for stream in source.streams for each in stream.channels)]
    ecg = any(each.type == "ecg" for each in channels)
    sides = [design.groups.get(name, (name,)) for name in design.contrast or ()]
    if _NEEDS.get(primary, trains) != trains:
        needs = f"a profile for {_NEEDS[primary]}, and this one is for {trains}"
    elif primary == "true_error" and source.live:
        needs = "a virtual subject"
    elif primary in ("heart_rate", "rmssd") and source.live and not ecg:
        needs = "an ECG, on the amplifier or among the streams of `record`"
    elif primary == "stage_share" and design.task == "none":
        needs = "a task"
    elif primary in ("following", "stage_share") and ("silence",) in sides:
        needs = "sound on both sides of the contrast"
    else:
        return None
    return f"The primary outcome {primary!r} needs {needs}. Provide that, or name another outcome."
