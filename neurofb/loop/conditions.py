"""The one table of conditions, and the law and loop that a session's settings call for."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path

from calibration.design import Designs
from calibration.profile import Profile
from controllers.regulation.format1 import Format1Gains, Format1Regulator
from controllers.regulation.law import Gains, Regulator
from neurofb.display import BLUE, DARK_BLUE, GREEN, ORANGE, PURPLE, RED
from neurofb.errors import InputError
from neurofb.io.documents import validated
from neurofb.io.session import LoopSettings, Session, load_session
from neurofb.io.settings import suggestion
from neurofb.loop.laws import (
    ControlLaw,
    Format1Law,
    OwnLaw,
    ProportionalLaw,
    ScheduleLaw,
    SilentLaw,
    WithoutDifficulty,
)
from neurofb.loop.loop import Loop, open_estimator
from neurofb.loop.sham import ShamLaw, yoke_to
from neurofb.plugins import call_factory, split_factory
from neurofb.types import Law, SourceInfo

DEFAULT_TARGET = 50.0
SHAMS = ("sham", "half-sham")


@dataclass(frozen=True)
class Condition:
    name: str
    label: str
    """For tables and figures, where "control" would be taken for the control arm."""
    factory: Callable[[Profile, LoopSettings], Law]
    """Builds a fresh law."""
    description: str
    """What the participant gets, as a phrase for the command line, the console and the report."""
    colour: str = "#7a5230"
    needs_gains: bool = False
    contingent: bool = True
    """Whether the person's own EEG drives the sound, wholly or in part."""

    def refusal(self, profile: Profile) -> str | None:
        """Say why this profile cannot serve the condition, or return None if it can."""
        gains = profile.gains
        if self.needs_gains and gains is None:
            return profile.verdict.refusal or "It holds a decoder only."
        if self.name != "paper":
            return None
        if not isinstance(gains, Designs):
            return "It is of format 1, which has no such design."
        return None if gains.paper else gains.paper_refusal or "Its calibration found none."


def _control(profile: Profile, settings: LoopSettings) -> Law:
    gains, person, target = profile.gains, profile.person, settings.target
    assert gains is not None
    if isinstance(gains, Format1Gains):
        return Format1Law(Format1Regulator(person, gains, target=target, ceiling=settings.ceiling))
    gains.control.check(person, profile.decoder.phi)
    return _regulating(gains.control.gains, profile, settings)


def _paper(profile: Profile, settings: LoopSettings) -> Law:
    assert isinstance(profile.gains, Designs) and profile.gains.paper is not None
    profile.gains.paper.check(profile.decoder.phi)
    return _regulating(profile.gains.paper.gains, profile, settings)


def _regulating(gains: Gains, profile: Profile, settings: LoopSettings) -> Law:
    reference = profile.decoder.reference(settings.target)
    return ControlLaw(Regulator(gains, reference, target=settings.target, ceiling=settings.ceiling))


def _schedule(profile: Profile, settings: LoopSettings) -> Law:
    return ScheduleLaw(_control(profile, settings))


def _sham(profile: Profile, settings: LoopSettings) -> Law:
    real = CONDITIONS[settings.sham_of or _best_served(profile)].factory
    laws = (_told(real(profile, settings), settings) for _ in range(2))
    return ShamLaw(next(laws), next(laws), profile, settings)


CONDITIONS = {
    condition.name: condition
    for condition in (
        Condition(
            "control",
            "Regulated feedback",
            _control,
            "real feedback, from an integral controller fitted to the person's calibration",
            DARK_BLUE,
            needs_gains=True,
        ),
        Condition(
            "paper",
            "Paper's feedback",
            _paper,
            "real feedback, with gains from the paper's method on the 15 states",
            BLUE,
            needs_gains=True,
        ),
        Condition(
            "proportional",
            "Proportional feedback",
            lambda profile, _: ProportionalLaw(profile),
            "volume equal to decoded arousal, averaged over 5 s",
            GREEN,
        ),
        Condition(
            "schedule",
            "Schedule",
            _schedule,
            "the volume that control expects each difficulty to need, without reading the EEG",
            RED,
            needs_gains=True,
            contingent=False,
        ),
        Condition(
            "sham",
            "Sham",
            _sham,
            "the same law and feed-forward as real feedback, driven by EEG from another time",
            ORANGE,
            contingent=False,
        ),
        Condition(
            "half-sham",
            "Half-sham",
            _sham,
            "half proportional feedback and half its sham, as in Faller et al. (2019)",
            "#999933",
        ),
        Condition(
            "silence", "Silence", lambda *_: SilentLaw(), "no sound", PURPLE, contingent=False
        ),
    )
}


def stored_condition(name: str) -> Condition:
    """Look up a name that a file holds. One that is not built in runs no code, and has no law."""

    def refuse(*_: object) -> Law:
        raise InputError(f"The law '{name}' is not built in. Name it with --condition.")

    return CONDITIONS.get(name) or Condition(name, name, refuse, "a law of the lab's own")


def find_condition(wanted: str | Law) -> Condition:
    """Look up what the user asks for: a name, `FILE.py:FACTORY` or a law. No code runs yet."""
    if not isinstance(wanted, str):
        name = f"own:{type(wanted).__name__}"
        return replace(stored_condition(name), factory=lambda *_: OwnLaw(wanted, name))
    if wanted in CONDITIONS:
        return CONDITIONS[wanted]
    if (place := split_factory(wanted)) is None:
        raise InputError(
            f"There is no condition {wanted[:80]!r}. {suggestion(wanted, CONDITIONS)} A law of "
            "your own is written FILE.py:FACTORY."
        )
    name = f"{place[0].name}:{place[1]}"
    return replace(
        stored_condition(name),
        factory=lambda profile, _: OwnLaw(call_factory(*place, "law", profile), name),
    )


def choose_settings(
    profile: Profile, condition: str | Law | None = None, **choices: object
) -> LoopSettings:
    """Check the user's choices, and take what is missing or None from the profile.

    The choices are the fields of `LoopSettings`. `yoke` may also be a session or its folder.
    """
    found = find_condition(_best_served(profile) if condition is None else condition)
    _require_served(found, profile)
    if isinstance(yoke := choices.get("yoke"), Session | str | Path):
        if found.name not in SHAMS:
            raise InputError(
                f"Only a sham can be yoked to a session, and the condition is '{found.name}'. "
                "Add --condition sham, or leave out --yoke."
            )
        choices["yoke"] = yoke_to(yoke if isinstance(yoke, Session) else load_session(yoke))
    defaults = {
        "condition": found.name,
        "target": DEFAULT_TARGET if profile.best_target is None else profile.best_target,
    }
    given = {name: value for name, value in choices.items() if value is not None}
    settings = validated(LoopSettings, defaults | given, "A setting is wrong")
    # Store what will be played, whatever was asked of a condition that has no use for it.
    played: dict[str, object] = {"sham_of": None, "sham_mix": 0.0}
    if found.name == "half-sham":
        played = {"sham_of": "proportional", "sham_mix": 0.5}
    elif found.name == "sham":
        imitated = settings.sham_of or _best_served(profile)
        _require_served(CONDITIONS[imitated], profile)
        played = {"sham_of": imitated}
    return settings.model_copy(update=played)


def _best_served(profile: Profile) -> str:
    return "proportional" if profile.gains is None else "control"


def _require_served(condition: Condition, profile: Profile) -> None:
    if reason := condition.refusal(profile):
        others = ", ".join(name for name, other in CONDITIONS.items() if not other.refusal(profile))
        raise InputError(
            f"The condition '{condition.name}' needs gains, and this profile has none for it. "
            f"{reason} Choose from {others}, or run: neurofb calibrate SOURCE --prior typical."
        )


def make_law(profile: Profile, settings: LoopSettings, wanted: str | Law | None = None) -> Law:
    """Build a fresh law. A user's own comes only from `wanted`, never from the settings."""
    found = stored_condition(settings.condition) if wanted is None else find_condition(wanted)
    law = found.factory(profile, settings)
    # A sham's surrogate still feels the task.
    return law if isinstance(law, ShamLaw) else _told(law, settings)


def _told(law: Law, settings: LoopSettings) -> Law:
    return law if settings.feedforward else WithoutDifficulty(law)


def build_loop(profile: Profile, settings: LoopSettings, law: Law, source: SourceInfo) -> Loop:
    return Loop(
        open_estimator(profile.decoder, source.sfreq, source.ch_names),
        law,
        source.sfreq,
        ceiling=settings.ceiling,
    )
