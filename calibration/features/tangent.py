"""Many sources a band, found in the tangent space of the band's covariance matrices.

A linear discriminant in the tangent space (Barachant et al. 2012) scores a covariance C, whitened
by G, as tr(D log(G C Gᵀ)) for a symmetric D = Σₖ λₖ vₖ vₖᵀ. That is nearly Σₖ λₖ log(wₖᵀ C wₖ) with
the spatial filters wₖ = Gᵀ vₖ (Xu, Grosse-Wentrup and Jayaram 2020). So only training takes a
matrix logarithm. For each band, with a window's spectrum Z (n_channels, n_frequencies), it goes:

1. `_whitener` finds G from the band's typical covariance.
2. `_tangent_vectors` maps each window to log(I + G Re(Z Zᴴ) Gᵀ).
3. `_discriminant_filters` fits D, for all bands at once, and keeps its strongest λₖ and wₖ.
4. `_tune` weighs the frequencies for each filter: source k has the power pₖ = Σ_f tₖf |wₖᵀ Z_f|².
5. `_weigh_sources` fits a second discriminant, to log(pₖ + floor).
6. `_to_features` splits its sum into the band's three features.

The I of step 2, and steps 4 to 6, are this project's own.
"""

from typing import Self

import numpy as np
from pydantic import Field, model_validator

from calibration.features.base import (
    MOST_MADE_UP,
    Extractor,
    FilteredFeatureSet,
    Learner,
    Learnt,
    SpatialFilters,
    factorise,
    moving_average,
    span_of,
)
from calibration.schema import Array
from calibration.state import (
    BAND_NAMES,
    BAND_RANGES,
    FEATURES_PER_BAND,
    FREQUENCIES,
    N_BANDS,
    N_FEATURES,
    power_of,
)
from calibration.windows import WINDOWS_PER_SECOND, Windows, class_means, class_residuals

_BINS = [slice(low - FREQUENCIES[0], high - FREQUENCIES[0] + 1) for low, high in BAND_RANGES]
_WIDTHS = BAND_RANGES[:, 1] - BAND_RANGES[:, 0] + 1
_PARTS_OF_BANDS = np.eye(N_BANDS).repeat(2 * _WIDTHS, axis=1)
# A wide band's power is measured more precisely than a narrow one's.
_BAND_WEIGHTS = _WIDTHS[:, None] ** 0.25
# A few minutes of EEG cannot tell more directions apart than this.
_MOST_COMPONENTS = 40
_MOST_SOURCES = 16
# The discriminant's cost grows with the cube of this.
_MOST_WINDOWS = 1000
# Each ridge is relative to the scale of its matrix.
_WHITENING_RIDGE = 0.5
_TANGENT_RIDGE = 4.0
_SOURCE_RIDGE = 0.3
# The log of a weak source's power has a long tail downwards, which is all noise.
_FLOOR = 0.2
# 0 would count a band's frequencies alike, and 1 each by its change from easy to hard.
_TUNING = 0.75


class TangentFeatures(FilteredFeatureSet):
    """A band's features are 0.5 + mixing @ (log(powers + floor) - centre), clipped to [0, 1].

    The filters have the shape (5, n_sources, n_channels).
    """

    name = "tangent"
    title = "tangent space"
    description = (
        "the log power of each band's most telling source, that of its second, and a weighted sum "
        "over its other sources, all found in the tangent space of the band's covariance"
    )
    by_band = True

    tuning: Array
    """How much each frequency counts for its band's sources, shape (n_sources, n_frequencies)."""
    floor: float = Field(gt=0)
    centre: Array
    """Shape (5, n_sources)."""
    mixing: Array
    """Shape (5, 3, n_sources)."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        n_sources, n_channels = (0, 0, *self.filters.shape)[-2:]
        if not (
            self.filters.shape == (N_BANDS, n_sources, n_channels)
            and self.tuning.shape == (n_sources, len(FREQUENCIES))
            and self.centre.shape == (N_BANDS, n_sources)
            and self.mixing.shape == (N_BANDS, FEATURES_PER_BAND, n_sources)
            and self.own_power.shape == self.loadings.shape[:-1] == (N_BANDS, n_channels)
        ):
            raise ValueError("the arrays must agree on the bands, the sources and the channels")
        if self.tuning.min() < 0 or self.own_power.min() <= 0 or not self.filters.any(-1).all():
            raise ValueError("tuning must not be negative, nor own_power or a filter zero")
        return self

    def extractor(self, missing: np.ndarray) -> Extractor:
        filters, kept = self.filters, np.ones_like(self.centre)
        if missing.any():
            filters, kept = self.interpolated(missing)
        mixing = _block_diagonal(self.mixing / np.maximum(kept[:, None], MOST_MADE_UP))
        intercept = 0.5 - mixing @ self.centre.ravel()
        tuning = self.tuning.repeat(2, axis=1)

        def extract(spectra: np.ndarray) -> np.ndarray:
            logs = np.log(_powers(spectra, filters, tuning) + self.floor)
            features = logs.reshape(*logs.shape[:-2], -1) @ mixing.T + intercept
            return np.minimum(np.maximum(features, 0.0), 1.0)

        return extract

    def visibility(self, missing: np.ndarray) -> np.ndarray:
        weights, kept = np.square(self.mixing) + 1e-300, self.interpolated(missing)[1]
        return (np.vecdot(weights, kept[:, None]) / weights.sum(axis=-1)).ravel()

    def labels(self) -> tuple[str, ...]:
        parts = ("first source", "second source", "other sources")
        return tuple(f"{band}, {part}" for band in BAND_NAMES for part in parts)

    def spatial_filters(self) -> SpatialFilters:
        inside = np.eye(N_BANDS).repeat(_WIDTHS, axis=1)
        weights = np.concatenate(inside[:, None] * self.tuning)
        return SpatialFilters(np.concatenate(self.filters), weights, _block_diagonal(self.mixing))

    @classmethod
    def learner(cls, windows: Windows) -> Learner:
        return _TangentSpace(windows).learn


def _powers(spectra: np.ndarray, filters: np.ndarray, tuning: np.ndarray) -> np.ndarray:
    """Give the sources' powers, (..., 5, n_sources). `tuning` has each frequency twice."""
    # Real filters act on real and imaginary parts alike, at a quarter of the complex cost.
    parts = spectra.view(float)
    sources = np.concatenate(
        [
            band @ parts[..., 2 * bins.start : 2 * bins.stop]
            for band, bins in zip(filters, _BINS, strict=True)
        ],
        axis=-1,
    )
    sources *= sources
    sources *= tuning
    return _PARTS_OF_BANDS @ sources.mT


def _block_diagonal(mixing: np.ndarray) -> np.ndarray:
    return np.einsum("bjk,bc->bjck", mixing, np.eye(N_BANDS)).reshape(N_FEATURES, -1)


class _TangentSpace:
    """The windows as points in the tangent space, which needs no labels."""

    def __init__(self, windows: Windows) -> None:
        self._windows = windows
        bands = [windows.spectra[..., bins] for bins in _BINS]
        covariances = np.array(list(map(_typical_covariance, bands, windows.clean.T)))
        self._loadings, self._own_power = factorise(covariances)
        self._whiteners = np.array(list(map(_whitener, covariances)))
        # Neighbouring windows overlap by three quarters, so every other one says as much.
        self._taken = slice(None, None, max(2, -(-len(windows.hard) // _MOST_WINDOWS)))
        self._points = np.stack(
            [
                weight * _tangent_vectors(whitener @ _parts(band[self._taken]))
                for band, whitener, weight in zip(
                    bands, self._whiteners, _BAND_WEIGHTS, strict=True
                )
            ],
            axis=1,
        )

    def learn(self, train: np.ndarray) -> Learnt:
        spectra, hard = self._windows.spectra, self._windows.hard
        clean = self._windows.clean & train[:, None]
        strengths, filters = self._discriminant_filters(train)
        tuning = np.hstack(
            [
                _tune(band @ _parts(spectra[train, :, bins]), hard[train], where[train], signs)
                for band, bins, where, signs in zip(
                    filters, _BINS, clean.T, np.sign(strengths), strict=True
                )
            ]
        )
        filters, tuning, strengths = _at_least_three(filters, tuning, strengths)
        logs = np.log(_powers(spectra, filters, tuning.repeat(2, axis=1)) + _FLOOR)
        means = class_means(logs[train], clean[train], hard[train])
        residuals = class_residuals(logs[train], clean[train], hard[train])
        change = means[1] - means[0]
        weights = _weigh_sources(change, residuals, np.abs(strengths))

        order = np.argsort(-weights * change, axis=1, kind="stable")
        mixing, feature_weights = _to_features(weights, order)
        spread = np.einsum("wbk,bjk->wbj", residuals, mixing).std(axis=0)
        span = span_of(np.vecdot(mixing, change[:, None]), spread)
        features = TangentFeatures(
            filters=filters,
            tuning=tuning,
            floor=_FLOOR,
            centre=means.mean(axis=0),
            mixing=mixing / span[..., None],
            loadings=self._loadings,
            own_power=self._own_power,
        )
        values = 0.5 + np.einsum("wbk,bjk->wbj", logs - features.centre, features.mixing)
        return Learnt(
            features, values.clip(0, 1).reshape(-1, N_FEATURES), (feature_weights * span).ravel()
        )

    def _discriminant_filters(self, train: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the eigenvalues (5, n_sources) and filters (5, n_sources, n_channels) of D.

        D ∝ (XᵀX + κ I)⁻¹ Δμ, for the residuals X about the classes' means and their difference Δμ.
        """
        chosen = train[self._taken]
        labelled = (
            self._points[chosen],
            self._windows.clean[self._taken][chosen],
            self._windows.hard[self._taken][chosen],
        )
        difference = np.diff(class_means(*labelled), axis=0).ravel()
        residuals = class_residuals(*labelled).reshape(chosen.sum(), -1)
        # There are more dimensions than windows, so Woodbury's identity is the cheaper way.
        gram = residuals @ residuals.T
        gram += (_TANGENT_RIDGE * gram.diagonal().mean() + 1e-12) * np.eye(len(gram))
        weights = difference - np.linalg.solve(gram, residuals @ difference) @ residuals
        size = self._whiteners.shape[1]
        rows, columns = np.tril_indices(size)
        matrices = np.zeros((N_BANDS, size, size))
        matrices[:, rows, columns] = weights.reshape(N_BANDS, -1) / _off_diagonal(size)
        values, vectors = np.linalg.eigh(matrices, UPLO="L")
        order = np.argsort(-np.abs(values), axis=1, kind="stable")[:, :_MOST_SOURCES]
        vectors = np.take_along_axis(vectors.mT, order[..., None], axis=1)
        return np.take_along_axis(values, order, axis=1), vectors @ self._whiteners


def _parts(spectra: np.ndarray) -> np.ndarray:
    """Set real and imaginary parts side by side, so that parts partsᵀ = Re(Z Zᴴ)."""
    return np.ascontiguousarray(spectra).view(float)


def _typical_covariance(spectra: np.ndarray, clean: np.ndarray) -> np.ndarray:
    """Average the windows' covariances, with none louder than the median one."""
    parts = _parts(spectra[clean] if clean.sum() >= WINDOWS_PER_SECOND else spectra)
    totals = np.einsum("wcf,wcf->w", parts, parts)
    scaled = parts / np.sqrt(np.maximum(totals / np.median(totals), 1))[:, None, None]
    return np.tensordot(scaled, scaled, ((0, 2), (0, 2))) / len(parts)


def _whitener(covariance: np.ndarray) -> np.ndarray:
    """Give G = (Λ + ridge)^-½ Vᵀ / σ, (size, n_channels), where V Λ Vᵀ is the correlation."""
    sizes = np.sqrt(covariance.diagonal())
    variances, directions = np.linalg.eigh(covariance / np.outer(sizes, sizes))
    return (directions / np.sqrt(variances + _WHITENING_RIDGE)).T[-_MOST_COMPONENTS:] / sizes


def _tangent_vectors(parts: np.ndarray) -> np.ndarray:
    """Give the lower triangle of log(I + Z Zᵀ) for each Z of `parts`, (n_windows, size, k).

    One second has too few frequencies for Z Zᵀ to have a logarithm by itself. The vectors have
    the shape (n_windows, size (size + 1) / 2), and the smaller of Z Zᵀ and Zᵀ Z is decomposed.
    """
    size = parts.shape[1]
    if size <= parts.shape[2]:
        values, vectors = np.linalg.eigh(parts @ parts.mT)
        factors = np.log1p(values)
    else:
        values, vectors = np.linalg.eigh(parts.mT @ parts)
        values, vectors = np.maximum(values, 1e-9), parts @ vectors
        factors = np.log1p(values) / values
    rows, columns = np.tril_indices(size)
    return ((vectors * factors[:, None]) @ vectors.mT)[:, rows, columns] * _off_diagonal(size)


def _off_diagonal(size: int) -> np.ndarray:
    """Weigh a triangle's entries so that its length is the whole matrix's."""
    return np.where(np.equal(*np.tril_indices(size)), 1.0, np.sqrt(2))


def _tune(parts: np.ndarray, hard: np.ndarray, clean: np.ndarray, signs: np.ndarray) -> np.ndarray:
    """Weigh a band's frequencies for each source, so that a narrow rhythm is not drowned.

    t ∝ max(sign(λ) Δ log power, 0)^0.75, smoothed across frequencies and scaled to keep the mean
    power. `parts` is (n_windows, n_sources, 2 n_frequencies), and t is (n_sources, n_frequencies).
    """
    power = power_of(parts.view(complex))
    level = power[clean if clean.any() else ~clean].mean(axis=0) + 1e-30
    logs = np.log(power + 0.2 * level).reshape(len(power), 1, -1)
    change = np.diff(class_means(logs, clean[:, None], hard), axis=0).reshape(level.shape)
    padded = np.pad(change * signs[:, None], ((0, 0), (1, 1)), mode="edge")
    smooth = (padded[:, :-2] + 2 * padded[:, 1:-1] + padded[:, 2:]) / 4
    tuning = np.maximum(smooth, 1e-3) ** _TUNING
    return tuning * (level.sum(axis=1) / np.vecdot(tuning, level))[:, None]


def _at_least_three(
    filters: np.ndarray, tuning: np.ndarray, strengths: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """With one or two channels, add the first source in each band's lower and upper half."""
    if len(tuning) >= FEATURES_PER_BAND:
        return filters, tuning, strengths
    upper = np.concatenate([np.arange(width) >= width // 2 for width in _WIDTHS])
    return (
        np.hstack([filters, filters[:, [0, 0]]]),
        np.vstack([tuning, 2.0 * ~upper, 2.0 * upper]),
        np.hstack([strengths, strengths[:, [0, 0]] / 2]),
    )


def _weigh_sources(change: np.ndarray, residuals: np.ndarray, strengths: np.ndarray) -> np.ndarray:
    """Return the weights S (S Σ S + κ I)⁻¹ S Δμ of the log powers, shape (5, n_sources).

    This is ridge LDA with the prior scale S ∝ |λ|, so that a small eigenvalue is a strong penalty.
    Σ is the covariance of the `residuals` (n_windows, 5, n_sources), averaged over a second.
    """
    prior = (strengths * _BAND_WEIGHTS).ravel()
    prior /= prior.max() + 1e-300
    slow = prior * moving_average(residuals.reshape(len(residuals), -1), WINDOWS_PER_SECOND)
    covariance = slow.T @ slow / len(slow)
    covariance += (_SOURCE_RIDGE * covariance.diagonal().max() + 1e-12) * np.eye(len(prior))
    return (prior * np.linalg.solve(covariance, prior * change.ravel())).reshape(change.shape)


def _to_features(weights: np.ndarray, order: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Split each band's weighted sum into its first two sources in `order`, and the rest.

    Returns the mixing, shape (5, 3, n_sources), and the weights of the three, shape (5, 3).
    """
    alone = np.eye(weights.shape[1])[order[:, : FEATURES_PER_BAND - 1]]
    rest = weights * (1 - alone.sum(axis=1))
    size = np.abs(rest).sum(axis=1, keepdims=True) + 1e-300
    mixing = np.hstack([alone, (rest / size)[:, None]])
    return mixing, np.hstack([np.vecdot(alone, weights[:, None]), size])
