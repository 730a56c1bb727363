"""Which law each condition runs."""

from typing import Literal

from calibration.profile import Profile
from controllers.regulation.regulator import Regulator
from neurofb.errors import InputError
from neurofb.loop.laws.rules import ControlLaw, ProportionalLaw, SilentLaw
from neurofb.loop.laws.sham import ShamLaw
from neurofb.loop.step import Law

Condition = Literal["control", "proportional", "sham", "silence"]


def make_law(
    profile: Profile,
    condition: Condition,
    *,
    target: float = 50.0,
    ceiling: float = 1.0,
    seed: int = 0,
    sham_mix: float = 0.0,
) -> Law:
    """Build a fresh law. The sham mimics control, or without gains the proportional rule."""

    def feedback() -> Law:
        if profile.gains is None:
            return ProportionalLaw()
        return ControlLaw(Regulator(profile.person, profile.gains, target=target, ceiling=ceiling))

    match condition:
        case "control" if profile.gains is None:
            reason = profile.verdict.refusal or "It holds a decoder only."
            raise InputError(
                f"The condition 'control' needs gains, and this profile has none. {reason} Choose "
                "proportional, sham or silence, or calibrate with sound: neurofb calibrate SOURCE."
            )
        case "control":
            return feedback()
        case "proportional":
            return ProportionalLaw()
        case "sham":
            return ShamLaw(
                feedback(), feedback(), profile.person, ceiling=ceiling, seed=seed, mix=sham_mix
            )
        case "silence":
            return SilentLaw()
