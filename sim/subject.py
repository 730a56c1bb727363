"""The virtual subject: a seeded person who hears the volume, feels the task and emits raw EEG."""

import math

import numpy as np

from sim.eeg import Headset, Renderer
from sim.families import TICKS_PER_SECOND
from sim.people import Person, require

_SHORTEST_BACKGROUND = 10.0


class VirtualSubject:
    """A subject whose traits are drawn from `seed`, except for those that are given.

    Changing one option leaves all other random draws as they were.

    Parameters
    ----------
    seed : int
        Which person.
    kind : str
        One of `sim.people.KINDS`, or several joined by ``+``, as in ``restless+contingent``. A
        family may be among them.
    session : int
        Another session is the same person with other noise: a decoder should not be tried on the
        noise that it was trained on.
    day : int, optional
        On each day after day 0 the contacts, the rhythms and `gain` differ from that day's. By
        default it is 0, or 1 for the ``changed`` kind in any session but the first.
    family : str
        The dynamics, one of `sim.families.FAMILIES`, unless `kind` names them. The ``human`` kind
        draws its own.
    gain : float, optional
        The points of arousal that full volume takes away on day 0. At 0 the sound is ignored.
    delay : float, optional
        Seconds before the volume acts.
    auc : float, optional
        How well one window of EEG should tell easy from hard.
    artifact_interval : float or None
        The mean time between artifacts, in seconds.
    mains : float or None
        The frequency of the hum, in Hz.
    n_channels : int
        Electrodes. Up to 20 have 10-20 names; more are an even net, ``E1``, ``E2`` and so on.
    sfreq : float
        Samples a second.
    background : ndarray, shape (n_channels, n_samples), optional
        Real EEG in volts at `sfreq`, played in random stretches of about 20 s in place of the 1/f
        noise. It sets the number of channels.
    """

    def __init__(
        self,
        seed: int = 0,
        *,
        kind: str = "calm",
        session: int = 0,
        day: int | None = None,
        family: str = "linear-threshold",
        gain: float | None = None,
        delay: float | None = None,
        auc: float | None = None,
        artifact_interval: float | None = 20.0,
        mains: float | None = 50.0,
        n_channels: int = 16,
        sfreq: float = 256.0,
        background: np.ndarray | None = None,
    ) -> None:
        self.person = person = Person(
            seed,
            kind=kind,
            session=session,
            day=day,
            family=family,
            gain=gain,
            delay=delay,
            auc=auc,
        )
        self.traits = person.traits
        headset = Headset(
            sfreq=sfreq,
            n_channels=n_channels if background is None else len(background),
            mains=mains,
            artifact_interval=artifact_interval,
            background=background,
        )
        _check(headset)
        change = np.random.default_rng([seed, 3, person.day]) if person.day else None
        self._renderer = Renderer(
            person.eeg_generators, headset, person.signature, self.traits, change
        )
        self.sfreq = float(sfreq)
        self.ch_names = self._renderer.ch_names
        self._ticks = 0
        self._unsent = np.empty((headset.n_channels, 0))

    @property
    def arousal(self) -> float:
        """True arousal in percent: in silence about 25 at difficulty 0, and 75 at difficulty 1."""
        return self.person.arousal

    def advance(self, n_samples: int, volume: float, difficulty: float) -> np.ndarray:
        """Live on for a while.

        The subject notices its inputs 16 times a second, by sample count, so the result does not
        depend on how time is cut into calls.

        Parameters
        ----------
        n_samples : int
            For how many samples.
        volume, difficulty : float
            What the subject hears and flies meanwhile, each from 0 to 1.

        Returns
        -------
        ndarray, shape (n_channels, n_samples)
            The EEG in volts.
        """
        pieces = [self._unsent]
        ready = self._unsent.shape[1]
        while ready < n_samples:
            pieces.append(self._tick(_within_unit(volume), _within_unit(difficulty)))
            ready += pieces[-1].shape[1]
        volts = np.concatenate(pieces, axis=1)
        self._unsent = volts[:, n_samples:]
        return volts[:, :n_samples]

    def _tick(self, volume: float, difficulty: float) -> np.ndarray:
        activity = self.person.tick(volume, difficulty)
        start = math.ceil(self._ticks * self.sfreq / TICKS_PER_SECOND)
        self._ticks += 1
        stop = math.ceil(self._ticks * self.sfreq / TICKS_PER_SECOND)
        return self._renderer.render(activity, stop - start)


def _within_unit(value: float) -> float:
    return min(value, 1.0) if value > 0 else 0.0


def _check(headset: Headset) -> None:
    require(100 <= headset.sfreq < math.inf, "sfreq must be 100 Hz or more", headset.sfreq)
    require(headset.n_channels >= 1, "n_channels must be 1 or more", headset.n_channels)
    if (interval := headset.artifact_interval) is not None:
        require(0.1 <= interval < math.inf, "artifact_interval must be 0.1 s or more", interval)
    if (background := headset.background) is not None:
        require(
            background.ndim == 2
            and background.shape[1] >= _SHORTEST_BACKGROUND * headset.sfreq
            and bool(np.isfinite(background).all() and np.ptp(background, axis=1).all()),
            f"background must be {_SHORTEST_BACKGROUND:g} s or more of finite, varying volts, "
            "one row a channel",
            f"this array of shape {background.shape}",
        )
