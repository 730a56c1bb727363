"""Pools the calibrations in a lab's files and folders into its own prior."""

from collections.abc import Iterator, Sequence
from pathlib import Path

from calibration.pooling import FEWEST_PEOPLE, one_per_person, pool
from calibration.profile import Profile
from neurofb.errors import InputError
from neurofb.io.documents import load_profile, write_document
from neurofb.io.files import require_new
from neurofb.io.text import read_text


def make_prior(paths: Sequence[Path], out: Path) -> list[str]:
    """Pool the profiles at `paths`, or at any depth below them, into `out`. Return what to say."""
    require_new(out, folder=False)
    profiles = {file: profile for path in paths for file, profile in _profiles_at(path)}
    counted = one_per_person(profiles.values())
    if (pooled := pool(counted)) is None:
        raise InputError(
            f"A prior needs the calibrations of {FEWEST_PEOPLE} or more people in which the "
            f"sound's effect was measured, and these hold {len(counted)}. Name more profiles from "
            "neurofb calibrate SOURCE, or use --prior typical until there are some."
        )
    out.parent.mkdir(parents=True, exist_ok=True)
    write_document(out, pooled)
    lines = [pooled.sentence()]
    for file, profile in profiles.items():
        if profile.verdict.effect is None:
            lines.append(f"Left out, as the sound's effect was not measured: {file}")
        elif not any(profile is other for other in counted):
            lines.append(f"Left out, as this person is counted already: {file}")
    if len(levels := {profile.loudness_db for profile in counted}) > 1:
        lines.append(f"They heard the sound at {min(levels):g} to {max(levels):g} dB.")
    return [
        *lines,
        f"A new person is expected at {pooled.effect:+z.0f} ± {pooled.deviation:.0f} points (SD). "
        f"Saved the prior as {out}, for: neurofb calibrate SOURCE --prior {out}",
    ]


def _profiles_at(path: Path) -> Iterator[tuple[Path, Profile]]:
    """Yield each different profile once, though every session holds a copy of its own."""
    if not path.is_dir():
        yield path, load_profile(path)
        return
    seen = set()
    for file in sorted(path.rglob("*.json"), key=lambda file: (len(file.parts), file)):
        if file.is_file() and (text := _profile_text(file)) and text not in seen:
            seen.add(text)
            yield file, load_profile(file)


def _profile_text(file: Path) -> str | None:
    """Pass over a folder's other files, but not over a profile that is damaged."""
    try:
        text = read_text(file)
    except InputError:
        return None
    return text if '"next_step"' in text else None
