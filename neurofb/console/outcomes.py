"""How a job ends."""

from dataclasses import dataclass
from typing import Any


@dataclass(frozen=True)
class Done:
    value: Any


@dataclass(frozen=True)
class Failed:
    reason: str
