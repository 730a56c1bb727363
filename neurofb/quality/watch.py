"""The rules by which a source's signal is judged as it opens, applied again each second."""

from collections import Counter, deque
from collections.abc import Collection, Mapping

import numpy as np

from neurofb.quality.amplitude import bridge_losses
from neurofb.quality.channels import RULES, Inspection
from neurofb.quality.units import is_possible
from neurofb.types import DeclaredChannel, Event, Overrides, SourceInfo

CHANNEL_EVENT = "Bad channels: "
"""How the text of a fault, or a recovery, of single electrodes starts."""
SIGNAL_EVENT = "Not EEG: "
"""The same for the signal as a whole. Until its recovery no step is valid."""

_RULES = {rule: verdict for rule, verdict in RULES.items() if verdict == "dead"}
_WINDOWS = 2  # seconds in one look
# Looks in a row that begin or end a fault. An electrode that was bumped takes seconds to settle.
_LOOKS, _LOOKS_AT_CHANNELS = 3, 6
_LONGEST_LOOP = 5  # seconds; a longer stretch that comes again is a recording on repeat
_ENOUGH_SFREQ = 250  # faster samples are thinned out, so that a look never costs the loop a step
_WHOLE = ""  # among the names of channels, the signal as a whole


class SignalWatch:
    """Follows the EEG of one source, but for the `ignored` channels, whatever its chunks."""

    def __init__(self, source: SourceInfo, ignored: Collection[str]) -> None:
        self.fault: str | None = None
        """While the signal is no EEG, the fault."""
        self._rows = [row for row, name in enumerate(source.ch_names) if name not in ignored]
        self._names = [source.ch_names[row] for row in self._rows]
        self._sfreq, self._second = source.sfreq, round(source.sfreq)
        self._recent = np.empty((len(self._rows), 0), dtype=np.float32)
        self._unseen = self._recent
        self._looks: deque[dict[str, str]] = deque(maxlen=_LOOKS_AT_CHANNELS)
        self._bad: list[str] = []
        self._fitted = False

    def follow(self, samples: np.ndarray) -> list[Event]:
        """Take the next volts, shape (n_channels, n_samples), and return the events among them."""
        events, end = [], -self._unseen.shape[1]
        self._unseen = np.hstack((self._unseen, samples[self._rows]))
        while self._unseen.shape[1] >= self._second:
            second, self._unseen = np.hsplit(self._unseen, [self._second])
            self._recent = np.hstack((self._recent[:, -_LONGEST_LOOP * self._second :], second))
            end += self._second
            if (findings := self._look()) is not None:
                self._looks.append(findings)
                events += [event.shifted(end - 1) for event in self._changes()]
        return events

    @np.errstate(all="ignore")
    def _look(self) -> dict[str, str] | None:
        """Give the cause of each fault in the last seconds; None if they tell nothing."""
        if self._recent.shape[1] < _WINDOWS * self._second:
            return None
        names, stride = self._names, max(1, self._second // _ENOUGH_SFREQ)
        newest = self._recent[:, -_WINDOWS * self._second :].reshape(-1, _WINDOWS, self._second)
        windows = bridge_losses(newest[..., ::stride].astype(float))
        if np.isnan(windows).any(axis=2).all(axis=0).any():
            return None  # The link is down, which is no electrode's fault.
        channels, rows = [DeclaredChannel(unit="V")] * len(names), list(range(len(names)))
        found = Inspection(
            names, channels, windows, self._sfreq / stride, rows, Overrides(unit="V")
        )
        found.apply(_RULES)
        frozen = [row for row in found.working if self._repeats(self._recent[row])]
        if not found.working:
            return {_WHOLE: f"no channel works ({found.dead[0]}). Check the headset"}
        if 2 * len(frozen) > len(found.working):
            return {_WHOLE: "the same samples come again and again. Restart the headset's software"}
        # A unit that never fitted was warned of at the start, and the estimator allows for it.
        self._fitted |= (fits := is_possible(found.typical))
        if self._fitted and not fits:
            return {_WHOLE: f"it is now {found.typical * 1e6:.3g} µV RMS. Check unit and gain"}
        if cause := found.unlike_eeg():
            return {_WHOLE: cause}
        dead = found.dead | dict.fromkeys(frozen, "frozen: the same samples come again and again")
        return {names[row]: dead[row] for row in sorted(dead)}

    def _repeats(self, values: np.ndarray) -> bool:
        """Whether the last second has come before, bit for bit, as from a frozen buffer."""
        return values[-self._second :].tobytes() in values[:-1].tobytes()

    def _changes(self) -> list[Event]:
        counts = Counter(name for look in self._looks for name in look)
        seen = Counter(name for look in list(self._looks)[-_LOOKS:] for name in look)
        lasting = {k: why for k, why in self._looks[-1].items() if counts[k] == _LOOKS_AT_CHANNELS}
        events = []
        if seen[_WHOLE] == _LOOKS and not self.fault:
            self.fault = f"{SIGNAL_EVENT}{self._looks[-1][_WHOLE]}. The sound is off meanwhile."
            events.append(Event(0, "fault", self.fault))
        if _WHOLE in seen:
            return events
        if self.fault:
            self.fault = None
            events.append(Event(0, "recovery", f"{SIGNAL_EVENT}this is over, and the EEG is back."))
        if back := [name for name in self._bad if name not in seen]:
            events.append(Event(0, "recovery", f"{CHANNEL_EVENT}working again: {', '.join(back)}."))
        if new := {name: why for name, why in lasting.items() if name not in self._bad}:
            events.append(Event(0, "fault", describe_bad(new)))
        self._bad = [name for name in (*self._bad, *new) if name in seen]
        return events


def describe_bad(reasons: Mapping[str, str]) -> str:
    """Name each channel, with the reason of the first."""
    name, why = next(iter(reasons.items()))
    return f"{CHANNEL_EVENT}{', '.join(reasons)}. Check the electrodes ({name}: {why})."
