"""Easy and hard blocks of raw EEG in, a decoder out."""

from collections.abc import Iterator, Sequence

import numpy as np
from threadpoolctl import threadpool_limits

from calibration.cross_validation import fit_decoding
from calibration.decoder import MIDWAY_AROUSAL, Decoder
from calibration.estimator import check_rate
from calibration.features import DEFAULT_FEATURES, LEARNT_FEATURE_SETS
from calibration.grading import CHANCE_AUC, is_usable
from calibration.patterns import Contributions
from calibration.screening import LabelledBlock, Screened, screen
from calibration.state import FREQUENCIES, N_BANDS
from calibration.windows import area_under_curve, class_means
from controllers.errors import InputError, listed

# Points of standard deviation to which a decoder that has shown nothing is shrunk.
_UNPROVEN_SPREAD = 13.0
_MANY_ARTIFACTS = 0.5
_UNEVEN_ARTIFACTS = 0.15


def check_features(features: str) -> None:
    """Refuse a name that is not that of a feature set which easy and hard blocks can train."""
    if features not in LEARNT_FEATURE_SETS:
        names = ", ".join(map(repr, LEARNT_FEATURE_SETS))
        raise InputError(f"The features must be one of {names}, not {features!r}.")


def train_decoder(
    blocks: Sequence[LabelledBlock],
    sfreq: float,
    ch_names: Sequence[str],
    *,
    features: str = DEFAULT_FEATURES,
) -> Decoder:
    """Fit a decoder. Raises InputError if the blocks are too short, flat or all of one kind."""
    return shrink_unless_usable(*learn_decoder(blocks, sfreq, ch_names, features))


def shrink_unless_usable(decoder: Decoder, spread: float) -> Decoder:
    """Stretching a doubtful separation to 50 points would stretch noise and drift with it."""
    if is_usable(decoder) or spread <= _UNPROVEN_SPREAD:
        return decoder
    return decoder.rescaled(0.0, _UNPROVEN_SPREAD / spread)


def learn_decoder(
    blocks: Sequence[LabelledBlock], sfreq: float, ch_names: Sequence[str], features: str
) -> tuple[Decoder, float]:
    """Return a decoder at full scale, and the SD of its arousal within a kind of block."""
    check_features(features)
    _check_blocks(blocks, ch_names)
    check_rate(sfreq)
    kind = LEARNT_FEATURE_SETS[features]
    # The matrices are small, and one thread gives the same bits on any number of cores.
    with threadpool_limits(1):
        screened = screen(blocks, sfreq, by_band=kind.by_band)
        decoding, spread = fit_decoding(screened.windows, kind.learner(screened.windows))
        sources = decoding.feature_set.spatial_filters()
        parts = Contributions(sources, decoding.phi, screened.windows) if sources else None
    decoder = Decoder(
        ch_names=tuple(ch_names),
        unused=tuple(name for name, used in zip(ch_names, screened.used, strict=True) if not used),
        sfreq=sfreq,
        features=features,
        levels=screened.levels,
        band_levels=screened.band_levels,
        patterns=parts.patterns() if parts else None,
        **vars(decoding),
    )
    warnings = list(_data_warnings(decoder, screened))
    # A decoder at chance rests on nothing, which its verdict says.
    if parts and decoder.auc >= CHANCE_AUC:
        warnings += parts.artifact_warnings()
    return decoder.model_copy(update={"warnings": tuple(warnings)}), spread


def adapt_decoder(
    old: Decoder, blocks: Sequence[LabelledBlock], sfreq: float, ch_names: Sequence[str]
) -> tuple[Decoder, list[str]]:
    """Fit an earlier decoder to a short recording of another day, keeping what it has learnt.

    The channels' sizes, the limits for artifacts and the level that reads 50 % are today's. The
    sources, their weights, the scale and the grade stay. `ch_names` must hold all of `old.used`.
    Also returns the warnings that hold for this day alone.
    """
    _check_blocks(blocks, ch_names)
    check_rate(sfreq)
    rows = [list(ch_names).index(name) for name in old.used]
    blocks = [LabelledBlock(block.samples[rows], block.hard) for block in blocks]
    screened = screen(blocks, sfreq, by_band=old.band_levels is not None)
    used, windows = screened.used, screened.windows

    # A channel that is bad today keeps its old limits, and so is interpolated until it is well.
    ratios = np.log(screened.levels / old.levels[:, used]).mean(axis=(0, 2))
    gains = np.full(len(used), np.exp(np.median(ratios) / 2))
    gains[used] = np.exp(ratios / 2)
    levels = old.levels * gains[:, None] ** 2
    levels[:, used] = screened.levels
    band_levels = None
    if old.band_levels is not None:
        band_levels = old.band_levels * gains[:, None] ** 2
        band_levels[used] = screened.band_levels

    feature_set = old.feature_set.with_gains(gains)
    spectra = np.zeros((len(windows.hard), len(used), len(FREQUENCIES)), dtype=complex)
    spectra[:, used] = windows.spectra
    features = feature_set.extractor(~used)(spectra).reshape(len(spectra), N_BANDS, -1)
    middle = class_means(features, windows.clean, windows.hard).mean(axis=0)
    scores = ((features - middle) * windows.clean[..., None]).reshape(len(spectra), -1) @ old.phi
    shift = middle.ravel() - old.reference(MIDWAY_AROUSAL)

    warnings = []
    if bad := [name for name, good in zip(old.used, used, strict=True) if not good]:
        warnings.append(f"Today some channels were dead or noisy: {listed(bad)}.")
    if (auc := area_under_curve(scores[~windows.hard], scores[windows.hard])) < CHANCE_AUC:
        warnings.append(
            f"Today the decoder hardly told easy from hard (AUC {auc:.2f}, against "
            f"{old.auc:.2f} at first). Check the cap's place, or make a full calibration."
        )
    changes = {
        "sfreq": sfreq,
        "feature_set": feature_set,
        "levels": levels,
        "band_levels": band_levels,
        "offset": old.offset - old.phi @ shift,
        "easy_state": old.easy_state + shift,
        "hard_state": old.hard_state + shift,
    }
    return Decoder.model_validate(dict(old) | changes), warnings


def _check_blocks(blocks: Sequence[LabelledBlock], ch_names: Sequence[str]) -> None:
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


def _data_warnings(decoder: Decoder, screened: Screened) -> Iterator[str]:
    if decoder.unused:
        yield f"The decoder leaves out dead or noisy channels: {listed(decoder.unused)}."
    if decoder.held_out is None:
        yield (
            "There were too few blocks to hold one out, so the AUC comes from held-out stretches. "
            "Drift between recordings can pass for arousal: alternate easy and hard blocks."
        )
    uneven = np.abs(np.diff(screened.spoiled, axis=0)[0])
    many = (screened.spoiled @ decoder.band_shares).max() > _MANY_ARTIFACTS
    if many or uneven.max() > _UNEVEN_ARTIFACTS:
        easy, hard = screened.spoiled[
            :, (screened.spoiled.sum(axis=0) if many else uneven).argmax()
        ]
        yield (
            f"Artifacts spoiled {easy:.0%} of the easy and {hard:.0%} of the hard windows, and the "
            "decoder may rest on weaker ones that remain. Ask the person to relax face and jaw."
        )
