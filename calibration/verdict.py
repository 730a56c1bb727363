"""What a calibration found, as figures and in plain words. The words are made from the figures."""

from dataclasses import dataclass
from typing import Any, Literal, Self

from calibration.plan import Ending
from calibration.prior import VAGUE, Belief
from calibration.schema import Model

LEVEL = 0.035
"""The share of people who ignore the sound that pass the final test by chance."""
LEAST_EFFECT = 5.0
"""No gains are designed for a smaller effect than this many points."""


class Effect(Model):
    """What full volume does to arousal, by the data alone, in points. Below 0 it calms."""

    size: float
    interval: tuple[float, float]
    """95 %, from the block bootstrap. It reaches to 0 unless an effect was shown."""
    p_value: float
    """Of the randomisation test for calming."""
    reaction_seconds: float
    """From a change of volume until two thirds of its effect."""
    standard_error: float | None = None
    instrumental: Belief | None = None
    """The estimate from the random part of the sound alone. These two are None before format 3."""

    @classmethod
    def measured(
        cls, fit: Belief, *, interval: tuple[float, float], excites: bool, **others: Any
    ) -> Self:
        """Keep the interval from claiming a sign that the stricter tests do not show."""
        low, high = interval
        calms = others["p_value"] <= LEVEL
        interval = (low if excites else min(low, 0.0), high if calms else max(high, 0.0))
        return cls(size=fit.effect, standard_error=fit.deviation, interval=interval, **others)

    @property
    def shown(self) -> bool:
        """Whether the sound was shown to calm."""
        return self.p_value <= LEVEL and self.size < 0

    @property
    def belief(self) -> Belief:
        width = self.interval[1] - self.interval[0]
        return Belief(effect=self.size, deviation=max(self.standard_error or width / 3.92, 1e-3))

    def for_pooling(self) -> Belief:
        """Return an estimate that no prior has touched, so that a group's mean is not biased."""
        if self.instrumental is not None:
            return self.instrumental
        # Before format 3 the fit had the vague prior in it, which is divided out again.
        vague = VAGUE.deviation**-2
        precision = max(self.belief.deviation**-2 - vague, vague)
        effect = self.size + (self.size - VAGUE.effect) * vague / precision
        return Belief(effect=effect, deviation=precision**-0.5)

    def sentence(self) -> str:
        low, high = self.interval
        span, test = f"{low:+z.0f} to {high:+z.0f}", f"p = {self.p_value:.3f} for calming"
        if not (self.shown or low > 0):
            return (
                f"No response could be measured ({test}). The data allow a change of arousal by "
                f"anything from {span} points at full volume."
            )
        return (
            f"Full volume changes arousal by {self.size:+.0f} points (95 % interval {span}; "
            f"{test}), mostly within {self.reaction_seconds:.0f} s."
        )


class Proof(Model):
    """The certificate in brief."""

    reach: str
    effects: tuple[float, float]
    """The weakest and the strongest effect that it covers, as multiples of the designed one."""
    bootstrap_share: float
    """The share of the posterior with which the loop settles."""
    integral_gain: float
    """The paper's k2 without markers: dose a second for each point of error."""
    beyond_band: float | None = None
    """How far outside its band the dose can rest, for each point of lasting error."""

    def sentence(self) -> str:
        weak, strong = self.effects
        settles = (
            f"{self.reach.capitalize()}. On the model the loop settles from any state, also if the "
            f"sound's effect is {weak:.1f} to {strong:.1f} times the expected one, and for "
            f"{100 * self.bootstrap_share:.0f} % of the plausible models."
        )
        if self.beyond_band is None:
            return settles
        return (
            f"{settles} If the sound does nothing, the volume returns to its band, or to within "
            f"{max(10 * self.beyond_band, 0.01):.2f} of it for each 10 points of lasting error."
        )


Cause = Literal[
    "nobody flew", "poor decoder", "too few blocks", "too little data", "excites", "no response",
    "small response", "no design", "decoder faded", "response faded", "no earlier gains",
]  # fmt: skip

_IN_FULL = "Calibrate in full, without --from."
_PRACTISE = (
    "Check that the heartbeat is clearly audible, remind the person to calm down when it gets "
    "louder, let them practise, and calibrate again."
)
_REFUSALS: dict[Cause, tuple[str, str]] = {
    "nobody flew": (
        "Nobody flew: the stick did not move in most of the blocks.",
        "Check that the task's window has the keyboard or the stick, and calibrate again.",
    ),
    "poor decoder": (
        "The decoder is not shown to tell easy from hard better than chance.",
        "Check the electrodes, make sure that the hard task is hard, and calibrate again.",
    ),
    "too few blocks": (
        "There were too few blocks to show that the decoder does better than chance.",
        "Make sure that the hard task is hard, and calibrate again, to the end.",
    ),
    "too little data": (
        "The data are not rich enough: {}.",
        "Calibrate again to the end, with the sound on and the electrodes checked.",
    ),
    "excites": ("The sound raised this person's arousal instead of calming them.", _PRACTISE),
    "no response": ("No response to the sound was shown.", _PRACTISE),
    "small response": (
        f"The sound calms by less than {LEAST_EFFECT:.0f} points, too little to regulate.",
        _PRACTISE,
    ),
    "no design": ("{}", "Calibrate again."),
    "decoder faded": ("The earlier decoder no longer tells easy from hard.", _IN_FULL),
    "response faded": (
        "The person responds to the sound less than half as much as they did before.",
        _IN_FULL,
    ),
    "no earlier gains": (
        "The earlier profile has no gains, and a short calibration cannot earn them.",
        _IN_FULL,
    ),
}


@dataclass(frozen=True)
class Refusal:
    """Why a calibration gives no gains."""

    cause: Cause
    detail: str = ""

    @property
    def reason(self) -> str:
        return _REFUSALS[self.cause][0].format(self.detail)

    @property
    def remedy(self) -> str:
        return _REFUSALS[self.cause][1]

    @property
    def a_prior_would_do(self) -> bool:
        """Whether all that lacks is evidence of a response."""
        return self.cause in ("no response", "small response", "response faded", "no earlier gains")


class Verdict(Model):
    go_on: str | None = None
    feedback: str | None = None
    """Whether the operator should go on, and what the person will get. None before format 3."""
    auc: float
    """How well one second of held-out EEG tells easy from hard."""
    decoder: str | None = None
    """How far the decoder can be trusted, in words. None in format 1."""
    effect: Effect | None = None
    effect_today: Effect | None = None
    """After a short calibration: its own data alone, while `effect` includes the earlier ones."""
    basis: str | None = None
    """What the gains rest on."""
    reachable: tuple[float, float] | None = None
    """Arousal in the hard task, at full volume and in silence."""
    proof: Proof | None = None
    paper: str | None = None
    """Where the paper's design stands."""
    seconds: float | None = None
    ending: Ending | None = None
    """How long a full calibration went on, and why no longer."""
    refusal: str | None = None
    """Why a full calibration gave no gains. None with gains, and for a decoder on its own."""
    warnings: tuple[str, ...] = ()
    next_step: str

    def findings(self) -> list[tuple[str, str]]:
        """Return (topic, sentence) pairs, for a table. The first two are all an operator needs."""
        ungraded = f"One second of EEG tells easy from hard with an AUC of {self.auc:.2f}."
        rows = [
            ("Go on", self.go_on or ("Not with regulated feedback." if self.refusal else "Yes.")),
            ("Feedback", self.feedback or (REGULATED if self.proof else PROPORTIONAL)),
            ("Decoder", self.decoder or ungraded),
            ("Sound", self.effect and self.effect.sentence()),
            ("Today", self.effect_today and self.effect_today.sentence()),
            ("Gains", self.basis),
            ("Length", self._length()),
            ("Reach", self.reachable and _REACH.format(*self.reachable)),
            ("Certificate", self.proof and self.proof.sentence()),
            ("Paper", self.paper),
            ("No gains", self.refusal),
            *(("Warning", warning) for warning in self.warnings),
            ("Next", self.next_step),
        ]
        return [(topic, sentence) for topic, sentence in rows if sentence]

    def lines(self) -> list[str]:
        return [f"{topic}: {sentence}" for topic, sentence in self.findings()]

    def _length(self) -> str | None:
        if self.ending is None or self.seconds is None:
            return None
        return f"{self.seconds / 60:.1f} minutes, {_ENDINGS[self.ending]}."


REGULATED = "A heartbeat that is regulated for this person, and gets louder as they tense up."
PROPORTIONAL = "A heartbeat whose volume follows the EEG by a fixed rule, the same for everybody."
_REACH = "In the hard task, expect an arousal of {:.0f} % at full volume and {:.0f} % in silence."
_ENDINGS = {
    "response": "until the response was clear",
    "no response": "as going on was unlikely to show a response",
    "poor decoder": "as a longer calibration was unlikely to mend the decoder",
    "limit": "the whole of its plan",
}
