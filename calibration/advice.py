"""What the verdict tells the operator: whether to go on, what the person gets, and what to do."""

from calibration.assessment import Assessment
from calibration.decoder import MIDWAY_AROUSAL
from calibration.prior import TYPICAL, Prior
from calibration.verdict import PROPORTIONAL, REGULATED, Refusal

_WITHOUT_GAINS = "The profile still serves the proportional, sham and silence conditions."
_NOTHING_RELIABLE = "None that is known to follow this person's arousal."


def advise(
    found: Assessment, prior: Prior | str | None, loss: tuple[str, str] | None, with_prior: str
) -> dict[str, str]:
    """Return the verdict's sentences, by field. `found` is on the scale of 25 to 75.

    `prior` may be just the name of an earlier day's. `loss` is a sentence on lost EEG and its
    remedy, and `with_prior` the command that fits the kept recording with a prior.
    """
    if found.refusal is not None:
        return _refused(found.refusal, loss, with_prior)
    shown = found.effect is not None and found.effect.shown
    calming = (
        "The calibration showed that it calms them."
        if shown
        else "That it calms them is assumed, since one calibration could not show it."
    )
    step = "Run regulated feedback (--condition control) with this profile, at the same loudness."
    if found.response.model.arousal(1.0, 1.0) > MIDWAY_AROUSAL:
        step += " In the hardest stage arousal will stay above 50 %, and the sound still follow it."
    belief = found.response.belief
    return {
        "go_on": "Yes.",
        "feedback": f"{REGULATED} {calming}",
        "basis": f"They expect full volume to change arousal by {belief.effect:+z.0f} ± "
        f"{belief.deviation:.0f} points (SD), from this person's data{_and_prior(prior)}.",
        "next_step": step,
    }


def _and_prior(prior: Prior | str | None) -> str:
    if prior is None:
        return ""
    name = prior if isinstance(prior, str) else prior.name
    size = "" if isinstance(prior, str) else f" of {prior.effect:+z.0f} ± {prior.deviation:.0f}"
    if name == TYPICAL.name:
        return f" and the built-in prior{size}, which is an assumption and was measured on nobody"
    return f" and the lab's prior{size} in {name}"


def _refused(refusal: Refusal, loss: tuple[str, str] | None, with_prior: str) -> dict[str, str]:
    reason, remedy = refusal.reason, refusal.remedy
    if loss is not None:
        reason, remedy = f"{reason} {loss[0]}", f"{loss[1]} Then calibrate again."
    if refusal.a_prior_would_do:
        return {
            "go_on": "Yes, after one more command, which needs no new recording: see below.",
            "feedback": f"{PROPORTIONAL} After that command, one that is regulated for them.",
            "refusal": f"{reason} For gains that assume a response, run: {with_prior}",
            "next_step": f"Run that command. Or, to show a response: {remedy} {_WITHOUT_GAINS}",
        }
    decoded = refusal.cause in ("excites", "too little data", "no design")
    return {
        "go_on": f"No. {remedy}",
        "feedback": f"No regulated feedback. {PROPORTIONAL}" if decoded else _NOTHING_RELIABLE,
        "refusal": reason,
        "next_step": f"{remedy} {_WITHOUT_GAINS}",
    }
