"""Reads a hand-written TOML file, forgiving letter case and naming each mistake."""

import difflib
import re
import reprlib
import tomllib
from collections.abc import Collection
from pathlib import Path
from typing import Any

from neurofb.errors import InputError
from neurofb.text import read_text

_LONGEST_FILE = 100_000
# What usually lies behind a syntax error, by a sign in the offending line.
_SYNTAX_HINTS = (
    (r"[“”‘’„]", "Use straight quotes (\"), not a word processor's curly ones."),
    (r"=\s*\d+,\d", "Write decimals with a point, as in 0.5."),
    (r"=\s*(True|False|TRUE|FALSE)\b", "Write true and false in small letters."),
    (r'"[^"]*\\', "Put text that holds a backslash in single quotes."),
    (r"", 'Write one `key = value` a line, each key once, with text in "quotes".'),
)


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
    text = read_text(path).replace("\N{NO-BREAK SPACE}", " ")
    if len(text) > _LONGEST_FILE:
        raise InputError(
            f"A settings or study file has at most {_LONGEST_FILE:,} characters, and {path} has "
            f"{len(text):,}. Check that it is the right file."
        )
    try:
        return tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        place = re.search(r"at line (\d+)", str(error))
        line = text.split("\n")[int(place[1]) - 1 if place else -1].strip()
        hint = next(hint for sign, hint in _SYNTAX_HINTS if re.search(sign, line[:200]))
        shown = f" The line reads {line[:80]!r}." if line else ""
        raise InputError(f"{path} is not valid TOML: {error}.{shown} {hint}") from None
