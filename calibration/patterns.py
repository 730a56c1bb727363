"""What a decoder rests on: where on the scalp, at which frequencies, and whether on artifacts."""

from collections.abc import Iterator

import numpy as np

from calibration.decoder import Patterns
from calibration.features.base import SpatialFilters
from calibration.state import (
    BAND_NAMES,
    BAND_RANGES,
    FREQUENCIES,
    N_BANDS,
    averaging_weights,
    power_of,
)
from calibration.windows import Windows

_IN_BAND = averaging_weights(BAND_RANGES) > 0
_MOST_WINDOWS = 2000
_RESTS_ON = 0.5
# An artifact changes most frequencies of its range by this factor or more; a rhythm only a few.
# Filters that were fitted to meaningless labels seldom reach it.
_BROAD_CHANGE = 1.7
# Each source counts for one kind at most, by its band.
_ARTIFACTS = (
    ("muscle", ("beta", "gamma"), (20, 45), "jaw or neck were tenser"),
    ("eye or movement", ("delta", "theta"), (1, 6), "the person blinked or moved more"),
)


class Contributions:
    """Each source's part in the way from easy to hard, on the calibration's own windows."""

    def __init__(self, sources: SpatialFilters, phi: np.ndarray, windows: Windows) -> None:
        self._band = (sources.weights @ _IN_BAND.T).argmax(axis=1)
        self._spectra = np.empty((len(self._band), 2, len(FREQUENCIES)))
        self._patterns = np.empty_like(sources.filters)
        rare = np.arange(len(windows.hard)) % -(-len(windows.hard) // _MOST_WINDOWS) == 0
        for band in np.unique(self._band):
            chosen, clean = self._band == band, windows.clean[:, band] & rare
            classes = [windows.hard == hard for hard in (False, True)]
            classes = [each & (clean if (each & clean).any() else rare) for each in classes]
            pattern = 0.0
            for side, members in enumerate(classes):
                spectra = windows.spectra[members]
                signals = (sources.filters[chosen] @ spectra.view(float)).view(complex)
                self._spectra[chosen, side] = power_of(signals).mean(axis=0) + 1e-300
                # A filter cannot be read as a map, but its covariance with each channel can
                # (Haufe et al. 2014).
                bins = _IN_BAND[band]
                weighted = (signals * sources.weights[chosen])[..., bins].conj()
                pattern += np.tensordot(weighted, spectra[..., bins], ((0, 2), (0, 2))).real
            self._patterns[chosen] = pattern
        easy, hard = np.vecdot(self._spectra, sources.weights[:, None]).T
        self._change = np.log(hard / easy)
        self._shares = np.maximum(phi @ sources.mixing * self._change, 0) + 1e-300
        self._shares /= self._shares.sum()

    def patterns(self) -> Patterns:
        powers = np.square(self._patterns)
        maps = powers / (powers.max(axis=1, keepdims=True) + 1e-300)
        by_band = (self._band == np.arange(N_BANDS)[:, None]) * self._shares
        scalp = (by_band * np.sign(self._change)) @ maps
        decibels = 10 * np.log10(self._spectra[by_band.argmax(axis=1)])
        return Patterns(
            scalp=(scalp / (np.abs(scalp).max(axis=1, keepdims=True) + 1e-300)).round(3),
            spectra=(decibels - decibels.max(axis=(1, 2), keepdims=True)).round(2),
        )

    def artifact_warnings(self) -> Iterator[str]:
        """Warn if much of the decoder is sources that change over an artifact's whole range."""
        ratios = (self._spectra[:, 1] / self._spectra[:, 0]) ** np.sign(self._change)[:, None]
        for kind, bands, (low, high), remedy in _ARTIFACTS:
            inside = (low <= FREQUENCIES) & (high >= FREQUENCIES)
            broad = np.quantile(ratios[:, inside], 0.25, axis=1) > _BROAD_CHANGE
            broad &= np.isin(np.take(BAND_NAMES, self._band), bands)
            if (share := self._shares[broad].sum()) > _RESTS_ON:
                yield (
                    f"The decoder may rest on {kind} artifacts: {share:.0%} of it is a broad "
                    f"change of power from {low} to {high} Hz. If {remedy} in one kind of block, "
                    "calibrate again."
                )
