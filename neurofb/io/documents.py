"""Versioned JSON documents, such as profiles: checked when read, and never overwritten."""

import json
import re
import reprlib
from pathlib import Path
from typing import TypeVar, get_args

from pydantic import BaseModel, ValidationError

from calibration.pooling import Pooled
from calibration.prior import TYPICAL, Prior
from calibration.profile import Profile
from calibration.schema import Model
from neurofb.errors import InputError
from neurofb.io.files import require_new, write_whole
from neurofb.io.text import read_text

M = TypeVar("M", bound=BaseModel)
_PROBLEMS_SHOWN = 3
# Pydantic puts the tag of a union's member into a field's path, where the file has no such name.
_TAG = re.compile(r"format \d+")

PROFILE_FILE = "profile.json"


def validated(model: type[M], values: object, context: str, remedy: str = "") -> M:
    """Build `model`, or raise an InputError that names each wrong field and its value."""
    try:
        return model.model_validate(values)
    except ValidationError as error:
        problems = []
        for problem in error.errors()[:_PROBLEMS_SHOWN]:
            path = ".".join(str(part) for part in problem["loc"] if not _TAG.fullmatch(str(part)))
            field = path or "the content"
            if isinstance(cause := problem.get("ctx", {}).get("error"), InputError):
                problems.append(f"{path}: " * bool(path) + str(cause).removesuffix("."))
            elif problem["type"] == "missing":
                problems.append(f"{field} is missing")
            elif problem["type"] == "extra_forbidden":
                problems.append(f"{field} is not a known name")
            else:
                rule = problem["msg"].removeprefix("Value error, ").replace("Input should", "must")
                value = problem["input"]
                found = "" if isinstance(value, dict) else f" (it is {reprlib.repr(value)})"
                problems.append(f"{field} {rule}{found}")
        raise InputError(f"{context}: {'; '.join(problems)}. {remedy}".strip()) from None


def write_document(path: Path, document: Model) -> None:
    text = json.dumps(document.model_dump(mode="json"), indent=1)
    write_whole(path, text.ljust(document.least_bytes - 1) + "\n")


def read_document(path: Path, model: type[M], noun: str, remedy: str) -> M:
    """Read a document that the user knows as a `noun`. `remedy` says how to get a sound one."""
    if not path.is_file():
        raise InputError(f"There is no {noun} at '{path}'. {remedy}")
    try:
        content = json.loads(read_text(path))
    except InputError:
        raise
    except (ValueError, RecursionError) as error:
        raise InputError(f"The {noun} '{path}' is not valid JSON: {error}. {remedy}") from None
    version = content.get("format_version") if isinstance(content, dict) else None
    if type(version) is not int:
        raise InputError(
            f"'{path}' is not a neurofb {noun}: it has no whole-number format_version. {remedy}"
        )
    if version > (newest := max(get_args(model.model_fields["format_version"].annotation))):
        raise InputError(
            f"The {noun} '{path}' has format version {version}, and this neurofb reads up to "
            f"version {newest}. Upgrade neurofb, if it is a {noun} at all. {remedy}"
        )
    return validated(model, content, f"'{path}' is not a valid {noun}", remedy)


def load_profile(path: str | Path) -> Profile:
    """Read a profile, and check its certificate.

    Parameters
    ----------
    path : str | Path
        Its file, or the folder of a session that ran with it.

    Returns
    -------
    Profile
        The decoder, the gains and the verdict.
    """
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


def load_prior(prior: str | Path) -> Prior:
    """Return the built-in prior by its name, or read a lab's own from its file."""
    if isinstance(prior, str) and prior.strip().lower() == TYPICAL.name:
        return TYPICAL
    path = Path(prior)
    remedy = f"Write {TYPICAL.name}, or name a file from: neurofb prior PROFILE... --out LAB.json"
    pooled = read_document(path, Pooled, "prior", remedy)
    # With its ending, a file's name is never taken for that of the built-in prior.
    name = path.name if path.suffix else f"{path.name}.json"
    return Prior(name=name, effect=pooled.effect, deviation=pooled.deviation)
