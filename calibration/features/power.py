"""A person's dominant frequencies, each with a regularised common spatial pattern (CSP).

The filters follow Lotte and Guan (2011), "Regularizing common spatial patterns to improve BCI
designs", with the background EEG's covariance as the penalty. For a range of frequencies with the
whitened covariances Σ₀ (easy) and Σ₁ (hard), a filter w maximises

    |wᵀ (Σ₁ − Σ₀) w| / wᵀ (Σ₁ + Σ₀ + λ I) w,

where λ is the mean eigenvalue of Σ₁ + Σ₀. Each band takes the three pairs of range and filter
whose log power differs most in standard errors. Filters give a power of 1 over the calibration.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np
from pydantic import model_validator

from calibration.features.base import (
    MOST_MADE_UP,
    Extractor,
    FilteredFeatureSet,
    Learner,
    Learnt,
    SpatialFilters,
    discriminant,
    factorise,
    filtered_power,
    span_of,
)
from calibration.schema import Array
from calibration.state import (
    BAND_EDGES,
    BAND_NAMES,
    FEATURES_PER_BAND,
    FREQUENCIES,
    N_FEATURES,
    averaging_weights,
    frequencies_in,
)
from calibration.windows import Windows, stretches

_WIDTHS = (1, 2, 3, 5, 8)
_PENALTY = 1.0
# A few minutes of EEG cannot tell more directions apart than this.
_MOST_COMPONENTS = 40
_WHITENING_RIDGE = 0.01
# The log of a narrow range's power has a long tail downwards, which is all noise. A floor, as a
# share of the quieter class's power, cuts it off.
_FLOOR = 0.3
# The ways to halve the four quarters of a class, which in the standard calibration are its blocks.
_HALVES = np.array([[0, 1, 0, 1], [0, 1, 1, 0], [0, 0, 1, 1]], dtype=bool)
_QUARTERS = 4
_LEAST_TRUST = 0.02


class PowerFeatures(FilteredFeatureSet):
    """Feature j is 0.5 + (log(power_j + floor_j) - centre_j) / span_j, clipped to [0, 1]."""

    name = "power"
    title = "narrow rhythms"
    description = (
        "log power in three frequency ranges per band, each through its own spatial filter"
    )

    ranges: Array
    """Lowest and highest frequency in Hz, shape (15, 2)."""
    floor: Array
    centre: Array
    span: Array

    @model_validator(mode="after")
    def _check(self) -> Self:
        per_channel = (N_FEATURES, *self.filters.shape[-1:])
        if not (
            self.ranges.shape == (N_FEATURES, 2)
            and self.floor.shape == self.centre.shape == self.span.shape == (N_FEATURES,)
            and self.filters.shape == self.own_power.shape == self.loadings.shape[:-1]
            and self.filters.shape == per_channel
        ):
            raise ValueError(f"every array must have a row for each of {N_FEATURES} features")
        if not (np.isin(self.ranges, FREQUENCIES).all() and (np.diff(self.ranges) >= 0).all()):
            raise ValueError(f"ranges must be rising whole numbers from 1 to {FREQUENCIES[-1]} Hz")
        if min(self.floor.min(), self.span.min(), self.own_power.min()) <= 0:
            raise ValueError("floor, span and own_power must be positive")
        return self

    def extractor(self, missing: np.ndarray) -> Extractor:
        filters, kept = self.interpolated(missing) if missing.any() else (self.filters, 1.0)
        weights = averaging_weights(self.ranges)
        slope = 1 / (self.span * np.maximum(kept, MOST_MADE_UP))

        def extract(spectra: np.ndarray) -> np.ndarray:
            logs = np.log(filtered_power(spectra, filters, weights) + self.floor)
            return np.minimum(np.maximum(0.5 + (logs - self.centre) * slope, 0.0), 1.0)

        return extract

    def labels(self) -> tuple[str, ...]:
        bands = np.repeat(BAND_NAMES, FEATURES_PER_BAND)
        return tuple(
            f"{band}, {low:g}{f'–{high:g}' if high > low else ''} Hz"
            for band, (low, high) in zip(bands, self.ranges, strict=True)
        )

    def spatial_filters(self) -> SpatialFilters:
        return SpatialFilters(self.filters, averaging_weights(self.ranges), np.diag(1 / self.span))

    @classmethod
    def learner(cls, windows: Windows) -> Learner:
        spectra, hard = windows.spectra, windows.hard
        covariance = (_covariances(spectra[hard]) + _covariances(spectra[~hard])) / 2
        whitener = _whitener(covariance)
        white = (whitener @ spectra.view(float)).view(complex)

        def select(first: np.ndarray, second: np.ndarray) -> tuple[_Selection, np.ndarray]:
            found = _select(*(_covariances(white[side]) for side in (first, second)))
            return found, found.strengths**2 / (1 / first.sum() + 1 / second.sum())

        # The search finds differences even between two halves that each hold both classes alike.
        halves = _HALVES[:, stretches(hard, _QUARTERS)] ^ hard
        by_chance = np.mean([select(half, ~half)[1] for half in halves], axis=0)

        def learn(train: np.ndarray) -> Learnt:
            found, evidence = select(train & ~hard, train & hard)
            weights = averaging_weights(found.ranges)
            powers = filtered_power(white, found.filters, weights)
            floor, centre, span = _scaling(powers[train & ~hard], powers[train & hard])
            loadings, own_power = factorise(np.tensordot(weights, covariance, 1))
            power = cls(
                ranges=found.ranges,
                filters=found.filters @ whitener,
                floor=floor,
                centre=centre,
                span=span,
                loadings=loadings,
                own_power=own_power,
            )
            features = power.extractor(np.zeros(spectra.shape[1], dtype=bool))(spectra)
            trust = _beyond(evidence, by_chance) * _consistency(features[train], hard[train])
            return Learnt(power, features, discriminant(features[train], hard[train], trust))

        return learn


def _consistency(features: np.ndarray, hard: np.ndarray) -> np.ndarray:
    """Trust a difference only beyond two standard errors over quarters, as drift inflates those."""
    quarter = stretches(hard, _QUARTERS)
    means = np.array(
        [
            [features[members & (quarter == number)].mean(axis=0) for number in range(_QUARTERS)]
            for members in (~hard, hard)
        ]
    )
    variance = means.var(axis=1, ddof=1).sum(axis=0) / _QUARTERS
    return _beyond((means[1] - means[0]).mean(axis=0) ** 2, 2**2 * variance)


def _beyond(observed: np.ndarray, by_chance: np.ndarray) -> np.ndarray:
    """Return the share of a squared effect that chance does not explain, as James and Stein do."""
    return np.maximum(1 - by_chance / np.maximum(observed, 1e-12), _LEAST_TRUST)


def _scaling(easy: np.ndarray, hard: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Find floor, centre and span from the powers in the two classes."""
    floor = _FLOOR * np.minimum(easy.mean(axis=0), hard.mean(axis=0))
    low, high = np.log(easy + floor), np.log(hard + floor)
    apart = high.mean(axis=0) - low.mean(axis=0)
    spread = np.maximum(low.std(axis=0), high.std(axis=0))
    return floor, (low.mean(axis=0) + high.mean(axis=0)) / 2, span_of(apart, spread)


@dataclass(frozen=True)
class _Selection:
    ranges: np.ndarray
    """Hz, ends included, shape (15, 2)."""
    filters: np.ndarray
    """Shape (15, n_components), scaled to a mean power of 1 over the two classes."""
    strengths: np.ndarray
    """Each log ratio of powers, in standard errors of a second's data a class, shape (15,)."""


def _covariances(spectra: np.ndarray) -> np.ndarray:
    """Turn spectra (n_windows, n_channels, n_frequencies) into (n_frequencies, n_ch, n_ch)."""
    by_frequency = np.ascontiguousarray(spectra.transpose(2, 1, 0)).view(float)
    return by_frequency @ by_frequency.mT / len(spectra)


def _whitener(covariance: np.ndarray) -> np.ndarray:
    """Find components in which the background is white, shape (n_components, n_channels).

    Every frequency counts alike, so that a rhythm stands out against the result. Directions
    without signal, as from mirrored channels or an average reference, are dropped.
    """
    background = (covariance / np.trace(covariance, axis1=1, axis2=2)[:, None, None]).mean(axis=0)
    sizes = np.sqrt(np.diag(background))
    variances, directions = np.linalg.eigh(background / np.outer(sizes, sizes))
    keep = np.flatnonzero(variances > 1e-4)[-_MOST_COMPONENTS:]
    return (directions[:, keep] / np.sqrt(variances[keep] + _WHITENING_RIDGE)).T / sizes


def _select(easy: np.ndarray, hard: np.ndarray) -> _Selection:
    """Pick each band's three ranges and filters from the two classes' whitened `_covariances`."""
    picks = [pick for edges in BAND_EDGES for pick in _select_in_band(easy, hard, edges)]
    return _Selection(*map(np.array, zip(*picks, strict=True)))


def _candidates(edges: tuple[float, float], n_components: int) -> np.ndarray:
    frequencies = frequencies_in(edges)
    # With too few components to share a range, the three ranges must fit side by side.
    widest = len(frequencies) // (1 if n_components >= FEATURES_PER_BAND else FEATURES_PER_BAND)
    return np.array(
        [
            (low, low + width - 1)
            for width in _WIDTHS
            if width <= widest
            for low in frequencies[: len(frequencies) - width + 1]
        ]
    )


def _select_in_band(
    easy: np.ndarray, hard: np.ndarray, edges: tuple[float, float]
) -> list[tuple[np.ndarray, np.ndarray, float]]:
    """Pick greedily. A range that overlaps an earlier pick must find an uncorrelated source."""
    n = easy.shape[-1]
    ranges = _candidates(edges, n)
    weights = averaging_weights(ranges)
    mean = np.tensordot(weights, (hard + easy) / 2, 1)
    change = np.tensordot(weights, (hard - easy) / 2, 1)
    level = np.trace(mean, axis1=1, axis2=2)[:, None, None] / n
    unmix = np.linalg.inv(np.linalg.cholesky(mean + _PENALTY * level * np.eye(n)))
    contrast = unmix @ change @ unmix.mT
    # A Hann window widens a range by about 1 Hz; the variance of a log power is 1 / (T B).
    precision = np.sqrt((ranges[:, 1] - ranges[:, 0] + 2) / 2)
    allowed = np.tile(np.eye(n), (len(ranges), 1, 1))
    filters, strengths = np.empty((len(ranges), n)), np.empty(len(ranges))
    stale = np.ones(len(ranges), dtype=bool)
    picks = []
    for _ in range(FEATURES_PER_BAND):
        directions = _extremes(allowed[stale] @ contrast[stale] @ allowed[stale])
        filters[stale], ratios = _stronger(directions @ unmix[stale], mean[stale], change[stale])
        strengths[stale] = ratios * precision[stale]
        strengths[np.trace(allowed, axis1=1, axis2=2) < 0.5] = -1
        best = int(np.argmax(strengths))
        picks.append((ranges[best], filters[best].copy(), float(strengths[best])))
        stale = (ranges[:, 0] <= ranges[best, 1]) & (ranges[:, 1] >= ranges[best, 0])
        taken = allowed[stale] @ unmix[stale] @ mean[stale] @ filters[best][:, None]
        allowed[stale] -= taken @ taken.mT / np.maximum(taken.mT @ taken, 1e-300)
    return picks


def _extremes(matrices: np.ndarray) -> np.ndarray:
    """Return the eigenvectors of the lowest and the highest eigenvalue, shape (n, 2, size)."""
    return np.linalg.eigh(matrices)[1].mT[:, [0, -1]]


def _stronger(
    pairs: np.ndarray, mean: np.ndarray, change: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Of each pair of filters, keep the one whose power changes more, with its |log ratio|."""
    pairs = pairs / np.sqrt(np.vecdot(pairs @ mean, pairs))[..., None]
    ratios = 2 * np.arctanh(np.minimum(np.abs(np.vecdot(pairs @ change, pairs)), 1 - 1e-9))
    return pairs[np.arange(len(pairs)), ratios.argmax(axis=1)], ratios.max(axis=1)
