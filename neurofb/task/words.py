"""The participant's screens as text: which words each has, and the file that replaces them."""

import re
import reprlib
from dataclasses import dataclass
from pathlib import Path
from typing import Literal

from calibration.features.protocol import BandProtocol, ProtocolFeatures
from calibration.profile import Profile
from neurofb.errors import InputError
from neurofb.io.settings import read_toml, suggestion
from neurofb.types import Setup

WORDS_FILE = Path(__file__).with_name("words.toml")
_LONGEST = 200
_BLANK = re.compile(r"\{([^{}]*)\}")

# The lines under each heading. "aim", "controls" and "goal" come from `words_for`.
_LINES = {
    "welcome": ("aim", "controls", "miss_resets", "goal"),
    "calibration": ("aim", "controls", "miss_resets", "goal"),
    "practice": ("aim", "controls", "miss_resets"),
    "flight": ("aim", "controls", "miss_ends", "goal"),
    "flight_without_feedback": ("aim", "controls", "miss_ends", "transfer"),
    "round": ("goal",),
    "round_without_feedback": ("sit_still", "transfer"),
    "baseline": ("sit_still",),
    "break": ("relax", "goal"),
}
_GUESSES = ("real", "sham", "silence", "unsure")
_OF_FLYING = ("aim", "controls", "miss_resets", "miss_ends")


@dataclass(frozen=True)
class Screen:
    """What the window shows while nothing is flown."""

    heading: str = ""
    lines: tuple[str, ...] = ()
    seconds: float | None = None
    """Counted down from the moment that it is shown."""
    form: Literal["card", "question", "cross", "feedback"] = "card"
    """A question's lines are its choices. "feedback" is the picture, or without one the cross."""

    @property
    def gazing(self) -> bool:
        return self.form in ("cross", "feedback")


class Words(dict[str, str]):
    def fill(self, key: str, **values: object) -> str:
        return _BLANK.sub(lambda blank: str(values[blank[1]]), self[key])


def load_words(path: str | Path | None) -> Words:
    """Return the English words, with those of a lab's file in their place."""
    words = Words(read_toml(WORDS_FILE))
    for key, text in ({} if path is None else read_toml(Path(path))).items():
        where = f"{path}: {reprlib.repr(key)}"
        if key not in words:
            raise InputError(f"{where} is on none of the screens. {suggestion(key, words)}")
        if not isinstance(text, str) or not 0 < len(text.strip()) <= _LONGEST:
            raise InputError(f'{where} must be a text in "quotes" of 1 to {_LONGEST} characters.')
        if unknown := set(_BLANK.findall(text)) - set(_BLANK.findall(words[key])):
            raise InputError(
                f"{where} has {{{min(unknown)}}}, which cannot be filled in. Keep what stands in "
                f"braces as it is in {words[key]!r}."
            )
        words[key] = text.strip()
    for question in ("heard", "got"):
        if len(guess(words, question)[1]) < len(_GUESSES):
            raise InputError(
                f"{path}: nobody could tell apart the choices of {question}. Vary them."
            )
    return words


def words_for(setup: Setup, profile: Profile | None) -> Words:
    """Load the setup's words, and add those that depend on the equipment and the profile."""
    words = load_words(setup.words)
    controls: str = setup.stick or "keys_or_mouse"
    if controls == "joystick":
        controls = "joystick_push" if setup.push_to_climb else "joystick_pull"
    goal = words["calm_picture" if setup.picture and not setup.audio else "calm_sound"]
    if profile and isinstance(features := profile.decoder.feature_set, ProtocolFeatures):
        goal = features.protocol.instruction
        if goal == BandProtocol.model_fields["instruction"].default:
            goal = words["raise_score"]
    words.update(aim=words[f"aim_{setup.view}"], controls=words[controls], goal=goal)
    if not setup.task:
        words.update(dict.fromkeys(_OF_FLYING, ""))
    return words


def guess(words: Words, question: str) -> tuple[str, dict[str, str]]:
    """Give the question about the condition, and what is stored for each of its choices."""
    return words[question], {words[f"{question}_{key}"]: key for key in _GUESSES}


def card(words: Words, name: str, seconds: float | None = None, **numbers: int) -> Screen:
    """Say what comes next and what to do. `name` is the heading's key."""
    lines = tuple(words[key] for key in _LINES.get(name, ()) if words[key])
    return Screen(words.fill(name, **numbers), lines, seconds)


def during(words: Words, name: str) -> Screen:
    """Give what follows a card if no flight does, with its last line as a reminder."""
    lines = tuple(words[key] for key in _LINES.get(name, ())[-1:] if words[key])
    silent = name == "baseline" or name.endswith("without_feedback")
    return Screen(lines=lines, form="cross" if silent else "feedback")
