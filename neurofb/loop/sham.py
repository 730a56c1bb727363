"""Sham feedback: the real law, with the real task's feed-forward, listening to other EEG."""

from collections.abc import Iterator, Sequence
from itertools import islice, pairwise

import numpy as np

from calibration.design import Designs
from calibration.profile import Profile
from calibration.state import STEPS_PER_SECOND, Reading
from controllers.regulation.law import USUAL_DIFFICULTY
from controllers.regulation.model import PersonModel
from controllers.regulation.surrogate import (
    STEPS_PER_RESIDUAL,
    Residuals,
    Surrogate,
    gaussian_noise,
    recorded_noise,
    residuals_of,
)
from neurofb.errors import InputError
from neurofb.io.session import LoopSettings, Session, Yoke
from neurofb.io.session_tables import Columns
from neurofb.loop.loop import limit
from neurofb.types import Law

_LEAST_YOKED_SECONDS = 5
_PER_SECOND = STEPS_PER_SECOND // STEPS_PER_RESIDUAL
# A stage's first seconds hold the person's reaction to it, and stay where they are.
_ONSET = 5 * _PER_SECOND


class ShamLaw:
    """Plays what the law plays to a surrogate: the person's model, plus recorded residuals.

    The surrogate hears the sham and feels the real task, so the sound has the level and texture of
    real feedback in every stage. It owes nothing to the EEG, except for the share `sham_mix` of
    the real law's request.
    """

    def __init__(self, real: Law, imagined: Law, profile: Profile, settings: LoopSettings) -> None:
        self._real, self._imagined = real, imagined
        self._mix, self._ceiling = settings.sham_mix, settings.ceiling
        self._decoder = profile.decoder
        self._surrogate, self._noise = Surrogate(profile.person), _residuals(profile, settings)
        self._reading = Reading(self._decoder.reference(settings.target), settings.target, False)
        self._volume = 0.0

    def request(self, reading: Reading, difficulty: float | None, delivered: float) -> float:
        felt = USUAL_DIFFICULTY if difficulty is None else difficulty
        arousal = self._surrogate.step(self._volume, felt, next(self._noise))
        if arousal is None:
            self._reading = Reading(self._reading.state, self._reading.arousal, False)
        else:
            self._reading = Reading(self._decoder.reference(arousal), arousal, True)
        wanted = self._imagined.request(self._reading, difficulty, self._volume)
        self._volume = limit(wanted, self._volume, self._ceiling)
        if not self._mix:
            return self._volume
        real = min(max(self._real.request(reading, difficulty, delivered), 0.0), self._ceiling)
        return self._volume + self._mix * (real - self._volume)


def yoke_to(session: Session, seconds: int | None = None) -> Yoke:
    """Take the arousal that task and sound leave unexplained in a session's first `seconds`."""
    if session.profile is None or session.info.settings is None:
        raise InputError(
            f"'{session.folder}' is a calibration, and a sham cannot be yoked to it. Name the "
            "folder of a feedback session or of a replay."
        )
    steps = session.steps
    valid = steps["valid"] == 1
    if (held := valid.sum() / STEPS_PER_SECOND) < _LEAST_YOKED_SECONDS:
        raise InputError(
            f"'{session.folder}' holds {held:.0f} s of valid EEG, and a yoked sham needs "
            f"{_LEAST_YOKED_SECONDS} s or more. Name a session as long as the one to come."
        )
    residuals = _residuals_in(steps, session.profile.person)[: seconds and seconds * _PER_SECOND]
    return Yoke(session=session.folder.resolve().name, residuals=residuals)


def own_residuals(
    profile: Profile, flights: Sequence[Columns], seconds: float, seed: int
) -> Residuals:
    """Make a sham's residuals from the person's own real flights, so that it plays at their level.

    Each stage keeps the residuals that it had, and so its mean volume, but they start at a random
    place in it. Where the last flight ended early an earlier one goes on, and after those the
    calibration, moved to their mean.

    `flights` are the steps of flights on the course to come, oldest first, and `seconds` is how
    long the sham may last.
    """
    rng, count = np.random.default_rng(seed), round(seconds * _PER_SECOND)
    recorded = [list(_residuals_in(steps, profile.person)) for steps in flights]
    level = np.mean([value for flight in recorded for value in flight if value is not None] or 0)
    spare = islice(
        _from_calibration(profile, rng), 0, count * STEPS_PER_RESIDUAL, STEPS_PER_RESIDUAL
    )
    mixed = [None if value is None else round(value + level) for value in spare]
    for steps, flight in zip(flights, recorded, strict=True):
        changes = np.flatnonzero(np.diff(steps["difficulty"][::STEPS_PER_RESIDUAL])) + 1
        for start, stop in pairwise([0, *changes.tolist(), len(flight)]):
            if (first := start + _ONSET) < stop:
                cut = int(rng.integers(first, stop))
                flight[first:stop] = flight[cut:stop] + flight[first:cut]
        mixed[: len(flight)] = flight
    return tuple(mixed[:count])


def _residuals_in(steps: Columns, person: PersonModel) -> Residuals:
    difficulty = np.where(steps["difficulty_known"] == 1, steps["difficulty"], USUAL_DIFFICULTY)
    return residuals_of(person, steps["arousal"], steps["valid"] == 1, steps["volume"], difficulty)


def _residuals(profile: Profile, settings: LoopSettings) -> Iterator[float | None]:
    if settings.yoke is not None:
        return recorded_noise(settings.yoke.residuals)
    return _from_calibration(profile, np.random.default_rng(settings.seed))


def _from_calibration(profile: Profile, rng: np.random.Generator) -> Iterator[float | None]:
    # As in a real session, nothing is valid until the first window is full.
    yield from [None] * STEPS_PER_SECOND
    # Format 2 kept residuals only beside gains, and format 1 none.
    gains = profile.gains
    if residuals := profile.residuals or (isinstance(gains, Designs) and gains.surrogate):
        yield from recorded_noise(residuals, start=int(rng.integers(len(residuals))))
    yield from gaussian_noise(profile.person.noise, rng)
