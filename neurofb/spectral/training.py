"""Easy and hard blocks of raw EEG in, a decoder out."""

from collections.abc import Iterator, Sequence
from typing import get_args

import numpy as np
from threadpoolctl import threadpool_limits

from calibration.bands import FEATURES_PER_BAND
from calibration.decoder import Decoder, FeatureKind
from calibration.decoding import Decoding, fit_decoding
from calibration.validation import has_blocks_to_hold_out
from neurofb.errors import InputError
from neurofb.intake.labels import listed
from neurofb.spectral.estimator import check_rate
from neurofb.spectral.screening import LabelledBlock, Screened, screen

__all__ = ["LabelledBlock", "train_decoder"]

_MANY_ARTIFACTS = 0.5
_UNEVEN_ARTIFACTS = 0.25
_RESTS_ON = 0.6


def train_decoder(
    blocks: Sequence[LabelledBlock],
    sfreq: float,
    ch_names: Sequence[str],
    *,
    features: FeatureKind = "power",
) -> Decoder:
    """Fit a decoder. Raises InputError if the blocks are too short, flat or all of one kind."""
    _check(blocks, ch_names, features)
    check_rate(sfreq)
    # The matrices are small, and one thread gives the same bits on any number of cores.
    with threadpool_limits(1):
        screened = screen(blocks, sfreq)
        decoding = fit_decoding(screened.windows, features)
    unused = tuple(name for name, used in zip(ch_names, screened.used, strict=True) if not used)
    return Decoder(
        ch_names=tuple(ch_names),
        unused=unused,
        sfreq=sfreq,
        features=features,
        levels=screened.levels,
        warnings=(*_data_warnings(screened, unused), *_artifact_warnings(decoding)),
        **vars(decoding),
    )


def _check(blocks: Sequence[LabelledBlock], ch_names: Sequence[str], features: str) -> None:
    if features not in get_args(FeatureKind):
        raise InputError(f"The features must be 'power' or 'peaks', not {features!r}.")
    if not ch_names or len(set(ch_names)) < len(ch_names):
        raise InputError(f"Each channel needs a name of its own, but they are: {listed(ch_names)}.")
    for hard, kind in ((False, "easy"), (True, "hard")):
        if not any(block.hard == hard for block in blocks):
            raise InputError(
                f"Calibration needs easy and hard blocks, but there is no {kind} one. Record both."
            )
    for block in blocks:
        if block.samples.ndim != 2 or len(block.samples) != len(ch_names):
            raise InputError(
                f"Each block must have the shape ({len(ch_names)} channels, samples), but one has "
                f"{block.samples.shape}. Record all blocks with the same headset."
            )


def _data_warnings(screened: Screened, unused: Sequence[str]) -> Iterator[str]:
    if unused:
        yield f"The decoder leaves out dead or noisy channels: {listed(unused)}."
    if not has_blocks_to_hold_out(screened.windows):
        yield (
            "There were too few blocks to hold one out, so the AUC comes from held-out stretches. "
            "Drift between recordings can pass for arousal: alternate easy and hard blocks."
        )
    easy, hard = screened.rejected
    if max(easy, hard) > _MANY_ARTIFACTS or abs(hard - easy) > _UNEVEN_ARTIFACTS:
        yield (
            f"Artifacts spoiled {easy:.0%} of the easy and {hard:.0%} of the hard windows, and the "
            "decoder may rest on weaker ones that remain. Ask the person to relax face and jaw."
        )


def _artifact_warnings(decoding: Decoding) -> Iterator[str]:
    """Name what the decoder may be reading, where it leans on the bands of muscle or of eyes."""
    if decoding.power is None:
        return
    rise = decoding.hard_state - decoding.easy_state
    shares = np.maximum(decoding.phi * rise, 0)
    shares /= max(shares.sum(), 1e-12)
    muscle = shares[(decoding.power.ranges[:, 1] >= 20) & (rise > 0)].sum()
    if muscle > _RESTS_ON:
        yield (
            f"The decoder may rest on muscle artifacts: {muscle:.0%} of it is power above 20 Hz "
            "that rises in the hard blocks. If jaw or neck were tense, calibrate again."
        )
    if (eyes := shares[:FEATURES_PER_BAND].sum()) > _RESTS_ON:
        yield (
            f"The decoder may rest on eye or movement artifacts: {eyes:.0%} of it is power below "
            "4 Hz. If the person blinked or moved more in one kind of block, calibrate again."
        )
