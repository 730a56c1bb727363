"""The limits of the sound's level. Light enough for `--help` to import."""

from neurofb.errors import InputError

DEFAULT_LOUDNESS_DB = -12.0
MIN_LOUDNESS_DB = -60.0
MAX_LOUDNESS_DB = 0.0
RANGE_DB = 30.0
"""How far the level falls from volume 1 to volume 0."""


def check_loudness(db: float) -> float:
    """Return `db`, the heartbeat's peak level at volume 1, if it is within the limits."""
    if not MIN_LOUDNESS_DB <= db <= MAX_LOUDNESS_DB:
        raise InputError(
            f"The loudness must lie between {MIN_LOUDNESS_DB:g} and {MAX_LOUDNESS_DB:g} dB of full "
            f"scale, not {db:g}. Start at {DEFAULT_LOUDNESS_DB:g}; lower numbers are quieter."
        )
    return float(db)
