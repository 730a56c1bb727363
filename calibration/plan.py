"""What is asked of the person during calibration, and the random part of what they hear."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np
from pydantic import Field

from calibration.legacy import format_1_volume
from calibration.schema import Model
from controllers.errors import InputError

BlockKind = Literal["easy", "hard", "easy+sound", "hard+sound", "excitation"]
"""`excitation`, the hard task under wholly random sound, is found in recordings of format 1."""
Ending = Literal["response", "no response", "poor decoder", "limit"]

LIMIT_MINUTES = (6.0, 16.0)
"""The range within which the operator sets the longest that a calibration may take."""

_SILENT_SECONDS = 31.0
_SOUND_SECONDS = 40.0
# The interim decoder learns from the first pairs. The last pair comes minutes later, so that the
# final decoder has seen some drift.
_FIRST_PAIRS = 3
_SOUND_SECONDS_BEFORE_LAST_PAIR = 240.0
_BREAK_SECONDS = 20.0
_SECONDS_WITHOUT_SOUND = (_FIRST_PAIRS + 1) * 2 * _SILENT_SECONDS + _BREAK_SECONDS
FIXED_MINUTES = (_SECONDS_WITHOUT_SOUND + _SOUND_SECONDS_BEFORE_LAST_PAIR) / 60
"""The length of a calibration with a prior, which need not wait for evidence."""
_SHORT_SILENT_SECONDS, _SHORT_SOUND_SECONDS = 22.5, 60.0
# The excitation is high in half the slots of each group, in a random order. Holds are then several
# times a person's lag, and still so unlike from draw to draw that the test can tell them apart.
_SLOT_SECONDS = (9.0, 17.0)
_SLOTS_IN_GROUP, _SLOTS_IN_SHORT_GROUP = 8, 2
# The random part's share of the volume's range, before and after the last silent pair. A person
# who heeds only sound that follows them shows it under the first; a weak response needs the second.
_RANDOM_SHARES = (0.6, 0.75)


@dataclass(frozen=True)
class Block:
    """A stretch of the calibration, in seconds from its first sample."""

    kind: BlockKind
    start: float
    duration: float

    @property
    def difficulty(self) -> float:
        return 0.0 if self.kind.startswith("easy") else 1.0

    @property
    def silent(self) -> bool:
        return self.kind in ("easy", "hard")

    @property
    def stop(self) -> float:
        return self.start + self.duration


class Plan(Model):
    """The blocks up to the limit, and their excitation. Time between two blocks is a break."""

    format_version: Literal[1] = 1
    blocks: tuple[Block, ...] = Field(min_length=1)
    switches: tuple[float, ...] = ()
    """The times at which the excitation turns from low to high or back. It starts low."""
    short: bool = False
    """Whether this is the short calibration, which builds on an earlier profile."""
    ending: Ending | None = None
    """Why the calibration ended. None while it runs, and if it was broken off."""

    @property
    def duration(self) -> float:
        return self.blocks[-1].stop

    @property
    def least_duration(self) -> float:
        """No calibration ends by itself before its last silent block has."""
        return max(block.stop for block in self.blocks if block.silent)

    def difficulty(self, times: np.ndarray) -> np.ndarray:
        """Return the difficulty at `times`. In a break it is 0."""
        return difficulty_at(times, self.blocks)

    def random_share(self, times: np.ndarray) -> np.ndarray:
        """Return the share of the volume's range that is random at `times`; 0 in silence."""
        share = np.where(times < self.least_duration, *_RANDOM_SHARES)
        return share * within(times, [block for block in self.blocks if not block.silent])

    def excitation(self, times: np.ndarray) -> np.ndarray:
        """Return the random part of the volume at `times`, which is as often below 0 as above."""
        return self.random_share(times) * _telegraph(np.array(self.switches), times)

    def other_excitations(self, times: np.ndarray, count: int) -> np.ndarray:
        """Draw excitations that could have been played instead, shape (count, n_times)."""
        # A stream of its own, so that no draw repeats the plan of a small seed.
        (rng,) = np.random.default_rng(0).spawn(1)
        if any(block.kind == "excitation" for block in self.blocks):
            spans = [(block.start, block.stop) for block in self.blocks if not block.silent]
            return np.array([format_1_volume(spans, times, rng) for _ in range(count)])
        signs = [_telegraph(self._draw_switches(rng), times) for _ in range(count)]
        return self.random_share(times) * np.array(signs)

    def redrawn(self, seed: int | Sequence[int]) -> "Plan":
        """Return the same blocks with the excitation that `seed` draws."""
        switches = self._draw_switches(np.random.default_rng(seed))
        return self.model_copy(update={"switches": tuple(switches.tolist())})

    def _draw_switches(self, rng: np.random.Generator) -> np.ndarray:
        size = _SLOTS_IN_SHORT_GROUP if self.short else _SLOTS_IN_GROUP
        first = next((block.start for block in self.blocks if not block.silent), 0.0)
        groups = math.ceil((self.duration - first) / _SLOT_SECONDS[0] / size)
        high = rng.permuted(np.tile(np.arange(size) % 2, (groups, 1)), axis=1).ravel()
        lengths = rng.uniform(*_SLOT_SECONDS, len(high))
        starts = first + np.cumsum(lengths) - lengths
        return starts[(np.diff(high, prepend=0) != 0) & (starts < self.duration)]


def make_plan(seed: int = 0, limit_minutes: float = LIMIT_MINUTES[1]) -> Plan:
    """Lay out a full calibration up to its limit. The seed decides only the excitation."""
    lowest, highest = LIMIT_MINUTES
    if not lowest <= limit_minutes <= highest:
        raise InputError(
            f"A calibration's limit must be {lowest:g} to {highest:g} minutes, not "
            f"{limit_minutes:g}. A person who has a profile can do a shorter one with --from."
        )
    pair = _pair(_SILENT_SECONDS)
    with_sound = round(60 * limit_minutes - _SECONDS_WITHOUT_SOUND, 6)
    before = min(with_sound, _SOUND_SECONDS_BEFORE_LAST_PAIR)
    first = _laid_out(pair * _FIRST_PAIRS)
    later = [*_sound(before), *pair, *_sound(with_sound - before)]
    return Plan(blocks=first + _laid_out(later, first[-1].stop + _BREAK_SECONDS)).redrawn(seed)


def make_short_plan(seed: int = 0) -> Plan:
    """Lay out the 150 s for a person who has a profile."""
    pair = _pair(_SHORT_SILENT_SECONDS)
    layout = [*pair, *_sound(_SHORT_SOUND_SECONDS), *pair]
    return Plan(blocks=_laid_out(layout), short=True).redrawn(seed)


def blocks_until(blocks: Iterable[Block], end: float) -> tuple[Block, ...]:
    """Return what there is of the blocks in a recording that lasts `end` seconds."""
    return tuple(
        replace(block, duration=min(block.duration, end - block.start))
        for block in blocks
        if block.start < end
    )


def difficulty_at(times: np.ndarray, blocks: Iterable[Block]) -> np.ndarray:
    """Return the difficulty at `times`: 1 in the hard blocks, and else 0."""
    return within(times, (block for block in blocks if block.difficulty)).astype(float)


def within(times: np.ndarray, blocks: Iterable[Block], after: float = 0.0) -> np.ndarray:
    """Mark the times that lie in these blocks, `after` seconds or more from their starts."""
    inside = np.zeros(len(times), dtype=bool)
    for block in blocks:
        inside |= (times >= block.start + after) & (times < block.stop)
    return inside


def _pair(seconds: float) -> list[tuple[BlockKind, float]]:
    return [("easy", seconds), ("hard", seconds)]


def _sound(seconds: float) -> list[tuple[BlockKind, float]]:
    """Fill `seconds` with equal blocks of about the usual length, easy and hard in turn."""
    count = max(round(seconds / _SOUND_SECONDS), math.ceil(min(seconds, 1.0)))
    return [("hard+sound" if n % 2 else "easy+sound", seconds / count) for n in range(count)]


def _laid_out(layout: Iterable[tuple[BlockKind, float]], start: float = 0.0) -> tuple[Block, ...]:
    blocks: list[Block] = []
    for kind, duration in layout:
        blocks.append(Block(kind, blocks[-1].stop if blocks else start, duration))
    return tuple(blocks)


def _telegraph(switches: np.ndarray, times: np.ndarray) -> np.ndarray:
    return np.searchsorted(switches, times, "right") % 2 - 0.5
