"""What is believed of the sound's effect on a person, before their data and after."""

import math

from pydantic import Field

from calibration.schema import Model

# How far a person's response may have changed since an earlier day: a share of it, and in points.
_RELATIVE_CHANGE, _ABSOLUTE_CHANGE = 0.3, 3.0


class Belief(Model):
    """A normal distribution of what full volume does, in points of which easy to hard is 50."""

    effect: float = Field(ge=-1e4, le=1e4)
    """The mean. Below 0 the sound calms."""
    deviation: float = Field(gt=0, le=1e4)

    def times(self, other: "Belief") -> "Belief":
        """Combine with independent knowledge: precisions add, and weigh the means."""
        mine, theirs = self.deviation**-2, other.deviation**-2
        effect = (mine * self.effect + theirs * other.effect) / (mine + theirs)
        return Belief(effect=effect, deviation=(mine + theirs) ** -0.5)

    def on_a_later_day(self) -> "Belief":
        """Widen it by how much a person changes."""
        change = math.hypot(_RELATIVE_CHANGE * self.effect, _ABSOLUTE_CHANGE)
        return Belief(effect=self.effect, deviation=math.hypot(self.deviation, change))


class Prior(Belief):
    """A belief that gains may rest on, whether or not the person's data show a response."""

    name: str


TYPICAL = Prior(name="typical", effect=-20.0, deviation=12.0)
"""An assumption: no study of people has measured it. It holds both no effect and a strong one."""
VAGUE = Belief(effect=-30.0, deviation=35.0)
"""Steadies the fit when no prior was given, and gains need a response that was shown."""
FLAT = Belief(effect=0.0, deviation=100.0)
"""Leaves the effect to the data."""
