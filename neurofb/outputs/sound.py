"""The heartbeat as the rest of the program sees it: its limits, its devices and its player.

Once it is open, nothing here waits.
"""

import threading
from contextlib import AbstractContextManager
from dataclasses import dataclass
from typing import Any

from neurofb.errors import InputError
from neurofb.link import Helper
from neurofb.outputs.feed import LevelFeed
from neurofb.types import Setup

DEFAULT_LOUDNESS_DB = -12.0
MIN_LOUDNESS_DB = -60.0
MAX_LOUDNESS_DB = 0.0
RANGE_DB = 30.0
"""How far the level falls from volume 1 to volume 0."""

# Missed reports are counted, not timed, so that a pause of this process is not the device's fault.
_REPORT_WAIT = 0.25
_MISSED_REPORTS = 4
_PATIENCE = 15.0


def check_loudness(db: float) -> float:
    """Return `db`, the heartbeat's peak level at volume 1, if it is within the limits."""
    if not MIN_LOUDNESS_DB <= db <= MAX_LOUDNESS_DB:
        raise InputError(
            f"The loudness must lie between {MIN_LOUDNESS_DB:g} and {MAX_LOUDNESS_DB:g} dB of full "
            f"scale, not {db:g}. Start at {DEFAULT_LOUDNESS_DB:g}; lower numbers are quieter."
        )
    return float(db)


class Speaker(LevelFeed, AbstractContextManager):
    """Plays on `device` (a name, part of one, or a number), or raises InputError with the cause."""

    device: str
    underflows: int
    """How often the driver ran out of samples."""
    onset: float | None
    """`time.perf_counter()` when, by the driver's word, sound last followed silence."""

    def __init__(
        self,
        device: str | None = None,
        loudness_db: float = DEFAULT_LOUDNESS_DB,
        *,
        laptop: bool = False,
    ) -> None:
        super().__init__(lambda volume: self._player.send((volume, self._loudness_db)))
        self.set_loudness(loudness_db)
        self._player = Helper("neurofb.outputs.player")
        self._player.send((device, self._loudness_db, laptop))
        self.device, self.underflows, self.onset = first_answer(self._player)
        self._closed = False
        threading.Thread(target=self._watch, daemon=True).start()

    def set_loudness(self, loudness_db: float) -> None:
        """Change the peak level at volume 1, in dB of full scale, from the next `set_volume` on."""
        self._loudness_db = check_loudness(loudness_db)

    def close(self) -> None:
        """Fade out and end the player process."""
        self._closed = True
        self._player.close(patience=1.0)

    def __exit__(self, *_: object) -> None:
        self.close()

    def _watch(self) -> None:
        """The player reports only while the device takes samples. A fault clears with that."""
        missed = 0
        while not self._player.hung_up.is_set():
            if reports := self._player.receive(_REPORT_WAIT):
                self.device, self.underflows, self.onset = reports[-1]
                self.fault, missed = None, 0
            elif (missed := missed + 1) == _MISSED_REPORTS:
                self.fault = f"The sound device '{self.device}' is frozen: it takes no sound."
        if not self._closed:
            self.fault = f"The sound device '{self.device}' is gone, or its player has crashed."


def first_answer(helper: Helper) -> Any:
    """Return the helper's answer. If that is a failure, or none comes, end the helper and raise."""
    try:
        answers = helper.receive(_PATIENCE)
        if not answers:
            state = "crashed" if helper.hung_up.is_set() else "does not answer"
            raise InputError(f"The sound system {state}. Reconnect the device or restart it.")
        if isinstance(answers[0], InputError):
            raise answers[0]
    except BaseException:
        helper.close(patience=0.0)
        raise
    return answers[0]


@dataclass(frozen=True)
class Device:
    number: int
    name: str
    """Selects the device in `Speaker`. Unlike the number, it stays when others are plugged in."""
    is_default: bool


def list_devices() -> list[Device]:
    """Ask a new process, since PortAudio looks for devices only once and can hang doing so."""
    helper = Helper("neurofb.outputs.portaudio")
    devices, default = first_answer(helper)
    helper.close()
    return [Device(each["index"], each["name"], each["index"] == default) for each in devices]


def open_speaker(setup: Setup, loudness_db: float) -> Speaker | None:
    if not setup.audio:
        return None
    try:
        return Speaker(setup.device, loudness_db, laptop=setup.laptop_speakers)
    except InputError as error:
        raise InputError(f"{error} To run without sound, pass --no-audio.") from None
