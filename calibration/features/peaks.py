"""The paper's features: each band's three strongest frequencies, between the band's edges."""

import numpy as np

from calibration.features.base import Extractor, Learner, Learnt, LearntFeatureSet, discriminant
from calibration.state import (
    BAND_EDGES,
    FEATURES_PER_BAND,
    FREQUENCIES,
    N_FEATURES,
    frequencies_in,
    power_of,
)
from calibration.windows import Windows

_BANDS = [(frequencies_in(edges), edges) for edges in BAND_EDGES]


class PeakFeatures(LearntFeatureSet):
    """A feature is (f − low) / (high − low), for a peak f of the power summed over channels."""

    name = "peaks"
    title = "peak frequencies"
    description = "the three strongest frequencies in each band, scaled by the band's edges"

    def extractor(self, missing: np.ndarray) -> Extractor:
        present = (~missing).astype(float)

        def extract(spectra: np.ndarray) -> np.ndarray:
            power = present @ power_of(spectra)
            peaks = []
            for frequencies, (low, high) in _BANDS:
                order = np.argsort(-power[..., frequencies - FREQUENCIES[0]], kind="stable")
                peaks.append((frequencies[order[..., :FEATURES_PER_BAND]] - low) / (high - low))
            return np.concatenate(peaks, axis=-1)

        return extract

    @classmethod
    def learner(cls, windows: Windows) -> Learner:
        features = cls().extractor(np.zeros(windows.spectra.shape[1], dtype=bool))(windows.spectra)
        trust = np.ones(N_FEATURES)
        return lambda train: Learnt(
            cls(), features, discriminant(features[train], windows.hard[train], trust)
        )
