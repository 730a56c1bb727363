"""The last word on the volume: whatever a law asks for, it stays bounded and smooth."""

import math

from neurofb.spectral.reading import STEPS_PER_SECOND

RISE_PER_SECOND = 1.0
# Falling is faster, so that a fault is followed by silence within a second.
FALL_PER_SECOND = 2.0


def limit(requested: float, previous: float, ceiling: float) -> float:
    """Move from the `previous` volume towards the `requested` one, as far as one step may."""
    wanted = min(max(requested, 0.0), ceiling) if math.isfinite(requested) else 0.0
    lowest = previous - FALL_PER_SECOND / STEPS_PER_SECOND
    highest = previous + RISE_PER_SECOND / STEPS_PER_SECOND
    return float(min(max(wanted, lowest), highest))
