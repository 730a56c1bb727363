"""Everything that calibration learnt about one person with one headset."""

import datetime
import re
import unicodedata
from typing import Annotated, Any, Literal, Self

from pydantic import Discriminator, Tag, model_validator

from calibration.decoder import Decoder
from calibration.design import Designs, StoredResiduals
from calibration.legacy import migrated_profile
from calibration.prior import Belief
from calibration.schema import Model
from calibration.verdict import Verdict
from controllers.regulation.format1 import Format1Gains
from controllers.regulation.model import PersonModel


def _format_of(gains: Any) -> str:
    old = "with_markers" in gains if isinstance(gains, dict) else isinstance(gains, Format1Gains)
    return "format 1" if old else "format 2"


# Told apart first, so that an error speaks only of the format that is there.
_Gains = Annotated[
    Annotated[Designs, Tag("format 2")] | Annotated[Format1Gains, Tag("format 1")],
    Discriminator(_format_of),
]


def person_key(code: str) -> tuple[str, ...]:
    """Give what is left of a participant's code without case, separators and leading zeros."""
    text = unicodedata.normalize("NFKC", code).strip().casefold().removeprefix("sub-")
    parts = re.findall(r"\d+|[^\d\s_.-]+", text)
    return tuple(part.lstrip("0") for part in parts) or (text,)


class Profile(Model):
    """All that calibration learnt about one person: decoder, model, gains and verdict."""

    format_version: Literal[3] = 3
    participant: str | None = None
    """The code that was given at the calibration."""
    date: datetime.date | None = None
    """Of the calibration. None in a profile of format 1, and for a decoder from recordings."""
    recording: str | None = None
    """A checksum of the first calibration's EEG, which refits and renewals share."""
    verdict: Verdict
    loudness_db: float
    """The level at volume 1 during calibration, in dBFS. The model holds for this level."""
    ring_scale: float | None = None
    """The size of the rings that the person flew in the calibration, if that is known."""
    prior: str | None = None
    """The name of the prior that the gains rest on. None if they rest on the data alone."""
    posterior: Belief | None = None
    """Of the sound's effect, which a later day builds on. None where it was not fitted."""
    best_target: float | None = None
    """The arousal of a stretch that was named as the person's best."""
    person: PersonModel
    """How decoded arousal follows task and sound. The control law and the sham both run it."""
    gains: _Gains | None
    decoder: Decoder
    residuals: StoredResiduals | None = None
    """The calibration's arousal less what `person` explains, which drives the sham."""

    @model_validator(mode="before")
    @classmethod
    def _migrate(cls, stored: Any) -> Any:
        older = isinstance(stored, dict) and stored.get("format_version") in (1, 2)
        return migrated_profile(stored) if older else stored

    @model_validator(mode="after")
    def _check_gains(self) -> Self:
        if isinstance(self.gains, Designs):
            self.gains.check(self.person, self.decoder)
        elif self.gains is not None:
            self.gains.check(self.person)
        return self

    def __repr_args__(self) -> list[tuple[str | None, Any]]:
        """Show what tells one profile from another, not its thousands of numbers."""
        effect = self.verdict.effect
        return [
            ("participant", self.participant),
            ("date", self.date and self.date.isoformat()),
            ("features", self.decoder.features),
            ("n_channels", len(self.decoder.used)),
            ("auc", round(self.decoder.auc, 2)),
            ("effect", effect and round(effect.size, 1)),
            ("has_gains", self.gains is not None),
        ]

    def mismatches(self, participant: str | None, date: datetime.date | None) -> list[str]:
        """Say why this profile may not fit a session.

        Parameters
        ----------
        participant : str | None
            The code of the person in the session, if it is known.
        date : datetime.date | None
            The day of the session, if it matters.

        Returns
        -------
        list of str
            A warning for each mismatch, with its remedy.
        """
        warnings = []
        if (
            participant
            and self.participant
            and person_key(participant) != person_key(self.participant)
        ):
            warnings.append(
                f"This profile is of participant {self.participant}, not {participant}. It does "
                "not carry over from one person to another: use their own, or calibrate them."
            )
        if date and self.date and date > self.date:
            warnings.append(
                f"This profile is from {self.date}, and contacts and rhythms change from day to "
                "day. Renew it in 150 s: neurofb calibrate SOURCE --from OLD.json --out NEW.json"
            )
        return warnings
