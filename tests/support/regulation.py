"""People at the level of arousal, written apart from the product's own model of them."""

from collections import deque
from dataclasses import replace
from functools import cache

import numpy as np

from calibration.design import Designs
from calibration.state import Reading
from controllers.regulation.control_synthesis import design_control
from controllers.regulation.law import Regulator
from controllers.regulation.model import LagAndDelay, Noise, PersonModel
from controllers.regulation.surrogate import residuals_of
from neurofb.loop.conditions import choose_settings, make_law
from neurofb.loop.loop import limit

RATE = 16
KEPT = 0.7 ** (1 / RATE)
TYPICAL = PersonModel(
    middle=50.0,
    task=LagAndDelay(50.0, 4.0),
    sound=LagAndDelay(-50.0, 4.0, 1.5),
    curvature=0.0,
    noise=Noise(30.0, (4.0, 2.0, 1.0)),
)
# A decoder of three states: its weights, and how the state moves for each point of arousal.
PHI = np.array([100.0, -50.0, 25.0])
DIRECTION = np.array([0.006, -0.006, 0.004])


def state_of(arousal):
    return 0.5 + (arousal - 50) * DIRECTION


def with_sound(model, **changes):
    return replace(model, sound=replace(model.sound, **changes))


@cache
def designed(model=TYPICAL):
    spread = [with_sound(model, effect=k * model.sound.effect) for k in (0.8, 1.0, 1.2)]
    return design_control(model, spread, PHI)


def regulator(target=50.0, ceiling=1.0):
    """Give the typical person's law, in the form that `fly` asks."""
    law = Regulator(designed().gains, state_of(target), target=target, ceiling=ceiling)
    return lambda arousal, difficulty, delivered: law.step(
        None if arousal is None else state_of(arousal), difficulty
    )


class Person:
    """A first-order person with a true dead time, and the state's lag on what is decoded."""

    def __init__(self, effect=-50.0, lag=4.0, delay=1.5, offset=0.0, noise=0.0, seed=0):
        self.effect, self.lag, self.offset, self.noise = effect, lag, offset, noise
        self.unheard = deque([0.0] * round(delay * RATE))
        self.rng = np.random.default_rng(seed)
        self.window = deque([0.0] * RATE, RATE)
        self.arousal = self.decoded = 50.0

    def live(self, volume, difficulty):
        self.unheard.append(volume)
        settled = 25 + 50 * difficulty + self.effect * self.unheard.popleft() + self.offset
        self.arousal += (settled - self.arousal) / (self.lag * RATE)
        self.window.append(self.arousal + self.noise * RATE**0.5 * self.rng.standard_normal())
        self.decoded = KEPT * self.decoded + (1 - KEPT) * sum(self.window) / RATE
        return self.decoded


def fly(person, ask, difficulties, *, markers=True, ceiling=1.0):
    """Close the loop through `ask(decoded, difficulty, delivered)`; give arousal and volume."""
    volume, trace = 0.0, []
    for difficulty in difficulties:
        decoded = person.live(volume, difficulty)
        volume = limit(ask(decoded, difficulty if markers else None, volume), volume, ceiling)
        trace.append((person.arousal, volume))
    return np.array(trace).T


def typical_profile(profile, noise=30.0):
    """Keep a profile's decoder, and give it the typical person with their gains and their noise."""
    course = np.array(hard_course(5))
    person, silence = Person(noise=noise, seed=99), np.zeros(len(course))
    decoded = np.array([person.live(0.0, difficulty) for difficulty in course])
    designs = Designs(
        control=design_control(TYPICAL, [TYPICAL], profile.decoder.phi),
        paper=None,
        paper_refusal="Not designed.",
    )
    residuals = residuals_of(TYPICAL, decoded, silence == 0, silence, course)
    return profile.model_copy(update={"person": TYPICAL, "gains": designs, "residuals": residuals})


def law_for(profile, condition, **choices):
    return make_law(profile, choose_settings(profile, condition, **choices))


def asking(law, profile):
    """Put a law of the loop in the form that `fly` asks."""
    return lambda arousal, difficulty, delivered: law.request(
        Reading(profile.decoder.reference(arousal), arousal, True), difficulty, delivered
    )


def steady(difficulty, seconds):
    return [difficulty] * (seconds * RATE)


def hard_course(laps):
    return (steady(0.5, 30) + steady(0.75, 30) + steady(1.0, 30)) * laps
