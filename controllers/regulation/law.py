"""The one law that runs in a session, in the paper's form, whichever design gave its gains.

    u = u0(d) + K1 (x − r) + K2 ξ,     ξ(t+1) = ξ(t) + x(t) − r

Inside the volume's band, and while the EEG is valid, that is all of it. Outside the band ξ sums the
error from a reference that has given way (see `Headroom`).
"""

from dataclasses import dataclass

import numpy as np

from controllers.regulation.model import (
    MAX_CURVATURE,
    STEP,
    check_range,
    dose_of,
    follow,
    volume_of,
)
from controllers.stored import Vector

USUAL_DIFFICULTY = 0.75
"""What the feed-forward assumes until the task announces a difficulty."""

# Feed-forward that asks for little or no sound takes the band's lower edge this far below itself.
_BELOW_FEED_FORWARD = 0.1


@dataclass(frozen=True)
class FeedForward:
    """The input that holds arousal at the target while nothing unannounced happens."""

    level: float
    """At difficulty 1/2 and a target of 50 %."""
    per_difficulty: float
    per_point: float
    """For each point by which the target is higher."""

    def __post_init__(self) -> None:
        for value in (self.level, self.per_difficulty, self.per_point):
            check_range("feed-forward", value, -1e4, 1e4)

    def __call__(self, difficulty: float, target: float) -> float:
        """Return u0, not yet clipped."""
        return (
            self.level + self.per_difficulty * (difficulty - 0.5) + self.per_point * (target - 50)
        )


@dataclass(frozen=True)
class Headroom:
    """The band to which the input returns, so that it can still follow the person both ways.

    Each update adds `rate` (clip(u, band) − u) to K2 ξ. That is the same as moving the integrator's
    reference towards what the band can reach. Under a constant error e the input thus rests at
    most K2 e / `rate` outside the band, whatever the sound does to the person.
    """

    low: float
    high: float
    """The edges, as shares of the highest input."""
    most_feed_forward: float
    """The same for the highest u0."""
    rate: float

    def __post_init__(self) -> None:
        check_range("band's lower edge", self.low, 0, self.high)
        check_range("band's upper edge", self.high, 0, 1)
        check_range("highest feed-forward", self.most_feed_forward, 0, self.high)
        check_range("rate of return to the band", self.rate, 0, 1)

    def band(self, u0: float, highest: float = 1.0) -> tuple[float, float]:
        """Return the edges for a feed-forward `u0`, which an easy task may take below zero."""
        return min(self.low * highest, u0 - _BELOW_FEED_FORWARD), self.high * highest


@dataclass(frozen=True)
class Gains:
    u0: FeedForward
    K1: Vector
    K2: Vector
    period: int
    """The steps of the loop from one update of u and ξ to the next."""
    anti_windup: float
    """The share of what a limit cuts off u that is taken from K2 ξ at each update."""
    smoothing: float
    """The time constant in seconds with which the volume follows u."""
    curvature: float = 0.0
    """u is a dose, and this is the curve from volume to dose, as in `PersonModel`."""
    headroom: Headroom | None = None
    """None in the gains of format 2."""

    def __post_init__(self) -> None:
        check_range("period", self.period, 1, 10 / STEP)
        check_range("anti-windup gain", self.anti_windup, 0, 1)
        check_range("smoothing", self.smoothing, STEP, 60)
        check_range("curvature", self.curvature, -MAX_CURVATURE, MAX_CURVATURE)


class Regulator:
    """Runs `gains` towards the state `reference` (n,), which reads `target` percent."""

    def __init__(
        self, gains: Gains, reference: np.ndarray, *, target: float, ceiling: float
    ) -> None:
        self._gains, self._reference, self._target = gains, reference, target
        self._K = np.array([gains.K1, gains.K2])
        self._highest = dose_of(ceiling, gains.curvature)
        self._proportional = 0.0
        self._integral = 0.0  # K2 ξ, which is all of ξ that matters
        self._input = 0.0
        self._smoothed = 0.0
        self._announced = False
        self._steps = 0

    def step(self, state: np.ndarray | None, difficulty: float | None) -> float:
        """Return the volume to ask for, once a step.

        While `state` (n,) is None the feedback holds, and the feed-forward goes on.
        """
        gains = self._gains
        if difficulty is not None and not self._announced:
            # What was summed so far is mostly the difficulty that is now known.
            self._announced, self._integral = True, 0.0
        if self._steps % gains.period == 0:
            self._update(state, USUAL_DIFFICULTY if difficulty is None else difficulty)
        self._steps += 1
        self._smoothed = follow(self._smoothed, self._input, gains.smoothing)
        return volume_of(self._smoothed, gains.curvature)

    def _update(self, state: np.ndarray | None, difficulty: float) -> None:
        valid = state is not None and bool(np.isfinite(state).all())
        summand = 0.0
        if valid:
            self._proportional, summand = (self._K @ (state - self._reference)).tolist()
        headroom = self._gains.headroom
        most = self._highest * (headroom.most_feed_forward if headroom else 1.0)
        # Clipped, or the integrator would have to cancel a u0 that cannot be played.
        u0 = min(self._gains.u0(difficulty, self._target), most)
        u = max(u0, 0.0) + self._proportional + self._integral
        self._input = min(max(u, 0.0), self._highest)
        if valid:
            self._integral += summand + self._gains.anti_windup * (self._input - u)
            if headroom:
                low, high = headroom.band(u0, self._highest)
                self._integral += headroom.rate * (min(max(u, low), high) - u)
