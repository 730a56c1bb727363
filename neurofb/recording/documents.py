"""The versioned JSON documents: profiles and session descriptions."""

import json
from pathlib import Path

from calibration.schema import Model
from neurofb.errors import InputError
from neurofb.recording.files import write_whole
from neurofb.text import read_text
from neurofb.validation import M, validated

FORMAT_VERSION = 1


def write_document(path: Path, document: Model) -> None:
    write_whole(path, json.dumps(document.model_dump(mode="json"), indent=1) + "\n")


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
    if version > FORMAT_VERSION:
        raise InputError(
            f"The {noun} '{path}' has format version {version}, and this neurofb reads up to "
            f"version {FORMAT_VERSION}. Upgrade neurofb."
        )
    return validated(model, content, f"'{path}' is not a valid {noun}", remedy)
