"""From the EEG of a resting baseline to a classic protocol's profile."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from calibration.assessment import null_model
from calibration.decoder import EASY_AROUSAL, HARD_AROUSAL, MIDWAY_AROUSAL, Decoder
from calibration.features.protocol import BandProtocol, ProtocolFeatures
from calibration.fit import make_profile
from calibration.profile import Profile
from calibration.recording import decode_recordings
from calibration.screening import LabelledBlock, screen
from calibration.state import (
    BAND_NAMES,
    N_FEATURES,
    STEPS_PER_SECOND,
    averaging_weights,
    power_of,
)
from calibration.verdict import Verdict
from controllers.errors import InputError, listed

POINTS_PER_DEVIATION = 20.0
# Closing the eyes multiplies alpha power by ten or more, and a baseline has not seen that.
_ALPHA_HEADROOM = 8.0
_SETTLING_STEPS = 4 * STEPS_PER_SECOND
_LEAST_VALID_SECONDS = 20.0


def fit_baseline_profile(
    samples: np.ndarray,
    sfreq: float,
    ch_names: Sequence[str],
    rows: Sequence[int],
    protocol: BandProtocol,
    *,
    loudness_db: float,
) -> Profile:
    """Scale a score to 50 at the baseline's mean, and 20 points for each of its deviations.

    `samples` holds volts, shape (n_channels, n_samples), and `rows` are the protocol's channels.
    """
    decoder = _unscaled_decoder(samples, sfreq, ch_names, sorted(rows), protocol)
    steps = decode_recordings(decoder, [LabelledBlock(samples, False)], sfreq, ch_names)
    steps = replace(steps, valid=steps.valid & (np.cumsum(steps.valid) >= _SETTLING_STEPS))
    if (seconds := steps.valid.sum() / STEPS_PER_SECOND) < _LEAST_VALID_SECONDS:
        raise _too_little(f"this one gives {seconds:.0f} s")
    score = steps.arousal(decoder)[steps.valid]
    factor = float(POINTS_PER_DEVIATION / max(score.std(), 1e-3))
    decoder = decoder.rescaled(float(factor * (MIDWAY_AROUSAL - score.mean())), factor)

    features = decoder.feature_set
    assert isinstance(features, ProtocolFeatures)
    verdict = Verdict(
        go_on="Yes.",
        feedback=f"A sound or a picture that follows {features.summary}.",
        auc=decoder.auc,
        decoder=f"The score follows {features.summary}. It is 50 at the mean of {seconds:.0f} s of "
        f"baseline, and {POINTS_PER_DEVIATION:g} more for each standard deviation.",
        warnings=decoder.warnings,
        next_step="Run with this profile: a higher score is louder or brighter. It also serves "
        "the sham and silence conditions.",
    )
    person = null_model(steps.series(decoder), task_effect=0.0).model
    return make_profile(decoder, steps, person, verdict, loudness_db)


def _unscaled_decoder(
    samples: np.ndarray,
    sfreq: float,
    ch_names: Sequence[str],
    rows: list[int],
    protocol: BandProtocol,
) -> Decoder:
    # The screening compares two kinds of block, which here are the baseline's halves.
    halves = np.array_split(samples[rows], 2, axis=1)
    try:
        screened = screen(list(map(LabelledBlock, halves, (False, True))), sfreq, by_band=True)
    except InputError:
        raise _too_little("this one is shorter, flat or full of artifacts") from None
    assert screened.band_levels is not None
    used = [ch_names[row] for row, fit in zip(rows, screened.used, strict=True) if fit]
    lost = [ch_names[row] for row in rows if ch_names[row] not in used]
    power = power_of(screened.windows.spectra).mean(axis=1)
    logs = np.log(power @ averaging_weights(np.array(protocol.bands)).T + 1e-30)
    features = ProtocolFeatures(protocol=protocol, centres=tuple(np.median(logs, axis=0).tolist()))

    direction = np.zeros(N_FEATURES)
    sign = 1 if protocol.direction == "up" else -1
    direction[features.slots] = (sign, -sign)[: len(features.slots)]
    step = direction / (direction @ direction) / 100
    phi = 100 * direction
    levels, band_levels = screened.levels.copy(), screened.band_levels.copy()
    levels[1, :, 1] *= _ALPHA_HEADROOM
    band_levels[:, BAND_NAMES.index("alpha")] *= _ALPHA_HEADROOM
    return Decoder(
        ch_names=tuple(ch_names),
        unused=tuple(name for name in ch_names if name not in used),
        sfreq=sfreq,
        features=features.name,
        feature_set=features,
        levels=levels,
        band_levels=band_levels,
        phi=phi,
        offset=float(MIDWAY_AROUSAL - 0.5 * phi.sum()),
        easy_state=0.5 + (EASY_AROUSAL - MIDWAY_AROUSAL) * step,
        hard_state=0.5 + (HARD_AROUSAL - MIDWAY_AROUSAL) * step,
        auc=0.5,
        warnings=(f"The score leaves out dead or noisy channels: {listed(lost)}.",) if lost else (),
    )


def _too_little(found: str) -> InputError:
    return InputError(
        f"A baseline needs {_LEAST_VALID_SECONDS:g} s of clean EEG at the protocol's channels, but "
        f"{found}. Check those electrodes, and ask the person to sit still."
    )
