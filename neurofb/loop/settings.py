"""All that decides the steps besides the profile, the samples and the events."""

from typing import Literal

from pydantic import Field

from calibration.profile import Profile
from calibration.schema import Model
from neurofb.errors import InputError
from neurofb.loop.laws import make_law
from neurofb.loop.loop import Loop
from neurofb.sources.base import SourceInfo
from neurofb.spectral.estimator import StateEstimator
from neurofb.validation import validated

Condition = Literal["control", "proportional", "sham", "silence"]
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
    if settings.condition == "control" and profile.gains is None:
        raise InputError(
            "The condition 'control' needs gains, and this profile has none. Choose proportional, "
            "sham or silence, or calibrate with the sound: neurofb calibrate SOURCE."
        )
    return settings


def build_loop(profile: Profile, settings: LoopSettings, source: SourceInfo) -> Loop:
    law = make_law(
        profile,
        settings.condition,
        target=settings.target,
        ceiling=settings.ceiling,
        seed=settings.seed,
        sham_mix=settings.sham_mix,
    )
    estimator = StateEstimator(profile.decoder, source.sfreq, source.ch_names)
    return Loop(
        estimator, law, source.sfreq, ceiling=settings.ceiling, feedforward=settings.feedforward
    )
