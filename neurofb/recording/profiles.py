"""Profiles on disk."""

from pathlib import Path

from calibration.profile import Profile
from neurofb.recording.documents import read_document, write_document
from neurofb.recording.files import require_new
from neurofb.recording.info import PROFILE_FILE


def load_profile(path: str | Path) -> Profile:
    """Read and check a profile, or the one in a session folder."""
    path = Path(path) / PROFILE_FILE if Path(path).is_dir() else Path(path)
    remedy = "Name a file written by: neurofb calibrate SOURCE --out PROFILE.json"
    return read_document(path, Profile, "profile", remedy)


def save_profile(profile: Profile, path: str | Path) -> None:
    """Write a profile to a file that does not exist yet."""
    path = Path(path)
    require_new(path, folder=False)
    path.parent.mkdir(parents=True, exist_ok=True)
    write_document(path, profile)


def as_profile(profile: Profile | str | Path) -> Profile:
    return profile if isinstance(profile, Profile) else load_profile(profile)
