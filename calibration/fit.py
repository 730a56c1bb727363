"""The one way to a profile: recording → decoder → series → posterior → designs → verdict."""

import itertools
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from threadpoolctl import threadpool_limits

from calibration.advice import advise
from calibration.assessment import Assessment, assess, null_model
from calibration.cross_validation import retested
from calibration.decoder import MIDWAY_AROUSAL, Decoder
from calibration.design import Designs, design_laws
from calibration.features import DEFAULT_FEATURES
from calibration.grading import describe_decoder, grade, is_usable
from calibration.plan import within
from calibration.prior import Prior
from calibration.profile import Profile
from calibration.randomisation import played_excitation
from calibration.recording import (
    CalibrationData,
    Steps,
    decode_calibration,
    decode_recordings,
    labelled_blocks,
)
from calibration.series import Series
from calibration.state import STEPS_PER_SECOND, step_end
from calibration.stick import flew, movement_warning
from calibration.training import (
    LabelledBlock,
    adapt_decoder,
    learn_decoder,
    shrink_unless_usable,
    train_decoder,
)
from calibration.verdict import LEAST_EFFECT, Refusal, Verdict
from controllers.errors import DesignError, InputError
from controllers.regulation.model import PersonModel
from controllers.regulation.paper import PaperDesign
from controllers.regulation.surrogate import STEPS_PER_RESIDUAL, residuals_of

# The noise is known well enough from this much, and the cost grows with the cube of the length.
_NOISE_SECONDS = 600.0
_NOTABLE_GAPS, _NOTABLE_LOSS = 0.1, 0.3


def fit_profile(
    data: CalibrationData,
    *,
    features: str = DEFAULT_FEATURES,
    prior: Prior | None = None,
    earlier: Profile | None = None,
    best: tuple[float, float] | None = None,
    paper: bool = True,
    with_prior: str = "neurofb calibrate PROFILE.calibration --prior typical --out NEW.json",
) -> Profile:
    """Fit the decoder, the posterior and the gains. A refusal is in the verdict.

    `features`, `prior`, `earlier` and `best` are those of `neurofb.calibrate`. With `earlier`,
    `data` holds that decoder's channels under their names. `paper` adds the paper's design, which
    takes seconds. `with_prior` is the command that a refusal names, if a prior would lift it.
    """
    with threadpool_limits(1):
        decoder, steps, warnings = _decoder_and_steps(data, features, earlier)
        series = steps.series(decoder)
        if refusal := _without_arousal(data, decoder, series):
            found = Assessment(null_model(series), refusal=refusal)
        else:
            found = assess(series, data.plan, prior, earlier)
        decoder, found = _on_the_models_scale(decoder, found)
        person, gains = found.response.model, None
        if found.refusal is None:
            # The posterior may be near zero or beyond, for which no gains can be designed.
            sound = replace(person.sound, effect=min(person.sound.effect, -LEAST_EFFECT))
            person = replace(person, sound=sound)
            try:
                network = _network(steps, earlier) if paper else None
                gains = design_laws(person, found.response.replicates, decoder, network)
            except DesignError as error:
                found = replace(found, refusal=Refusal("no design", str(error)))

    loss = _loss(data, steps)
    movement = None if data.stick is None else movement_warning(data.stick, series)
    remarks = (*decoder.warnings, *warnings, _broken_off(data), " ".join(loss or ()), movement)
    prior_name = prior.name if prior else earlier.prior if earlier else None
    verdict = Verdict(
        auc=decoder.auc,
        decoder=describe_decoder(decoder),
        effect=found.effect,
        effect_today=found.effect_today,
        reachable=(person.arousal(1.0, 1.0), person.arousal(1.0, 0.0)) if gains else None,
        proof=gains.proof(person, decoder) if gains else None,
        paper=gains.paper_finding() if gains else None,
        seconds=data.duration,
        ending=None if data.plan.short else data.plan.ending,
        warnings=tuple(filter(None, remarks)),
        **advise(found, prior or prior_name, loss, with_prior),
    )
    return make_profile(decoder, steps, person, verdict, data.loudness_db, gains).model_copy(
        update={
            "prior": gains and prior_name,
            "posterior": found.response.belief if found.response.replicates else None,
            "best_target": _mean_arousal(steps, decoder, *best)
            if best
            else earlier and earlier.best_target,
        }
    )


def fit_decoder_profile(
    blocks: Sequence[LabelledBlock],
    sfreq: float,
    ch_names: Sequence[str],
    *,
    features: str = DEFAULT_FEATURES,
    loudness_db: float,
) -> Profile:
    """Fit a decoder alone, from recordings of an easy and a hard state. It has no gains."""
    decoder = train_decoder(blocks, sfreq, ch_names, features=features)
    share = round(_NOISE_SECONDS * sfreq / len(blocks))
    starts = [replace(block, samples=block.samples[:, :share]) for block in blocks]
    steps = decode_recordings(decoder, starts, sfreq, ch_names)
    caveat = "Easy and hard came from separate recordings, which can flatter the AUC."
    go_on = "Yes, without regulated feedback." if is_usable(decoder) else _UNPROVEN[grade(decoder)]
    verdict = Verdict(
        go_on=go_on,
        auc=decoder.auc,
        decoder=describe_decoder(decoder),
        warnings=(*decoder.warnings, caveat),
        next_step="For gains, calibrate live, with sound. The profile serves the proportional, "
        "sham and silence conditions.",
    )
    person = null_model(steps.series(decoder)).model
    return make_profile(decoder, steps, person, verdict, loudness_db)


_UNPROVEN = {
    "chance": "No. This decoder is guessing: try other recordings.",
    "too few blocks": "With care. More recordings of each state would show whether it works.",
    "untested": "With care. Two or more recordings of each state would show whether it works.",
}


def make_profile(
    decoder: Decoder,
    steps: Steps,
    person: PersonModel,
    verdict: Verdict,
    loudness_db: float,
    gains: Designs | None = None,
) -> Profile:
    """Put a profile together, with what `person` leaves unexplained of `steps`, for the sham."""
    residuals = residuals_of(
        person, steps.arousal(decoder), steps.valid, steps.volume, steps.difficulty
    )
    in_blocks = within(steps.times[::STEPS_PER_RESIDUAL], steps.blocks)
    return Profile(
        verdict=verdict,
        loudness_db=loudness_db,
        person=person,
        gains=gains,
        decoder=decoder,
        residuals=tuple(itertools.compress(residuals, in_blocks)),
    )


def _decoder_and_steps(
    data: CalibrationData, features: str, earlier: Profile | None
) -> tuple[Decoder, Steps, list[str]]:
    """Learn a decoder or adapt the earlier one, and read the recording. Also give any warnings."""
    blocks = labelled_blocks(data.samples, data.sfreq, data.plan)
    if earlier is not None:
        decoder, warnings = adapt_decoder(earlier.decoder, blocks, data.sfreq, data.ch_names)
        return decoder, decode_calibration(decoder, data), warnings
    decoder, spread = learn_decoder(blocks, data.sfreq, data.ch_names, features)
    steps = decode_calibration(decoder, data)
    if decoder.held_out is not None:
        series = steps.series(decoder)
        held_out = retested(decoder.held_out, series, played_excitation(series, data.plan))
        decoder = decoder.model_copy(update={"held_out": held_out})
    return shrink_unless_usable(decoder, spread), steps, []


def _without_arousal(data: CalibrationData, decoder: Decoder, series: Series) -> Refusal | None:
    """Refuse a calibration in which there is no arousal to look for a response in."""
    if data.stick is not None and not flew(data.stick, series.blocks):
        return Refusal("nobody flew")
    if is_usable(decoder):
        return None
    return Refusal("poor decoder" if grade(decoder) == "chance" else "too few blocks")


def _on_the_models_scale(decoder: Decoder, found: Assessment) -> tuple[Decoder, Assessment]:
    """Let easy read 25 and hard 75 by the model, which has seen more blocks than the decoder."""
    response = found.response
    if not response.replicates:
        return decoder, found
    change = response.scale * (MIDWAY_AROUSAL - response.model.middle), response.scale
    return decoder.rescaled(*change), replace(found, response=response.rescaled(*change))


def _network(steps: Steps, earlier: Profile | None) -> tuple[np.ndarray, ...] | PaperDesign:
    """Prefer the earlier day's network, since 150 s are too few to identify one."""
    if earlier is not None and isinstance(earlier.gains, Designs) and earlier.gains.paper:
        return earlier.gains.paper
    return steps.state, steps.valid, steps.volume, steps.difficulty


def _mean_arousal(steps: Steps, decoder: Decoder, start: float, stop: float) -> float:
    chosen = steps.valid & (steps.times > start) & (steps.times <= stop)
    if chosen.sum() < STEPS_PER_SECOND:
        raise InputError(
            f"The best stretch needs a second of valid EEG or more, but {start:g} to {stop:g} s "
            f"holds less. Name another within the calibration's {steps.times[-1]:.0f} s."
        )
    return float(steps.arousal(decoder)[chosen].mean())


def _broken_off(data: CalibrationData) -> str | None:
    if data.plan.ending is not None:
        return None
    return (
        f"The calibration was broken off after {data.duration:.0f} s, before it had ended by "
        "itself. All that rests on it is less certain than usual."
    )


def _loss(data: CalibrationData, steps: Steps) -> tuple[str, str] | None:
    """If many steps gave no reading, say how many and why, and what to do."""
    absent = np.concatenate([[0], np.cumsum(np.isnan(data.samples).all(axis=0))])
    ends = np.array([step_end(step + 1, data.sfreq) for step in range(len(steps.valid))])
    gaps = np.mean(absent[ends] > absent[np.maximum(ends - round(data.sfreq), 0)])
    if gaps >= _NOTABLE_GAPS:
        return (
            f"{100 * gaps:.0f} % of the steps were lost to gaps in the EEG.",
            "Bring the headset and its receiver closer together, and charge its battery.",
        )
    if (spoiled := 1 - steps.valid[within(steps.times, steps.blocks)].mean()) >= _NOTABLE_LOSS:
        return (
            f"{100 * spoiled:.0f} % of the steps were lost to artifacts.",
            "Check the electrodes, and ask the person to keep head, face and jaw still.",
        )
    return None
