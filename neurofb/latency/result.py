"""The outcome of a latency measurement."""

from dataclasses import dataclass
from typing import Self

import numpy as np


@dataclass(frozen=True)
class Delays:
    """Milliseconds from the push of a window's last sample into LSL."""

    count: int
    median: float
    p95: float
    p99: float
    worst: float

    @classmethod
    def of(cls, seconds: np.ndarray) -> Self:
        return cls(len(seconds), *np.percentile(1000 * seconds, [50, 95, 99, 100]).tolist())

    def row(self, label: str) -> str:
        figures = (self.median, self.p95, self.p99, self.worst)
        return f"{label:<22}{''.join(f'{ms:8.1f}' for ms in figures)}{self.count:8d}"


@dataclass(frozen=True, kw_only=True)
class Result:
    n_channels: int
    sfreq: float
    duration: float
    window: bool
    """Whether the live window was open."""
    device: str | None
    capture: str | None
    """The input that heard the sound; with None, `sound` rests on the driver's word."""
    published: Delays
    sound: Delays | None
    unheard_pulses: int
    lost_samples: int
    missed_steps: int
    """Steps that were not published by the time that the next was due."""
    underflows: int
    faults: tuple[str, ...]

    def lines(self) -> list[str]:
        window = "with" if self.window else "without"
        lines = [
            f"{self.n_channels} channels at {self.sfreq:g} Hz for {self.duration:g} s, {window} "
            "the live window.",
            "",
            f"{'ms from LSL push to':<22}{'median':>8}{'p95':>8}{'p99':>8}{'worst':>8}{'count':>8}",
            self.published.row("published volume"),
        ]
        if self.sound is not None:
            lines.append(self.sound.row("sound, captured" if self.capture else "sound, by driver"))
        lines += [
            "",
            f"Lost samples: {self.lost_samples}. Missed steps: {self.missed_steps}. "
            f"Sound underflows: {self.underflows}.",
        ]
        return lines + self._notes_on_sound()

    def _notes_on_sound(self) -> list[str]:
        if self.device is None:
            return []
        if self.capture is None:
            note = (
                f"The sound was not captured: its time is what the driver of '{self.device}' "
                "reports, which can leave out a sound server or Bluetooth. To measure it, name a "
                "loopback input with --capture."
            )
        else:
            note = (
                f"Played on '{self.device}' and captured on '{self.capture}', whose own delay is "
                "included."
            )
        if not self.unheard_pulses:
            return [note]
        return [
            note,
            f"{self.unheard_pulses} pulses were not heard and are left out. Check that the input "
            "hears the output and nothing else, or raise --loudness-db.",
        ]
