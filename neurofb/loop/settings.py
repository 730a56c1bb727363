"""All that decides the steps besides the profile, the samples and the events."""

from pydantic import Field

from calibration.profile import Profile
from calibration.schema import Model
from neurofb.loop.laws import Condition, make_law
from neurofb.loop.loop import Loop
from neurofb.loop.step import Law
from neurofb.sources.base import SourceInfo
from neurofb.spectral.estimator import StateEstimator
from neurofb.validation import validated

DEFAULT_TARGET = 50.0


class LoopSettings(Model):
    condition: Condition
    target: float = Field(ge=0, le=100)
    ceiling: float = Field(default=1.0, gt=0, le=1)
    feedforward: bool = True
    seed: int = Field(default=0, ge=0)
    sham_mix: float = Field(default=0.0, ge=0, le=1)


def choose_settings(profile: Profile, **choices: object) -> LoopSettings:
    """Check the user's choices, and take what is missing or None from the profile."""
    defaults = {
        "condition": "proportional" if profile.gains is None else "control",
        "target": DEFAULT_TARGET if profile.best_target is None else profile.best_target,
    }
    given = {name: value for name, value in choices.items() if value is not None}
    settings = validated(LoopSettings, defaults | given, "A setting is wrong")
    # A profile that cannot serve the condition is refused now, before any device opens.
    _law(profile, settings)
    return settings


def build_loop(profile: Profile, settings: LoopSettings, source: SourceInfo) -> Loop:
    return Loop(
        StateEstimator(profile.decoder, source.sfreq, source.ch_names),
        _law(profile, settings),
        source.sfreq,
        ceiling=settings.ceiling,
        feedforward=settings.feedforward,
    )


def _law(profile: Profile, settings: LoopSettings) -> Law:
    return make_law(
        profile,
        settings.condition,
        target=settings.target,
        ceiling=settings.ceiling,
        seed=settings.seed,
        sham_mix=settings.sham_mix,
    )
