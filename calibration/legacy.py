"""What older formats of profile and calibration need, so that no other module has to know."""

from collections.abc import Iterable
from typing import Any

import numpy as np

FORMAT_1_SECONDS = 476.0
"""The length of every whole calibration of format 1."""
_CYCLE = (0.0, 1.0, 0.4, 0.0, 1.0, 0.0, 0.4, 1.0)
_HOLD_SECONDS = (7.0, 16.0)


def migrated_profile(stored: dict[str, Any]) -> dict[str, Any]:
    """Bring a profile of format 1 or 2 to format 3. Its gains keep their law."""
    decoder = stored.get("decoder")
    if isinstance(decoder, dict) and decoder.get("revision", 1) == 1:
        # Format 1 kept no test on blocks, and told of too few in a warning alone.
        tested = "too few blocks" not in str(decoder.get("warnings"))
        stored = stored | {"decoder": decoder | {"revision": 1, "passed_in_format_1": tested}}
    return stored | {"format_version": 3}


def format_1_volume(
    spans: Iterable[tuple[float, float]], times: np.ndarray, rng: np.random.Generator
) -> np.ndarray:
    """Draw the wholly random volume of format 1 at `times`, for blocks from (start, stop) s."""
    changes, volumes = [], [0.0]
    for time, stop in spans:
        place = int(rng.integers(len(_CYCLE)))
        while time < stop:
            changes.append(time)
            volumes.append(_CYCLE[place % len(_CYCLE)])
            place += 1
            time += rng.uniform(*_HOLD_SECONDS)
        changes.append(stop)
        volumes.append(0.0)
    return np.array(volumes)[np.searchsorted(changes, times)]
