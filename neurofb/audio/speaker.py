"""The heartbeat as the rest of the program sees it. Once it is open, nothing here waits."""

import threading
from typing import Self

from neurofb.audio.answer import first_answer
from neurofb.audio.levels import DEFAULT_LOUDNESS_DB, check_loudness
from neurofb.audio.messages import Open, Play, Playing
from neurofb.link import Helper

# Missed reports are counted, not timed, so that a pause of this process is not the device's fault.
_REPORT_WAIT = 0.25
_MISSED_REPORTS = 4


class Speaker:
    """Plays on `device` (a name, part of one, or a number), or raises InputError with the cause."""

    def __init__(self, device: str | None = None, loudness_db: float = DEFAULT_LOUDNESS_DB) -> None:
        self.set_loudness(loudness_db)
        self.fault: str | None = None
        """Why nothing is heard now. It clears if a frozen device plays again."""
        self._player = Helper("neurofb.audio.player")
        self._player.send(Open(device, self._loudness_db))
        self._report: Playing = first_answer(self._player)
        self._closed = False
        threading.Thread(target=self._watch, daemon=True).start()

    def set_volume(self, volume: float) -> None:
        """Play at `volume`, 0 to 1, for half a second. Call again before that, or it fades out."""
        self._player.send(Play(float(volume), self._loudness_db))

    def set_loudness(self, loudness_db: float) -> None:
        """Change the peak level at volume 1, in dB of full scale, from the next `set_volume` on."""
        self._loudness_db = check_loudness(loudness_db)

    @property
    def device(self) -> str:
        return self._report.device

    @property
    def underflows(self) -> int:
        """How often the driver ran out of samples."""
        return self._report.underflows

    @property
    def onset(self) -> float | None:
        """`time.perf_counter()` when, by the driver's word, sound last followed silence."""
        return self._report.onset

    def close(self) -> None:
        """Fade out and end the player process."""
        self._closed = True
        self._player.close(patience=1.0)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def _watch(self) -> None:
        missed = 0
        while not self._player.hung_up.is_set():
            if reports := self._player.receive(_REPORT_WAIT):
                self._report, self.fault, missed = reports[-1], None, 0
            elif (missed := missed + 1) == _MISSED_REPORTS:
                self.fault = f"The sound device '{self.device}' is frozen: it takes no sound."
        if not self._closed:
            self.fault = f"The sound device '{self.device}' is gone, or its player has crashed."
