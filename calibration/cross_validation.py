"""From labelled windows to features, weights, and a scale and a test that hold on new data."""

from dataclasses import dataclass

import numpy as np

from calibration.decoder import EASY_AROUSAL, HARD_AROUSAL, MIDWAY_AROUSAL, HeldOut
from calibration.features.base import FeatureSet, Learner, Learnt, moving_average
from calibration.plan import within
from calibration.series import SETTLING_SECONDS, Series
from calibration.state import N_BANDS
from calibration.windows import (
    WINDOWS_PER_SECOND,
    Windows,
    area_under_curve,
    class_means,
    folds,
    has_blocks_to_hold_out,
)

_WAY = HARD_AROUSAL - EASY_AROUSAL
# Of the distance between the classes in training, the least that the scale counts on.
_LEAST_SEPARATION = 0.1
# The state's lag averages about as much noise away as this many windows do.
_SMOOTHED = 5 * WINDOWS_PER_SECOND
_SHORTEST_BLOCK = 2 * WINDOWS_PER_SECOND
_LEVEL_COVERAGE = 0.8


@dataclass(frozen=True, kw_only=True)
class Decoding:
    feature_set: FeatureSet
    phi: np.ndarray
    offset: float
    easy_state: np.ndarray
    hard_state: np.ndarray
    auc: float
    held_out: HeldOut | None


def fit_decoding(windows: Windows, learn: Learner) -> tuple[Decoding, float]:
    """Fit on all windows; repeat the whole fit without each fold to test it and find its scale.

    Also returns the standard deviation of the smoothed arousal within a kind of block, in points.
    """
    hard, clean = windows.hard, windows.clean
    by_band = np.empty(clean.shape)
    seen = []
    for train, test in folds(windows):
        learnt = learn(train)
        weights, middle, _ = _unit_discriminant(learnt, windows, train)
        terms = (learnt.features[test] - middle) * weights
        by_band[test] = terms.reshape(test.sum(), N_BANDS, -1).sum(axis=-1)
        seen.append(train.mean())
    scores = (by_band * clean).sum(axis=1)
    auc = area_under_curve(scores[~hard], scores[hard])

    # A fit puts its own training data 1 apart. On new data the classes lie closer together: the
    # rest was noise, whose ratio to the signal is inversely proportional to the data it has seen.
    apart = max(np.diff(class_means(by_band[..., None], clean, hard), axis=0).sum(), 1e-6)
    separation = max(apart / (apart + (1 - apart) * float(np.mean(seen))), _LEAST_SEPARATION)
    held_out = _test_blocks(by_band, windows) if has_blocks_to_hold_out(windows) else None
    spreads = [moving_average(scores[members], _SMOOTHED).std() for members in (~hard, hard)]

    everything = np.ones_like(hard)
    learnt = learn(everything)
    weights, middle, difference = _unit_discriminant(learnt, windows, everything)
    phi = weights * _WAY / separation
    decoding = Decoding(
        feature_set=learnt.feature_set,
        phi=phi,
        offset=float(MIDWAY_AROUSAL - phi @ middle),
        easy_state=middle - separation * difference / 2,
        hard_state=middle + separation * difference / 2,
        auc=auc,
        held_out=held_out and held_out.rescaled(_WAY / separation),
    )
    return decoding, float(np.mean(spreads)) * _WAY / separation


def retested(held_out: HeldOut, series: Series, excitation: np.ndarray) -> HeldOut:
    """Add to the test a calibration's blocks with sound, which the decoder never learnt from.

    One bout of stress in an easy block can fail a good decoder on the few silent blocks alone.
    `excitation` is the random part of the volume, shape (n_ticks,).
    """
    from scipy.special import ndtr, ndtri, stdtr

    blocks = [block for block in series.blocks if not block.silent]
    weights = [
        within(series.ticks, [block], SETTLING_SECONDS) * series.coverage for block in blocks
    ]
    columns = np.array([series.decoded, series.difficulty, excitation])
    means = [columns @ each / each.sum() for each in weights if each.sum() >= SETTLING_SECONDS]
    arousal, hard, excited = np.reshape(means, (-1, 3)).T
    n_hard = round(hard.sum())
    if min(n_hard, len(hard) - n_hard) < 2:
        return held_out
    # Not the volume: its feedback follows the very arousal that is to be explained.
    X = np.column_stack([hard, excited, np.ones_like(hard)])
    fit, freedom = np.linalg.pinv(X), len(X) - X.shape[1]
    variance = max(np.sum((arousal - X @ fit @ arousal) ** 2) / freedom, 1e-12)
    later = stdtr(freedom, -fit[0] @ arousal / np.sqrt(variance * fit[0] @ fit[0]))
    # Stouffer's sum, in which a silent block counts half because it also trains.
    shares = np.array([sum(held_out.n_blocks) / 2, len(X)])
    scores = ndtri(np.clip([held_out.p_value, later], 1e-12, 1 - 1e-12))
    read = np.any(weights, axis=0)
    by_kind = (series.decoded[read & (series.difficulty == level)] for level in (0, 1))
    return HeldOut(
        later_auc=area_under_curve(*by_kind),
        n_blocks=(held_out.n_blocks[0] + len(X) - n_hard, held_out.n_blocks[1] + n_hard),
        p_value=ndtr(np.sqrt(shares / shares.sum()) @ scores),
        level_error=held_out.level_error,
    )


def _unit_discriminant(
    learnt: Learnt, windows: Windows, train: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return weights that put the classes 1 apart, their middle, and the way from easy to hard."""
    features = learnt.features[train].reshape(train.sum(), N_BANDS, -1)
    easy, hard = class_means(features, windows.clean[train], windows.hard[train]).reshape(2, -1)
    apart = learnt.weights @ (hard - easy)
    weights = learnt.weights / apart if apart > 1e-9 else np.zeros_like(learnt.weights)
    return weights, (easy + hard) / 2, hard - easy


def _test_blocks(by_band: np.ndarray, windows: Windows) -> HeldOut | None:
    """Compare the means of held-out blocks, since the windows of a block share its drift.

    The level's error is in the units of the scores.
    """
    from scipy.special import stdtr, stdtrit  # Here, because a run does without SciPy.

    means: tuple[list[float], list[float]] = ([], [])
    by_noise = []
    for block in np.unique(windows.block):
        inside = windows.block == block
        if inside.sum() >= _SHORTEST_BLOCK:
            clean = windows.clean[inside]
            terms = by_band[inside] * clean / np.maximum(clean.mean(axis=0), 0.25)
            means[int(windows.hard[inside][0])].append(terms.sum(axis=1).mean())
            seconds = moving_average(terms.sum(axis=1), WINDOWS_PER_SECOND)
            by_noise.append(seconds.var() * WINDOWS_PER_SECOND / len(seconds))
    n_easy, n_hard = map(len, means)
    if min(n_easy, n_hard) < 2:
        return None
    freedom = n_easy + n_hard - 2
    scatter = sum(np.var(each) * len(each) for each in means) / freedom
    # A few blocks can agree by luck more closely than their own noise allows.
    variance = max(scatter, np.mean(by_noise), 1e-12)
    # Every pair of blocks is compared twice, once for each to train on, which doubles the
    # variance that chance gives the difference.
    t = (np.mean(means[1]) - np.mean(means[0])) / np.sqrt(2 * variance * (1 / n_easy + 1 / n_hard))
    new_block = np.sqrt(variance * (1 + 1 / min(n_easy, n_hard)))
    return HeldOut(
        n_blocks=(n_easy, n_hard),
        p_value=stdtr(freedom, -t),
        level_error=stdtrit(freedom, (1 + _LEVEL_COVERAGE) / 2) * new_block,
    )
