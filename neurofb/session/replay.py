"""A recording, or a session, passed through the loop again."""

from pathlib import Path
from typing import Any

from calibration.profile import Profile
from neurofb.errors import InputError
from neurofb.loop.settings import Condition, build_loop, choose_settings
from neurofb.recording.files import require_new
from neurofb.recording.profiles import as_profile
from neurofb.recording.session import Session, load_session
from neurofb.session.messages import Operator
from neurofb.session.record import record
from neurofb.session.rig import open_rig
from neurofb.session.script import Script
from neurofb.session.setup import Setup
from neurofb.study.blinding import still_blind


def replay(
    path: str | Path,
    out: str | Path,
    *,
    profile: Profile | str | Path | None = None,
    condition: Condition | None = None,
    target: float | None = None,
    setup: Setup | None = None,
    operator: Operator | None = None,
) -> Session:
    """Replay at full speed into the new folder `out`.

    A session brings its profile and settings, and with them gives the same steps again.
    """
    path = Path(path)
    if not path.exists():
        raise InputError(f"There is no recording or session at '{path}'. Check the path.")
    original = load_session(path) if path.is_dir() else None
    if profile is None and original is not None:
        profile = original.profile
    if profile is None:
        raise InputError(f"'{path}' brings no profile. Name one with --profile PROFILE.json.")
    profile = as_profile(profile)

    choices: dict[str, Any] = {}
    details: dict[str, Any] = {}
    if original is not None:
        details = original.info.model_dump(include={"participant", "course"})
        details["blind"] = still_blind(original)
        choices = original.info.settings.model_dump() if original.info.settings else {}
    if choices.get("condition") == "control" and profile.gains is None:
        del choices["condition"]
    for name, value in (("condition", condition), ("target", target)):
        choices[name] = choices.get(name) if value is None else value
    settings = choose_settings(profile, **choices)

    require_new(Path(out), folder=True)
    with open_rig(
        path, setup or Setup(), loudness_db=profile.loudness_db, operator=operator
    ) as rig:
        loop = build_loop(profile, settings, rig.source.info)
        script = Script(title="Replay")
        return record(
            rig,
            loop,
            script,
            Path(out),
            kind="replay",
            profile=profile,
            settings=settings,
            **details,
        )
