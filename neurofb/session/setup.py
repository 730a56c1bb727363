"""The equipment that a session uses."""

from dataclasses import dataclass, field
from pathlib import Path

from neurofb.sources.base import Overrides


@dataclass(frozen=True, kw_only=True)
class Setup:
    """Sound and windows serve live sources only; any other source runs at full speed."""

    overrides: Overrides = field(default_factory=Overrides)
    audio: bool = True
    device: str | None = None
    """A sound device's name, part of one, or its number; None for the default."""
    window: bool = False
    """Open the operator's live window."""
    task: bool = False
    """Fly the built-in task: in its window, or by the simulated pilot for a virtual subject."""
    fullscreen: bool = False
    settings: str | Path | None = None
    """A TOML file that maps a lab's own markers onto neurofb's."""
