"""What both designs share: the feed-forward, and the band that leaves the volume room to move."""

import math

import numpy as np

from controllers.regulation.law import FeedForward, Headroom
from controllers.regulation.model import STEP, PersonModel

RESTING_INPUT = 0.48
"""Where the volume rests if it cannot cancel the task: near the middle of the band."""
MOST_FEED_FORWARD = 0.65
_BAND = (0.3, 0.73)
_RETURN_SECONDS = 15.0
# The input rests at most 0.1 outside the band for an error of this many points.
_POINTS_PER_TENTH = 30.0
# Effects, as multiples of the person's own swings, between which the feed-forward fades in.
_FADE = (0.6, 1.6)
# Points by which anybody may swing on the day, however calm they were in calibration.
_ANYBODYS_SWINGS = 7.0
# However weak the sound, it rises by this much from the easy task to the hard one.
_LEAST_RISE = 0.3


def feed_forward(model: PersonModel, caution: float = 1.0) -> FeedForward:
    """Return u0 = w `caution` (the dose that the model asks for) + (1 − w) `RESTING_INPUT`.

    The weight w is 1 for a person whom the sound can regulate. It is small where their own swings
    outweigh the sound: u0 would else jump from silence to the limit, and drown the feedback.
    """
    effect, swings = -model.sound.effect, math.hypot(*model.noise.wander, _ANYBODYS_SWINGS)
    least = _LEAST_RISE * effect / max(model.task.effect, effect)
    weight = float(np.interp(effect / swings, _FADE, (least, 1.0)))
    per_point = -weight * caution / effect
    level = (50 - model.middle) * per_point + (1 - weight) * RESTING_INPUT
    return FeedForward(level, -model.task.effect * per_point, per_point)


def headroom(k2: float, period: int) -> Headroom:
    """Return the band for a law that adds `k2` doses a point to K2 ξ every `period` steps."""
    rate = max(period * STEP / _RETURN_SECONDS, 10 * _POINTS_PER_TENTH * k2)
    return Headroom(*_BAND, MOST_FEED_FORWARD, min(rate, 1.0))
