"""From a calibration's series to the posterior, the evidence, and any reason to give no gains.

These are two questions. Which gains a person should get is answered by the posterior. Whether they
respond at all is answered by their data alone, and decides on gains only if there is no prior.
"""

from dataclasses import dataclass, replace

import numpy as np

from calibration.noise import TYPICAL_DELAY, TYPICAL_LAG, measure_noise, whitenings
from calibration.plan import Ending, Plan
from calibration.prior import FLAT, VAGUE, Belief, Prior
from calibration.profile import Profile
from calibration.randomisation import excitations, instrumental_effect, response_p_value
from calibration.response import Expectation, Response, fit_response
from calibration.series import Series
from calibration.verdict import LEAST_EFFECT, LEVEL, Effect, Refusal
from controllers.data import column_rank
from controllers.regulation.model import LagAndDelay, Noise, PersonModel

EARLY_LEVEL = 0.002
"""The level of each look that can end the calibration early. With `LEVEL` they add up, at worst."""
USEFUL_EFFECT = 12.0
"""A calibration ends early once the sound is known to calm by less than this many points."""

_HOPELESS_P_VALUE = 0.25
# In standard errors. The fit's are too small for people who swing widely, hence not the usual two.
_EXCITES = 3.0
_LEAST_SOUND_SECONDS, _LEAST_SHORT_SOUND_SECONDS = 60.0, 30.0
_LEAST_SHARE_PER_LEVEL = 0.15
_LOUD = 0.5
# How far the level and the task's effect may have changed since an earlier day, as SDs in points.
_LEVEL_CHANGE, _TASK_CHANGE = 15.0, 10.0
_FADED = 0.5


@dataclass(frozen=True)
class Assessment:
    response: Response
    """The posterior."""
    effect: Effect | None = None
    effect_today: Effect | None = None
    refusal: Refusal | None = None


def look(series: Series, plan: Plan) -> Ending | None:
    """Say why the calibration can end here, or return None while the evidence is open."""
    if missing_data(series, plan):
        return None
    candidates = whitenings(series)
    p_value = response_p_value(series, excitations(series, plan), candidates)
    if p_value <= EARLY_LEVEL:
        return "response"
    if p_value > _HOPELESS_P_VALUE:
        noise = measure_noise(series, candidates)
        if (
            fit_response(series, noise, VAGUE, Expectation.at_first(noise)).interval[0]
            > -USEFUL_EFFECT
        ):
            return "no response"
    return None


def assess(
    series: Series, plan: Plan, prior: Prior | None = None, earlier: Profile | None = None
) -> Assessment:
    """Fit and test the response to the sound, building on the posterior of an `earlier` day.

    With a `prior`, gains need no evidence of a response.
    """
    if lack := missing_data(series, plan):
        return Assessment(null_model(series), refusal=Refusal("too little data", lack))
    candidates, sounds = whitenings(series), excitations(series, plan)
    noise = measure_noise(series, candidates)
    expected = Expectation.at_first(noise)
    if earlier is not None:
        # Slow noise cannot be told from a change of level in so short a time.
        noise = replace(earlier.person.noise, white=noise.white)
        expected = _as_before(earlier.person)
        if _decoder_has_faded(series, noise, expected):
            return Assessment(null_model(series), refusal=Refusal("decoder faded"))

    alone = fit_response(series, noise, FLAT, expected)
    size, error = instrumental_effect(series, sounds, candidates, alone.model.sound)
    instrumental = Belief(effect=alone.scale * size, deviation=max(alone.scale * error, 1e-3))
    sound, excites = alone.model.sound, _excites(alone.belief, instrumental)
    found = Effect.measured(
        alone.belief,
        interval=alone.interval,
        p_value=response_p_value(series, sounds, candidates),
        reaction_seconds=sound.delay + sound.lag,
        instrumental=instrumental,
        excites=excites,
    )
    response = fit_response(series, noise, _belief_before(prior, earlier), expected)
    effect: Effect | None = found
    today = None
    if earlier is not None:
        effect, today = _accumulated(earlier.verdict.effect, found), found
    if excites or (effect is not None and effect.interval[0] > 0):
        refusal = Refusal("excites")
    elif prior is not None or (earlier is not None and earlier.prior is not None):
        refusal = None
    else:
        refusal = _unproven(plan, response, found, earlier)
    return Assessment(response, effect, today, refusal)


def _excites(fit: Belief, instrumental: Belief) -> bool:
    """The fit alone can mistake feedback, which is loud when arousal is high, for an effect."""
    by_fit = fit.effect > _EXCITES * fit.deviation
    return by_fit and instrumental.effect > 2 * instrumental.deviation


def _belief_before(prior: Prior | None, earlier: Profile | None) -> Belief:
    """Start from the prior, or on a later day from the person's own posterior, widened."""
    if earlier is None or (effect := earlier.verdict.effect) is None:
        return prior or VAGUE
    if prior is not None and prior.name != earlier.prior:
        return prior.times(effect.belief).on_a_later_day()
    # Format 2 stored no posterior, but the effect in its verdict was one.
    return (earlier.posterior or effect.belief).on_a_later_day()


def _accumulated(earlier: Effect | None, today: Effect) -> Effect | None:
    """Add the day's data to the estimate. A minute of sound is no test, so the old p stays."""
    if earlier is None:
        return None
    both = earlier.belief.on_a_later_day().times(today.belief)
    return Effect.measured(
        both,
        interval=(both.effect - 1.96 * both.deviation, both.effect + 1.96 * both.deviation),
        p_value=earlier.p_value,
        reaction_seconds=today.reaction_seconds,
        instrumental=earlier.for_pooling(),
        excites=_excites(both, earlier.for_pooling().times(today.for_pooling())),
    )


def _unproven(
    plan: Plan, response: Response, found: Effect, earlier: Profile | None
) -> Refusal | None:
    """Say why the data alone earn no gains, if they do not."""
    if earlier is None:
        # A second chance after such an ending would be a look that the level does not count.
        if found.p_value > LEVEL or plan.ending == "no response":
            return Refusal("no response")
    elif earlier.gains is None or earlier.verdict.effect is None:
        return Refusal("no earlier gains")
    elif found.interval[0] > _FADED * earlier.verdict.effect.size:
        return Refusal("response faded")
    return Refusal("small response") if response.belief.effect > -LEAST_EFFECT else None


def _as_before(person: PersonModel) -> Expectation:
    sound = person.sound
    return Expectation(
        middle=(50.0, _LEVEL_CHANGE),
        task=(person.task.effect, _TASK_CHANGE),
        overfit=(0.0, 2.0),
        bend=(sound.effect * person.curvature, 8.0),
        silence=(0.0, 1.0),
        times=(person.task.lag, sound.lag, max(sound.delay, 0.25)),
    )


def _decoder_has_faded(series: Series, noise: Noise, expected: Expectation) -> bool:
    """Whether easy and hard clearly lie less than half as far apart as before, or not at all."""
    before = expected.task[0]
    free = fit_response(series, noise, VAGUE, replace(expected, task=(before, 50.0)))
    most = np.quantile([other.task.effect for other in free.replicates], 0.975)
    return bool(most < (_FADED if free.model.task.effect > 0 else 1.0) * before)


def null_model(series: Series, task_effect: float = 50.0) -> Response:
    """Model a person by the decoder's scale and the measured noise, with no effect of the sound."""
    enough = len(series.seconds) > 5
    model = PersonModel(
        middle=50.0,
        task=LagAndDelay(task_effect, TYPICAL_LAG),
        sound=LagAndDelay(0.0, TYPICAL_LAG, TYPICAL_DELAY),
        curvature=0.0,
        noise=measure_noise(series, whitenings(series)) if enough else Noise(25.0, (0.0, 0.0, 0.0)),
    )
    return Response(model, ())


def missing_data(series: Series, plan: Plan) -> str | None:
    """Check that the data are rich enough to fix the model, and if not say what they lack."""
    sounding, loud = series.with_sound, series.volume >= _LOUD
    least = _LEAST_SHORT_SOUND_SECONDS if plan.short else _LEAST_SOUND_SECONDS
    needs = (
        ("the blocks with sound", sounding, least),
        ("their loud parts", sounding & loud, _LEAST_SHARE_PER_LEVEL * least),
        ("their quiet parts", sounding & ~loud, _LEAST_SHARE_PER_LEVEL * least),
    )
    for name, ticks, needed in needs:
        if (seconds := series.coverage[ticks].sum()) < needed:
            return f"they hold {seconds:.0f} s of valid EEG from {name}, and need {needed:.0f} s"
    # The paper's rank condition, on the one state and the two inputs that this model has.
    inputs = series.binned(
        np.array([np.ones_like(series.volume), series.difficulty, series.volume])
    )
    if column_rank(np.column_stack([series.arousal, *inputs])) < len(inputs) + 1:
        return "arousal, difficulty and volume did not vary independently of each other"
    return None
