"""The values that travel between sources, the loop, outputs and operators, and their protocols."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Literal, Protocol

import numpy as np

from calibration.state import Reading

EventKind = Literal["marker", "block", "operator", "fault", "recovery"]

TARGET_RANGE = 10.0
"""Arousal counts as on target within this many percentage points, either way."""

View = Literal["ahead", "side"]
Stick = Literal["keys", "mouse", "joystick"]

Command = Literal["mute", "unmute", "pause", "resume", "stop"]

AuxType = Literal[
    "ecg", "ppg", "eog", "emg", "gsr", "resp", "temperature", "pupil", "eyegaze", "stim", "eeg",
    "misc",
]  # fmt: skip
"""MNE's names, and "ppg". Here "eeg" is an electrode that the loop does not use."""


@dataclass(frozen=True)
class Event:
    """Something that happened at `sample`, counted from the start of what holds the event."""

    sample: int
    kind: EventKind
    text: str

    @property
    def label(self) -> str:
        """As other programs get it: a marker as it is, any other event behind its kind."""
        return self.text if self.kind == "marker" else f"{self.kind}/{self.text}"

    def shifted(self, n_samples: int) -> "Event":
        """Count from another start.

        Parameters
        ----------
        n_samples : int
            How many samples earlier that start lies.

        Returns
        -------
        Event
            The same event.
        """
        return Event(self.sample + n_samples, self.kind, self.text)


@dataclass(frozen=True)
class AuxChannel:
    """A channel that is recorded beside the EEG, and that the loop never sees."""

    name: str
    type: AuxType
    unit: str
    """V for any voltage; otherwise as its source declares it, or empty."""


@dataclass(frozen=True)
class AuxStream:
    """Another device's LSL stream, recorded beside the EEG."""

    name: str
    sfreq: float | None
    """As declared, in Hz; None for an irregular stream."""
    channels: tuple[AuxChannel, ...]


@dataclass(frozen=True)
class StreamSamples:
    stream: int
    """Its place in `SourceInfo.streams`."""
    times: np.ndarray
    """Seconds from the chunk's first sample, shape (n_samples,). Late ones are negative."""
    values: np.ndarray
    """Shape (n_channels, n_samples)."""


@dataclass(frozen=True)
class Chunk:
    """Consecutive samples. Lost ones are NaN on every channel, so that the count keeps time."""

    samples: np.ndarray
    """float32 volts, shape (n_channels, n_samples). A live source with nothing new gives none."""
    events: tuple[Event, ...] = ()
    """In order, each with 0 <= sample < n_samples."""
    arrived: float | None = None
    """Live sources: `time.perf_counter()` when the newest sample reached this process."""
    aux: np.ndarray | None = None
    """The values of `SourceInfo.aux`, shape (n_aux, n_samples). None stands for NaN."""
    streams: tuple[StreamSamples, ...] = ()
    delay: float = 0.0
    """Live sources: the seconds by which the EEG has fallen behind, while it is too old to use."""

    def head(self, n_samples: int) -> "Chunk":
        """Keep the first samples, with their events.

        Parameters
        ----------
        n_samples : int
            How many.

        Returns
        -------
        Chunk
            Its samples have shape (n_channels, n_samples) at most.
        """
        events = tuple(event for event in self.events if event.sample < n_samples)
        aux = None if self.aux is None else self.aux[:, :n_samples]
        return replace(self, samples=self.samples[:, :n_samples], events=events, aux=aux)


@dataclass(frozen=True)
class SourceInfo:
    """What a source is, and which channels it gives."""

    name: str
    sfreq: float
    ch_names: tuple[str, ...]
    """The rows of each chunk: every EEG channel, dead ones too. Unique and never empty."""
    dead: Mapping[str, str] = field(default_factory=dict)
    """Those of `ch_names` that carried no usable signal at the start, with the reason."""
    excluded: Mapping[str, str] = field(default_factory=dict)
    """Channels that are not among `ch_names`, with the reason."""
    warnings: tuple[str, ...] = ()
    n_samples: int | None = None
    """The length of a recording; None for a source without end."""
    live: bool = False
    aux: tuple[AuxChannel, ...] = ()
    """The rows of each chunk's `aux`: the amplifier's other channels."""
    streams: tuple[AuxStream, ...] = ()

    @property
    def usable(self) -> tuple[str, ...]:
        return tuple(name for name in self.ch_names if name not in self.dead)


@dataclass(frozen=True, kw_only=True)
class Overrides:
    """What the user knows better than the source: what `--sfreq`, `--unit` and the like say."""

    sfreq: float | None = None
    """The true sampling rate in Hz."""
    unit: str | None = None
    """V, mV, uV, nV, or a number of microvolts per count."""
    channels: tuple[str, ...] | None = None
    """The EEG channels, by name or by number from 1. One string is read as `--channels` is."""
    stream: str | None = None
    """Which stream of an XDF file to read."""

    def __post_init__(self) -> None:
        if (channels := self.channels) is not None:
            named = str(channels).split(",") if isinstance(channels, str | int) else channels
            object.__setattr__(self, "channels", tuple(str(name).strip() for name in named))


class Source(Protocol):
    """Where EEG comes from. A source is closed when the call that it was given to ends."""

    info: SourceInfo

    def read(self) -> Chunk | None:
        """Return the next samples, or None at the end. A live source waits 50 ms at most."""

    def close(self) -> None:
        """Release the device or the file."""


class Subject(Protocol):
    """A model of a person, which runs in step with the loop."""

    sfreq: float
    ch_names: list[str]

    def advance(self, n_samples: int, volume: float, difficulty: float) -> np.ndarray:
        """Live on for a while.

        Parameters
        ----------
        n_samples : int
            For how many samples.
        volume, difficulty : float
            What the person hears and flies meanwhile, each from 0 to 1.

        Returns
        -------
        ndarray, shape (n_channels, n_samples)
            The EEG in volts.
        """


@dataclass(frozen=True)
class DeclaredChannel:
    """Each field is empty where the source does not say."""

    label: str = ""
    unit: str = ""
    type: str = ""


@dataclass(frozen=True)
class DeclaredRecording:
    name: str
    channels: tuple[DeclaredChannel, ...]
    sfreq: float | None
    n_samples: int
    read: Callable[[int, int], np.ndarray]
    """(start, stop) -> values in each channel's own unit, shape (n_channels, stop - start)."""
    timestamps: np.ndarray | None = None
    """Seconds on any clock, shape (n_samples,), with all their jitter, repeats and gaps."""
    markers: tuple[tuple[int, str], ...] = ()
    """(index among the stored samples, text), in order."""
    warnings: tuple[str, ...] = ()


@dataclass(frozen=True)
class Step:
    """One turn of the loop."""

    time: float
    """Seconds from the first sample to the end of this step's window."""
    reading: Reading
    volume: float
    """0 to 1, as delivered."""
    difficulty: float | None
    """The task's last announcement; None until there is one."""


class Law(Protocol):
    """Turns each reading into a volume. The loop bounds and smooths whatever it asks for."""

    def request(self, reading: Reading, difficulty: float | None, delivered: float) -> float:
        """Ask for this step's volume. Called 16 times a second.

        Parameters
        ----------
        reading : Reading
            What the EEG says now. It is not valid during an artifact, or while the loop keeps the
            sound off; a law then holds its state.
        difficulty : float | None
            The task's last announcement, 0 to 1; None until there is one.
        delivered : float
            The volume that was delivered at the step before, 0 to 1.

        Returns
        -------
        float
            The volume, 0 to 1.
        """


class Output:
    """Where the feedback goes. Override what you need; no method may wait."""

    fault: str | None = None
    """Why the feedback does not reach the person now. While it is set, the volume is 0."""

    def deliver(self, step: Step) -> None:
        """Pass on the feedback, 16 times a second of EEG.

        Parameters
        ----------
        step : Step
            Its `volume`, 0 to 1, is what the person is to get, under sham too.
        """

    def announce(self, marker: str) -> None:
        """Pass on an event.

        Parameters
        ----------
        marker : str
            As on the stream `neurofb-markers`, such as "trial/start".
        """

    def idle(self) -> None:
        """Note that the last step still holds. Called before each read of the source."""

    def silence(self) -> None:
        """Give no feedback until the next step. Called when a recording ends, however it does."""

    def close(self) -> None:
        """Release the device. Called once, when the call that the output was given to ends."""


@dataclass(frozen=True)
class Opened:
    """A recording has begun. In a blinded trial `condition` is None."""

    title: str
    source: str
    sfreq: float
    shown_channels: tuple[str, ...]
    condition: str | None
    target: float | None
    """Percent; None during calibration."""
    reference: np.ndarray | None
    """The state at the target, shape (15,); None during calibration and in a blinded trial."""
    score: str | None = None
    """Under a classic protocol, what the score follows that takes arousal's place."""


@dataclass(frozen=True)
class Frame:
    """One step. What a blinded trial hides, or calibration does not know yet, is None."""

    time: float
    eeg: np.ndarray
    """Raw volts since the last frame, shape (len(shown_channels), n_samples); NaN where lost."""
    state: np.ndarray | None
    arousal: float | None
    volume: float | None
    difficulty: float | None
    valid: bool
    bad_channels: tuple[str, ...]
    link_up: bool
    muted: bool
    latency: float | None
    """Seconds from the newest sample's arrival to the published volume."""
    fault: str | None = None
    """Why the feedback is off now, apart from a lost link."""


@dataclass(frozen=True)
class Progress:
    """How far a stretch has come, in seconds of EEG."""

    label: str
    instruction: str
    """What the operator should do or say now; may be empty."""
    elapsed: float
    total: float | None
    pausable: bool = False
    """Whether "pause" has an effect, as it has in a study."""


@dataclass(frozen=True)
class Notice:
    """Something that the operator should read."""

    level: Literal["info", "warning", "fault"]
    text: str


@dataclass(frozen=True)
class Muted:
    """The mute has changed, by whichever window."""

    muted: bool


Message = Opened | Frame | Progress | Notice | Muted


class Operator(Protocol):
    """Whoever watches a session and can stop it. Neither method may wait."""

    def tell(self, message: Message) -> None:
        """Take in the session's news.

        Parameters
        ----------
        message : Opened | Frame | Progress | Notice | Muted
            A `Frame` comes for each step of a live source.
        """

    def commands(self) -> list[Command]:
        """Return what was ordered since the last call.

        Any of "mute", "unmute" and "stop", and "pause" and "resume", which hold a study between
        two trials and let it go on.
        """


class NotGiven(float):
    """A default number, which gives way to a person's own where the same number would not."""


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
    ring_scale: float = NotGiven(1.0)
    """Multiplies the size of the built-in task's rings. Unless given, it is the profile's own."""
    view: View = "ahead"
    """The built-in task's picture: from the pilot's seat, or from the side."""
    stick: Stick | None = None
    """The one input that flies the built-in task; None takes keys and mouse alike."""
    push_to_climb: bool = False
    """Reverse the joystick, which is otherwise pulled to climb, as in an aircraft."""
    screens: bool = False
    """Open the participant's window for its instructions, even without task or picture."""
    words: str | Path | None = None
    """A TOML file that replaces the words on the participant's screens."""
    picture: bool = False
    """Show the feedback in the participant's window."""
    laptop_speakers: bool = False
    """Play the heartbeat at a higher pitch, which small speakers can give."""
    osc: str | None = None
    """HOST:PORT, to which the feedback of any source is sent as OSC."""
    outputs: Sequence[Output] = ()
    """Outputs of your own, which serve any source."""
    record: Sequence[str] = ()
    """Further LSL streams to record beside a headset, such as heart or pupil, each by name."""
