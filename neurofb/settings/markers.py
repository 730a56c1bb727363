"""The `[markers]` table, which translates a lab's own markers into those the loop understands."""

import glob
import reprlib
from collections.abc import Callable, Mapping, Sequence
from fnmatch import fnmatchcase
from os import PathLike
from pathlib import Path

from neurofb.errors import InputError
from neurofb.loop.markers import announced_difficulty
from neurofb.settings.toml import read_toml, suggestion
from sim.course import RING_MISS, RING_PASS, TRIAL_END, TRIAL_START, difficulty_marker

MarkerMap = Callable[[str], tuple[str, ...]]

_PLAIN_MARKERS = (TRIAL_START, TRIAL_END, RING_PASS, RING_MISS)
_EXAMPLE = '"RingPassed_Size_30_Cond_*" = ["ring/pass", "difficulty/0.75"]'


def load_marker_map(path: str | PathLike[str]) -> MarkerMap:
    """Read the mapping from a settings file or a study file. See `marker_map`."""
    table = read_toml(Path(path))
    if not table.get("markers"):
        found = ", ".join(map(reprlib.repr, list(table)[:3])) or "nothing"
        raise InputError(
            f"{path} maps no markers (it holds {found}). Write a line [markers], and under it "
            f"lines such as {_EXAMPLE}"
        )
    return marker_map(checked_rules(table["markers"], Path(path)))


def marker_map(rules: Mapping[str, Sequence[str]]) -> MarkerMap:
    """Return a function from a lab's marker to what it means: nothing, if no rule matches.

    In a rule `*` stands for any text, and letter case does not count. Every rule that matches
    applies, but of several difficulties only the first.
    """
    patterns = [
        ("*".join(map(glob.escape, _folded(pattern).split("*"))), meanings)
        for pattern, meanings in rules.items()
    ]

    def translate(marker: str) -> tuple[str, ...]:
        found: dict[str, str] = {}
        for pattern, meanings in patterns:
            if fnmatchcase(_folded(marker), pattern):
                for meaning in meanings:
                    found.setdefault(meaning if meaning in _PLAIN_MARKERS else "level", meaning)
        return tuple(found.values())

    return translate


def checked_rules(table: object, path: Path) -> dict[str, tuple[str, ...]]:
    """Check a `[markers]` table as it was written, and spell its meanings as the loop does."""
    if not isinstance(table, dict):
        raise InputError(
            f"{path}: markers must be a table. Write a line [markers], and under it lines such "
            f"as {_EXAMPLE}"
        )
    rules: dict[str, tuple[str, ...]] = {}
    seen = set()
    for pattern, value in table.items():
        where = f"{path}: under [markers], {pattern[:80]!r}"
        if _folded(pattern) in seen:
            raise InputError(f"{where} comes twice, since letter case does not count. Remove one.")
        seen.add(_folded(pattern))
        if isinstance(value, dict):
            raise InputError(f"{where} holds a table. Put a marker that has a dot in quotes.")
        meanings = value if isinstance(value, list) else [value]
        rules[pattern] = tuple(_checked_meaning(meaning, where) for meaning in meanings)
    return rules


def _checked_meaning(value: object, where: str) -> str:
    meaning = _folded(value).replace(" ", "") if isinstance(value, str) else ""
    if meaning in _PLAIN_MARKERS:
        return meaning
    if (level := announced_difficulty(meaning)) is not None:
        return difficulty_marker(abs(level))
    if meaning.startswith("difficulty"):
        remedy = "Write a number from 0 to 1, as in difficulty/0.75."
    else:
        remedy = suggestion(meaning, (*_PLAIN_MARKERS, "difficulty/0.75"))
    raise InputError(
        f"{where} is mapped to {reprlib.repr(value)}, which is no marker of neurofb's. {remedy} "
        "(Any other setting goes above the line [markers].)"
    )


def _folded(text: str) -> str:
    # BrainVision pads its markers ("S  1"), and few people count the spaces.
    return " ".join(text.casefold().split())
