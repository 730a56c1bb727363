"""The features of a classic protocol: one band's power, or two bands', at named channels."""

from typing import Annotated, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from calibration.features.base import Extractor, FeatureSet
from calibration.schema import Model
from calibration.state import (
    BAND_RANGES,
    FEATURES_PER_BAND,
    FREQUENCIES,
    N_FEATURES,
    averaging_weights,
    power_of,
)

SPAN = 16.0
"""The range of the natural log of power that maps onto [0, 1]: wider than any rhythm moves."""

_Hz = Annotated[int, Field(ge=FREQUENCIES[0].item(), le=FREQUENCIES[-1].item())]


class BandProtocol(Model):
    """The keys of a protocol's file."""

    band: tuple[_Hz, _Hz]
    """The lowest and the highest frequency, both included."""
    over: tuple[_Hz, _Hz] | None = None
    """For a ratio, the band by whose power it is divided."""
    channels: tuple[str, ...] = Field(min_length=1)
    direction: Literal["up", "down"] = "up"
    baseline: float = Field(default=60.0, ge=30, le=600)
    """Seconds."""
    instruction: str = Field(default="Try to make the feedback stronger.", max_length=70)

    @model_validator(mode="after")
    def _check(self) -> Self:
        if any(low > high for low, high in self.bands) or self.band == self.over:
            raise ValueError("must give each band's lower end first, and two different bands")
        return self

    @property
    def bands(self) -> list[tuple[int, int]]:
        return [self.band] if self.over is None else [self.band, self.over]


class ProtocolFeatures(FeatureSet):
    """A band's 0.5 + (log(power) − centre) / SPAN stands in the state's band that it lies in."""

    name = "protocol"
    title = "a classic protocol"
    description = "the log power of a protocol's bands at its channels, against a baseline"
    by_band = True

    protocol: BandProtocol
    centres: tuple[float, ...]
    """For each of its bands, the baseline's mean natural log of V²/Hz."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        if len(self.centres) != len(self.protocol.bands):
            raise ValueError("centres must hold one number for each band")
        return self

    @property
    def slots(self) -> list[int]:
        """Where in the state each band stands."""
        middles = np.array(self.protocol.bands).mean(axis=1)
        homes = np.searchsorted(BAND_RANGES[:, 0], middles, side="right") - 1
        return [FEATURES_PER_BAND * home + rank for rank, home in enumerate(homes.tolist())]

    @property
    def summary(self) -> str:
        protocol = self.protocol
        bands = " over ".join(f"{low}-{high} Hz" for low, high in protocol.bands)
        return f"{bands} power at {', '.join(protocol.channels)}, trained {protocol.direction}"

    def labels(self) -> tuple[str, ...]:
        used = dict(zip(self.slots, self.protocol.bands, strict=True))
        return tuple("{}-{} Hz".format(*used[n]) if n in used else "" for n in range(N_FEATURES))

    def extractor(self, missing: np.ndarray) -> Extractor:
        weights = averaging_weights(np.array(self.protocol.bands)).T
        share = ~missing / max((~missing).sum(), 1)
        slots, centres = self.slots, np.array(self.centres)

        def extract(spectra: np.ndarray) -> np.ndarray:
            logs = np.log(share @ power_of(spectra) @ weights + 1e-30)
            features = np.full((*logs.shape[:-1], N_FEATURES), 0.5)
            features[..., slots] = np.clip(0.5 + (logs - centres) / SPAN, 0.0, 1.0)
            return features

        return extract
