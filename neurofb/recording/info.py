"""What `session.json` holds, and the names of a session's files."""

from typing import Literal

from pydantic import Field

from calibration.schema import Model
from neurofb.intake.limits import MAX_SFREQ, MIN_SFREQ
from neurofb.loop.settings import LoopSettings

INFO_FILE = "session.json"
PROFILE_FILE = "profile.json"
STEPS_FILE = "steps.tsv"
EVENTS_FILE = "events.tsv"
LATENCY_FILE = "latency.tsv"
TRUTH_FILE = "truth.tsv"
HEADER_FILE = "raw.vhdr"
MARKER_FILE = "raw.vmrk"
SAMPLES_FILE = "raw.eeg"

Kind = Literal["feedback", "calibration", "replay"]
Outcome = Literal["complete", "stopped", "fault", "unfinished"]


class SessionInfo(Model):
    format_version: Literal[1] = 1
    software: str
    kind: Kind
    started: str
    """ISO 8601, with the offset from UTC."""
    outcome: Outcome = "unfinished"
    """Stays `unfinished` while recording, and so after a crash."""
    participant: str | None = None
    source: str
    live: bool
    sfreq: float = Field(ge=MIN_SFREQ, le=MAX_SFREQ)
    ch_names: tuple[str, ...] = Field(min_length=1)
    dead: dict[str, str] = Field(default_factory=dict)
    excluded: dict[str, str] = Field(default_factory=dict)
    warnings: tuple[str, ...] = ()
    settings: LoopSettings | None = None
    """None for a calibration."""
    course: str | None = None
    blind: bool = False
    loudness_db: float
    sound: bool
    """Whether the volume was played through a sound device."""
    underflows: int = 0
