"""What both designs share: the feed-forward, and the band that leaves the volume room to move."""

import numpy as np

from controllers.regulation.law import FeedForward, Headroom
from controllers.regulation.model import STEP, PersonModel

RESTING_INPUT = 0.45
"""Where the volume rests if it cannot cancel the task: a little below the middle of the band."""
MOST_FEED_FORWARD = 0.65
_BAND = (0.3, 0.8)
_RETURN_SECONDS = 20.0
# The input rests at most 0.1 outside the band for an error of this many points.
_POINTS_PER_TENTH = 30.0
# Effects, as multiples of the person's own swings, between which the feed-forward fades in.
_FADE = (0.6, 1.6)
# However weak the sound, it rises by this much from the easy task to the hard one.
_LEAST_RISE = 0.3


def feed_forward(model: PersonModel, caution: float = 1.0) -> FeedForward:
    """Return u0 = w `caution` (the dose that the model asks for) + (1 − w) `RESTING_INPUT`.

    The weight w is 1 for a person whom the sound can regulate. It is small where their own swings
    outweigh the sound: u0 would else jump from silence to the limit, and drown the feedback.
    """
    effect, swings = -model.sound.effect, float(np.linalg.norm(model.noise.wander))
    least = _LEAST_RISE * effect / max(model.task.effect, effect)
    weight = float(np.interp(effect / max(swings, 1e-9), _FADE, (least, 1.0)))
    per_point = -weight * caution / effect
    level = (50 - model.middle) * per_point + (1 - weight) * RESTING_INPUT
    return FeedForward(level, -model.task.effect * per_point, per_point)


def headroom(k2: float, period: int) -> Headroom:
    """Return the band for a law that adds `k2` doses a point to K2 ξ every `period` steps."""
    rate = max(period * STEP / _RETURN_SECONDS, 10 * _POINTS_PER_TENTH * k2)
    return Headroom(*_BAND, MOST_FEED_FORWARD, min(rate, 1.0))
