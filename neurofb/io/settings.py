"""The TOML files that users write, and the table in them that maps a lab's own markers."""

import difflib
import glob
import re
import reprlib
import tomllib
from collections.abc import Collection, Mapping, Sequence
from fnmatch import fnmatchcase
from os import PathLike
from pathlib import Path
from typing import Any

from neurofb.errors import InputError
from neurofb.io.text import read_text
from neurofb.markers import (
    RING_MISS,
    RING_PASS,
    TRIAL_END,
    TRIAL_START,
    announced_difficulty,
    difficulty_marker,
)

_MOST_BYTES = 200_000
_MOST_DOTS = 100  # in a line; the time to read a dotted key grows with their square
# What usually lies behind a syntax error, by a sign in the offending line.
_SYNTAX_HINTS = (
    (r"[“”‘’„]", "Use straight quotes (\"), not a word processor's curly ones."),
    (r"=\s*\d+,\d", "Write decimals with a point, as in 0.5."),
    (r"=\s*(True|False|TRUE|FALSE)\b", "Write true and false in small letters."),
    (r'"[^"]*\\', "Put text that holds a backslash in single quotes."),
    (r"", 'Write one `key = value` a line, each key once, with text in "quotes".'),
)

_PLAIN_MARKERS = (TRIAL_START, TRIAL_END, RING_PASS, RING_MISS)
_EXAMPLE = '"RingPassed_Size_30_Cond_*" = ["ring/pass", "difficulty/0.75"]'


def read_toml(path: Path) -> dict[str, Any]:
    """Return a file's top-level table, with its keys in the spelling `like_this`."""
    table: dict[str, Any] = {}
    for written, value in _parse(path).items():
        key = re.sub(r"[- ]", "_", written.strip().lower())
        if key in table:
            raise InputError(
                f"{path}: {reprlib.repr(key)} is set twice, in different spellings. Remove one."
            )
        table[key] = value
    return table


def suggestion(word: str, choices: Collection[str]) -> str:
    """Say what may have been meant by a word that is not among `choices`."""
    close = difflib.get_close_matches(word, choices, n=1)
    return f"Did you mean {close[0]}?" if close else f"Choose from: {', '.join(choices)}."


def _parse(path: Path) -> dict[str, Any]:
    # Text pasted from a web page brings no-break spaces, which look like spaces and are not.
    text = read_text(path, limit=_MOST_BYTES).replace("\N{NO-BREAK SPACE}", " ")
    for number, line in enumerate(text.split("\n"), start=1):
        if line.count(".") > _MOST_DOTS:
            raise InputError(
                f"A line of a settings or study file has at most {_MOST_DOTS} dots, and line "
                f"{number} of {path} has {line.count('.'):,}. Break the line, or shorten its key."
            )
    try:
        return tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        place = re.search(r"at line (\d+)", str(error))
        line = text.split("\n")[int(place[1]) - 1 if place else -1].strip()
        hint = next(hint for sign, hint in _SYNTAX_HINTS if re.search(sign, line[:200]))
        shown = f" The line reads {line[:80]!r}." if line else ""
        raise InputError(f"{path} is not valid TOML: {error}.{shown} {hint}") from None


class MarkerMap:
    """A function from a lab's marker to what it means: nothing, if no rule matches.

    In a rule `*` stands for any text, and letter case does not count. Every rule that matches
    applies, but of several difficulties only the first.
    """

    def __init__(self, rules: Mapping[str, Sequence[str]]) -> None:
        self.rules = rules
        self._patterns = {
            rule: "*".join(map(glob.escape, _folded(rule).split("*"))) for rule in rules
        }

    def matching(self, marker: str) -> list[str]:
        """List the rules that match, as they were written."""
        text = _folded(marker)
        return [rule for rule, pattern in self._patterns.items() if fnmatchcase(text, pattern)]

    def __call__(self, marker: str) -> tuple[str, ...]:
        found: dict[str, str] = {}
        for rule in self.matching(marker):
            for meaning in self.rules[rule]:
                found.setdefault(meaning if meaning in _PLAIN_MARKERS else "level", meaning)
        return tuple(found.values())


def load_marker_map(path: str | PathLike[str]) -> MarkerMap:
    """Read the mapping from a settings file or a study file."""
    table = read_toml(Path(path))
    if not table.get("markers"):
        found = ", ".join(map(reprlib.repr, list(table)[:3])) or "nothing"
        raise InputError(
            f"{path} maps no markers (it holds {found}). Write a line [markers], and under it "
            f"lines such as {_EXAMPLE}"
        )
    return MarkerMap(checked_rules(table["markers"], Path(path)))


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
