"""From the folder of a calibration's recording to its profile."""

import contextlib
import dataclasses
import datetime
import shlex
import subprocess
import sys
import zlib
from typing import Any

from calibration.fit import fit_profile
from calibration.plan import Plan
from calibration.profile import Profile, person_key
from calibration.recording import CalibrationData
from neurofb.errors import InputError
from neurofb.io.documents import read_document
from neurofb.io.legacy import format_1_plan
from neurofb.io.session import Session
from neurofb.quality.labels import match_channels
from neurofb.session.reception import trusted_eeg
from neurofb.sources.opening import open_source
from neurofb.types import Overrides

PLAN_FILE = "plan.json"
_CHECKSUM_SAMPLES = 2**14


def fit_recording(
    session: Session,
    overrides: Overrides,
    participant: str | None,
    *,
    earlier: Profile | None,
    **choices: Any,
) -> Profile:
    """Fit a profile, and say whose it is. `earlier` and `choices` are those of `fit_profile`."""
    info = session.info
    if participant and info.participant and person_key(participant) != person_key(info.participant):
        raise InputError(
            f"'{session.folder}' is the calibration of {info.participant}, and cannot become "
            f"{participant}'s. Name their own recording, or calibrate them."
        )
    try:
        data = _read(session, overrides)
        if data.plan.short and earlier is None:
            raise InputError("A short calibration builds on a profile. Name it with --from.")
        if earlier is not None:
            used = earlier.decoder.used
            rows, _ = match_channels(earlier.decoder.ch_names, used, data.ch_names)
            data = dataclasses.replace(data, samples=data.samples[rows], ch_names=used)
        profile = fit_profile(data, earlier=earlier, **choices)
    except InputError as error:
        raise InputError(f"{error} The recording is kept in '{session.folder}'.") from None
    code, warnings = info.participant or participant, profile.verdict.warnings
    recording: str | None = f"{zlib.crc32(session.read_eeg(0, _CHECKSUM_SAMPLES).tobytes()):08x}"
    if earlier is not None:
        warnings += tuple(differences(earlier, code, info.loudness_db))
        recording = earlier.recording
    return profile.model_copy(
        update={
            "participant": code,
            "date": datetime.datetime.fromisoformat(info.started).date(),
            "recording": recording,
            "ring_scale": info.ring_scale,
            "verdict": profile.verdict.model_copy(update={"warnings": warnings}),
        }
    )


def command(*arguments: object) -> str:
    """Write `neurofb calibrate` with these arguments, as this system's shell takes it."""
    join = subprocess.list2cmdline if sys.platform == "win32" else shlex.join
    return join(["neurofb", "calibrate", *map(str, arguments)])


def differences(old: Profile, participant: str | None, loudness_db: float) -> list[str]:
    """Warn of what keeps a short calibration from matching the earlier one."""
    warnings = old.mismatches(participant, None)
    if loudness_db != old.loudness_db:
        warnings.append(
            f"The earlier response was measured at {old.loudness_db:g} dB, and may not hold at "
            f"{loudness_db:g} dB. Keep the loudness, or calibrate in full."
        )
    return warnings


def _read(session: Session, overrides: Overrides) -> CalibrationData:
    info = session.info
    if dataclasses.replace(overrides, channels=None) != Overrides():
        raise InputError(
            "A calibration's recording states its own rate and unit. Leave out --sfreq, --unit "
            "and --stream."
        )
    samples, ch_names = trusted_eeg(session), info.ch_names
    if overrides.channels:
        with contextlib.closing(open_source(session, overrides)) as chosen:
            ch_names = chosen.info.ch_names
        samples = samples[[info.ch_names.index(name) for name in ch_names]]
    return CalibrationData(
        samples=samples,
        sfreq=info.sfreq,
        ch_names=ch_names,
        plan=_stored_plan(session),
        volume=session.steps["volume"],
        loudness_db=info.loudness_db,
        stick=session.stick,
    )


def _stored_plan(session: Session) -> Plan:
    if (path := session.folder / PLAN_FILE).exists() or session.info.format_version > 1:
        return read_document(path, Plan, "calibration's plan", "Restore it, or calibrate again.")
    return format_1_plan(session)
