"""All that the loop needs to turn one person's EEG into their state and arousal."""

from typing import Any, Self

import numpy as np
from pydantic import (
    Field,
    SerializeAsAny,
    SerializerFunctionWrapHandler,
    ValidationInfo,
    field_validator,
    model_serializer,
    model_validator,
)

from calibration.features import FEATURE_SETS
from calibration.features.base import FeatureSet
from calibration.schema import Array, Model
from calibration.state import FREQUENCIES, LEVEL_RANGES, N_BANDS, N_FEATURES

EASY_AROUSAL = 25.0
MIDWAY_AROUSAL = 50.0
HARD_AROUSAL = 75.0


class HeldOut(Model):
    """How whole blocks read that the decoder had not seen."""

    n_blocks: tuple[int, int]
    """Easy and hard ones."""
    p_value: float = Field(ge=0, le=1)
    """Of the hard blocks reading no higher than the easy ones."""
    level_error: float = Field(ge=0)
    """Points by which the mean of a new block may miss its level, in four cases out of five."""
    later_auc: float | None = Field(default=None, ge=0, le=1)
    """The final decoder's AUC in a calibration's blocks with sound, which it never learnt from."""

    def rescaled(self, factor: float) -> Self:
        return self.model_copy(update={"level_error": factor * self.level_error})


class Patterns(Model):
    """What the decoder rests on in each band, for pictures."""

    scalp: Array
    """Where the telling power rises (up to 1) or falls (down to -1), shape (5, n_used)."""
    spectra: Array
    """The most telling source in the easy and the hard blocks, in dB, (5, 2, n_frequencies)."""


class Decoder(Model):
    """Arousal in percent is `phi @ state + offset`."""

    revision: int = Field(default=2, ge=1, le=2)
    """1 for those from profiles of format 1, which go on running exactly as they did."""
    ch_names: tuple[str, ...]
    """Every channel of the calibration, in its order."""
    unused: tuple[str, ...] = ()
    """Those that were dead or noisy then. The arrays below leave them out."""
    sfreq: float = Field(gt=0)
    features: str
    """The name of the feature set."""
    feature_set: SerializeAsAny[FeatureSet]
    """Stored under its name."""
    levels: Array
    """Usual V²/Hz in the quieter and the louder kind of block, shape (2, n_used, 3 ranges)."""
    band_levels: Array | None = None
    """Usual V²/Hz, shape (n_used, 5). With them, an artifact holds only the bands it spoils."""
    phi: Array
    offset: float
    easy_state: Array
    hard_state: Array
    auc: float = Field(ge=0, le=1)
    """Of single one-second windows, easy against hard, on held-out data; 0.5 if not learnt."""
    held_out: HeldOut | None = None
    """None if there were too few blocks to hold one out."""
    passed_in_format_1: bool = False
    """Format 1 held blocks out too, and kept only that it had."""
    patterns: Patterns | None = None
    warnings: tuple[str, ...] = ()

    @model_validator(mode="before")
    @classmethod
    def _from_stored(cls, stored: Any) -> Any:
        if not isinstance(stored, dict) or "feature_set" in stored:
            return stored
        fields = dict(stored)
        if fields.get("power") is None:
            fields.pop("power", None)
        return {"feature_set": fields.pop(str(fields.get("features")), {}), **fields}

    @model_serializer(mode="wrap")
    def _to_stored(self, serialize: SerializerFunctionWrapHandler) -> dict[str, Any]:
        stored = serialize(self)
        if self.revision == 1:
            stored["power"] = None
        if parameters := stored.pop("feature_set", None):
            stored[self.features] = parameters
        return stored

    @field_validator("features")
    @classmethod
    def _check_name(cls, name: str) -> str:
        if name not in FEATURE_SETS:
            raise ValueError(f"must be one of {', '.join(FEATURE_SETS)}")
        return name

    @field_validator("feature_set", mode="before")
    @classmethod
    def _read_feature_set(cls, stored: Any, info: ValidationInfo) -> FeatureSet:
        if "features" not in info.data:
            raise ValueError("needs the name of a known feature set")
        return FEATURE_SETS[info.data["features"]].model_validate(stored)

    @model_validator(mode="after")
    def _check(self) -> Self:
        n_used = len(self.used)
        if n_used == 0 or len(set(self.ch_names)) < len(self.ch_names):
            raise ValueError("ch_names must be distinct, and one at least must be in use")
        if not self.phi.shape == self.easy_state.shape == self.hard_state.shape == (N_FEATURES,):
            raise ValueError(f"phi, easy_state and hard_state must hold {N_FEATURES} numbers each")
        for levels, shape in (
            (self.levels, (2, n_used, len(LEVEL_RANGES))),
            (self.band_levels, (n_used, N_BANDS)),
        ):
            if levels is not None and (levels.shape != shape or levels.min() <= 0):
                raise ValueError(f"levels must be positive, for each of {n_used} channels in use")
        sources = self.feature_set.spatial_filters()
        if sources is not None and sources.filters.shape[1] != n_used:
            raise ValueError(f"the filters must weigh each of the {n_used} channels in use")
        if self.patterns is not None and (
            self.patterns.scalp.shape != (N_BANDS, n_used)
            or self.patterns.spectra.shape != (N_BANDS, 2, len(FREQUENCIES))
        ):
            raise ValueError("patterns must hold a scalp map and two spectra for each band")
        return self

    @property
    def used(self) -> tuple[str, ...]:
        return tuple(name for name in self.ch_names if name not in self.unused)

    @property
    def band_shares(self) -> np.ndarray:
        """Each band's share of the way from easy to hard, shape (5,), adding up to 1."""
        ways = (self.phi * (self.hard_state - self.easy_state)).reshape(N_BANDS, -1).sum(axis=1)
        ways = np.maximum(ways, 1e-12)
        return ways / ways.sum()

    def reference(self, target: float) -> np.ndarray:
        """Return the state, shape (15,), on the line from easy to hard that reads `target` %."""
        along = (target - EASY_AROUSAL) / (HARD_AROUSAL - EASY_AROUSAL)
        return self.easy_state + along * (self.hard_state - self.easy_state)

    def rescaled(self, shift: float, factor: float) -> Self:
        """Return a decoder that reads `50 + factor * (arousal - 50) + shift`, with factor > 0."""

        def state_for(target: float) -> np.ndarray:
            return self.reference(MIDWAY_AROUSAL + (target - shift - MIDWAY_AROUSAL) / factor)

        changes = {
            "phi": factor * self.phi,
            "offset": MIDWAY_AROUSAL + factor * (self.offset - MIDWAY_AROUSAL) + shift,
            "easy_state": state_for(EASY_AROUSAL),
            "hard_state": state_for(HARD_AROUSAL),
            "held_out": self.held_out and self.held_out.rescaled(factor),
        }
        return self.model_validate(dict(self) | changes)
