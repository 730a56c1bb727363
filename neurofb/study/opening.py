"""Begins a study, or checks that the one in a folder is the one that is meant to go on."""

import secrets
from pathlib import Path

from calibration.profile import Profile
from neurofb.errors import InputError
from neurofb.recording.files import require_new
from neurofb.recording.session import load_session
from neurofb.study.design import Design
from neurofb.study.folder import Study, StudyInfo, is_study, lay_out, load_study, timestamp
from neurofb.validation import validated


def open_study(folder: Path, design: Design, participant: str | None) -> Study:
    """Return the study that `folder` holds, or a new one. Nothing is written."""
    if not is_study(folder):
        require_new(folder, folder=True)
        seed = secrets.randbits(32) if design.seed is None else design.seed
        fields = {
            "started": timestamp(),
            "participant": participant,
            "seed": seed,
            "design": design,
        }
        return lay_out(folder, validated(StudyInfo, fields, "The study cannot begin"))
    study = load_study(folder)
    if participant != study.info.participant:
        before, now = (
            repr(code) if code else "none" for code in (study.info.participant, participant)
        )
        raise InputError(
            f"The study in '{folder}' has the participant code {before}, and now it is {now}. "
            "Give the same --participant to resume it, or another --out for someone else."
        )
    for key, before in study.info.design:
        if (now := getattr(design, key)) != before:
            raise InputError(
                f"The study in '{folder}' began with {key} = {before!r}, and the study file now "
                f"has {now!r}. Change it back to resume, or name another --out to begin anew."
            )
    return study


def require_same_profile(study: Study, profile: Profile) -> None:
    recorded = [load_session(path) for trial in study.trials for path in trial.sessions]
    if not recorded:
        return
    latest = max(reversed(recorded), key=lambda session: session.info.started)
    if latest.profile is not None and latest.profile.model_dump() != profile.model_dump():
        raise InputError(
            f"The study in '{study.folder}' last ran with another profile, of which "
            f"'{latest.folder}' has a copy. Name that one, or pass --recalibrated if the same "
            "participant was calibrated again."
        )
