"""Easy and hard blocks of raw EEG in, a decoder out."""

from collections.abc import Iterator, Sequence
from typing import get_args

import numpy as np
from threadpoolctl import threadpool_limits

from calibration.bands import FREQUENCIES, power_of
from calibration.decoder import Decoder, FeatureKind
from calibration.decoding import Decoding, fit_decoding
from calibration.validation import Windows, has_blocks_to_hold_out
from neurofb.errors import InputError
from neurofb.intake.labels import listed
from neurofb.spectral.estimator import check_rate
from neurofb.spectral.screening import LabelledBlock, Screened, screen

__all__ = ["LabelledBlock", "train_decoder"]

_MANY_ARTIFACTS = 0.5
_UNEVEN_ARTIFACTS = 0.15
_RESTS_ON = 0.6
# Below this AUC a decoder rests on nothing, which its verdict says.
_CHANCE = 0.6
# An artifact changes most frequencies of its range by this factor or more; a rhythm only a few.
_BROAD_CHANGE = 1.15
_ARTIFACTS = (
    ("muscle", (20, 45), "jaw or neck were tenser"),
    ("eye or movement", (1, 6), "the person blinked or moved more"),
)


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
        warnings=(
            *_data_warnings(screened, unused),
            *_artifact_warnings(decoding, screened.windows),
        ),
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


def _artifact_warnings(decoding: Decoding, windows: Windows) -> Iterator[str]:
    """Warn if most of the decoder is sources whose power changes over an artifact's whole range."""
    if decoding.power is None or decoding.auc < _CHANCE:
        return
    rise = decoding.hard_state - decoding.easy_state
    shares = np.maximum(decoding.phi * rise, 0)
    shares /= max(shares.sum(), 1e-12)
    power = power_of(decoding.power.filters @ windows.spectra)
    ratios = power[windows.hard].mean(axis=0) / power[~windows.hard].mean(axis=0)
    with_the_feature = ratios ** np.sign(rise)[:, None]
    for kind, (low, high), remedy in _ARTIFACTS:
        inside = with_the_feature[:, (low <= FREQUENCIES) & (high >= FREQUENCIES)]
        broad = np.quantile(inside, 0.25, axis=1) > _BROAD_CHANGE
        there = (decoding.power.ranges[:, 1] >= low) & (decoding.power.ranges[:, 0] <= high)
        if (share := shares[broad & there].sum()) > _RESTS_ON:
            yield (
                f"The decoder may rest on {kind} artifacts: {share:.0%} of it is a broad change of "
                f"power from {low} to {high} Hz. If {remedy} in one kind of block, calibrate again."
            )
