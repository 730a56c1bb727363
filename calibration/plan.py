"""What is asked of the person during calibration, and what they hear."""

from bisect import bisect_right
from dataclasses import dataclass
from typing import Literal

import numpy as np

BlockKind = Literal["easy", "hard", "excitation"]

# Every round holds all three kinds of block, so that drift falls on them alike.
ROUNDS = 4
ROUND: tuple[tuple[BlockKind, float], ...] = (("easy", 31.0), ("hard", 31.0), ("excitation", 57.0))
# Mostly the extremes, which show a response best; the level between them shows its curve.
_VOLUME_CYCLE = (0.0, 1.0, 0.4, 0.0, 1.0, 0.0, 0.4, 1.0)
_HOLD_SECONDS = (7.0, 16.0)


@dataclass(frozen=True)
class Block:
    """A stretch of the calibration, in seconds from its first sample."""

    kind: BlockKind
    start: float
    duration: float

    @property
    def difficulty(self) -> float:
        return 0.0 if self.kind == "easy" else 1.0

    @property
    def stop(self) -> float:
        return self.start + self.duration


@dataclass(frozen=True)
class Plan:
    blocks: tuple[Block, ...]
    changes: tuple[float, ...]
    """The times at which the volume changes, in order."""
    volumes: tuple[float, ...]
    """The volume from each of those times on."""

    @property
    def duration(self) -> float:
        return self.blocks[-1].stop

    def volume_at(self, time: float) -> float:
        index = bisect_right(self.changes, time)
        return self.volumes[index - 1] if index else 0.0


def make_plan(seed: int) -> Plan:
    """Lay out a calibration of just under eight minutes. The seed decides only the sound."""
    blocks: list[Block] = []
    for kind, duration in ROUND * ROUNDS:
        blocks.append(Block(kind, blocks[-1].stop if blocks else 0.0, duration))
    return draw_excitation(tuple(blocks), np.random.default_rng(seed))


def draw_excitation(blocks: tuple[Block, ...], rng: np.random.Generator) -> Plan:
    """Fill the excitation blocks with holds of random length; the others stay silent."""
    changes, volumes = [], []
    for block in blocks:
        if block.kind != "excitation":
            continue
        place = int(rng.integers(len(_VOLUME_CYCLE)))
        time = block.start
        while time < block.stop:
            changes.append(time)
            volumes.append(_VOLUME_CYCLE[place % len(_VOLUME_CYCLE)])
            place += 1
            time += rng.uniform(*_HOLD_SECONDS)
        changes.append(block.stop)
        volumes.append(0.0)
    return Plan(blocks, tuple(changes), tuple(volumes))
