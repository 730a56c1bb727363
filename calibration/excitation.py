"""A calibration as it runs: feedback with an excitation on it, and the decision when to end.

The loop's side, `ExcitationLaw`, only does what fits into a step. Training and the looks at the
evidence are the `InterimAnalysis`'s, which a live session keeps in another process.
"""

import itertools
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from calibration.assessment import look
from calibration.decoder import MIDWAY_AROUSAL, Decoder
from calibration.estimator import StateEstimator
from calibration.grading import CHANCE_AUC
from calibration.plan import Ending, Plan
from calibration.recording import labelled_blocks
from calibration.series import make_series
from calibration.state import STEPS_PER_SECOND, Reading
from calibration.training import train_decoder
from controllers.errors import InputError
from controllers.regulation.model import STEP, follow

_BLOCKS_BETWEEN_LOOKS = 3
# A look begins this long before its block ends, so that a slow computer has it ready by then.
_LOOK_AHEAD_SECONDS = 15.0

# Feedback is middling at the person's mean arousal of the last minute, since a strong response
# would otherwise calm them until it fell silent.
_SMOOTHING_SECONDS, _MEAN_SECONDS = 2.0, 60.0
# Together they about fill feedback's share of the range from easy to hard, two thirds of it by EEG.
_AROUSAL_SPAN, _FEEDFORWARD = 70.0, 0.3


@dataclass(frozen=True)
class Observation:
    """One step of the loop, as the interim analysis needs it."""

    samples: np.ndarray | None
    """Volts, shape (n_channels, n_samples), until the interim decoder has what it learns from."""
    arousal: float | None
    """None unless it was decoded from clean EEG."""
    volume: float


@dataclass(frozen=True)
class Interim:
    decoder: Decoder | None = None
    ending: Ending | None = None
    warning: str | None = None


class InterimAnalysis:
    """Trains the interim decoder, and then looks at the evidence every two minutes."""

    def __init__(self, plan: Plan, sfreq: float, ch_names: Sequence[str], features: str) -> None:
        self._plan = plan
        self._sfreq = sfreq
        self._ch_names = ch_names
        self._features = features
        self._samples: list[np.ndarray] = []
        self._steps: list[tuple[float, bool, float]] = []
        self._training = _training_step(plan)
        self._looks = {round(time * STEPS_PER_SECOND) for time in look_times(plan)}

    def observe(self, observation: Observation) -> Interim | None:
        """Take the next step. Most return at once; training and a look take seconds."""
        if observation.samples is not None:
            self._samples.append(observation.samples)
        arousal = observation.arousal
        held = self._steps[-1][0] if self._steps else MIDWAY_AROUSAL
        self._steps.append(
            (held if arousal is None else arousal, arousal is not None, observation.volume)
        )
        if len(self._steps) == self._training:
            return self._train()
        if len(self._steps) in self._looks:
            (decoded, valid, volume), plan = np.array(self._steps).T, self._plan
            return Interim(ending=look(make_series(decoded, valid > 0, volume, plan.blocks), plan))
        return None

    def _train(self) -> Interim:
        samples, self._samples = np.concatenate(self._samples, axis=1), []
        try:
            labelled = labelled_blocks(samples, self._sfreq, self._plan)
            decoder = train_decoder(labelled, self._sfreq, self._ch_names, features=self._features)
        except InputError as error:
            return _without_decoder(str(error))
        # Not its full test, which three pairs of blocks are too few to pass reliably.
        if decoder.auc < CHANCE_AUC:
            return _without_decoder(
                f"So far the EEG does not tell easy from hard (AUC {decoder.auc:.2f})."
            )
        return Interim(decoder=decoder)


class ExcitationLaw:
    """Both the estimator and the law of a calibration's loop.

    `consult` hands an `Observation` to an `InterimAnalysis`, and returns an `Interim` if one is
    ready. A short calibration needs none, and brings an `estimator` that decodes from the start.
    """

    def __init__(
        self,
        plan: Plan,
        sfreq: float,
        ch_names: Sequence[str],
        *,
        consult: Callable[[Observation], Interim | None] | None = None,
        estimator: StateEstimator | None = None,
    ) -> None:
        self._plan = plan
        self._source = (sfreq, ch_names)
        self._consult = consult
        self._estimator = estimator or StateEstimator(None, sfreq, ch_names)
        self._decoding = estimator is not None
        self._warnings: list[str] = []
        self._step = 0
        self._samples: np.ndarray | None = None
        self._training = _training_step(plan)
        self._ending: Ending = "limit"
        self._end = plan.duration
        times = (np.arange(round(plan.duration * STEPS_PER_SECOND)) + 0.5) * STEP
        self._share, self._excitation = plan.random_share(times), plan.excitation(times)
        self._difficulty = plan.difficulty(times)
        self._arousal = self._mean = MIDWAY_AROUSAL
        self._felt_difficulty = 0.5

    @property
    def warnings(self) -> list[str]:
        return [*self._warnings, *self._estimator.warnings]

    @property
    def finished(self) -> bool:
        return self._step >= round(self._end * STEPS_PER_SECOND)

    @property
    def plan(self) -> Plan:
        """The plan, which once the calibration has finished says why it did."""
        return self._plan.model_copy(update={"ending": self._ending if self.finished else None})

    def update(self, samples: np.ndarray) -> Reading:
        """Take one step's volts, shape (n_channels, n_samples), as a `StateEstimator` does."""
        self._samples = samples if self._step < self._training else None
        return self._estimator.update(samples)

    def request(self, reading: Reading, difficulty: float | None, delivered: float) -> float:
        """Ask for this step's volume. The difficulty is the plan's, whatever markers say."""
        step = min(self._step, len(self._share) - 1)
        self._step += 1
        arousal = reading.arousal if reading.valid and self._decoding else None
        if self._consult and (
            found := self._consult(Observation(self._samples, arousal, delivered))
        ):
            self._act_on(found)
        share = float(self._share[step])
        self._felt_difficulty = follow(
            self._felt_difficulty, float(self._difficulty[step]), _SMOOTHING_SECONDS
        )
        if arousal is not None:
            self._arousal = follow(self._arousal, arousal, _SMOOTHING_SECONDS)
            if share:
                self._mean = follow(self._mean, self._arousal, _MEAN_SECONDS)
        if not share:
            return 0.0
        feedback = _FEEDFORWARD * (self._felt_difficulty - 0.5)
        feedback += (self._arousal - self._mean) / _AROUSAL_SPAN
        # Bounded, so that a wild decoder cannot drown the excitation.
        return 0.5 + (1 - share) * min(max(feedback, -0.8), 0.8) + float(self._excitation[step])

    def _act_on(self, found: Interim) -> None:
        if found.warning is not None:
            self._warnings.append(found.warning)
        if found.decoder is not None:
            self._estimator, self._decoding = StateEstimator(found.decoder, *self._source), True
        if found.ending is not None and self._ending == "limit":
            earliest = max(self._step * STEP, self._plan.least_duration)
            stops = [block.stop for block in self._plan.blocks if block.stop >= earliest]
            if stops:
                self._ending, self._end = found.ending, stops[0]


def look_times(plan: Plan) -> list[float]:
    """List the seconds at which the evidence is looked at, before the plan's end."""
    later = [block for block in plan.blocks if block.start >= plan.least_duration]
    if not later:
        return []
    first = max(b.stop for b in plan.blocks if not b.silent and b.stop < plan.least_duration)
    every = _BLOCKS_BETWEEN_LOOKS
    return [first, *(block.stop - _LOOK_AHEAD_SECONDS for block in later[every - 1 : -1 : every])]


def _training_step(plan: Plan) -> int:
    """Find the end of the opening silent blocks, so that the decoder can train in the break."""
    *_, last = itertools.takewhile(lambda block: block.silent, plan.blocks)
    return round(last.stop * STEPS_PER_SECOND)


def _without_decoder(cause: str) -> Interim:
    warning = f"{cause} The sound follows the task alone, and the calibration will not be extended."
    return Interim(ending="poor decoder", warning=warning)
