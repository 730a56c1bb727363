"""How far a decoder can be trusted, in plain words."""

from typing import Literal

from calibration.decoder import Decoder
from calibration.features import LEARNT_FEATURE_SETS

Grade = Literal["well", "fairly well", "poorly", "chance", "too few blocks", "untested"]

CHANCE_AUC = 0.6
"""Below this a decoder counts as guessing: drift alone can lift a useless one nearly so far."""
SIGNIFICANCE = 0.05
_GRADES: tuple[tuple[float, Grade], ...] = ((0.8, "well"), (0.7, "fairly well"), (0.0, "poorly"))
# With fewer of each kind, a decoder that works fails the test on blocks more often than not.
_ENOUGH_BLOCKS = 4
_MORE_BLOCKS = "Calibrate with more blocks, four or more of each kind, easy and hard in turn."


def grade(decoder: Decoder) -> Grade:
    """Say how well the decoder tells easy from hard. Only held-out blocks earn a grade.

    Failing the test is not the same as guessing. "chance" needs a low AUC on enough blocks.
    """
    held_out = decoder.held_out
    if held_out is None and not decoder.passed_in_format_1:
        return "untested"
    # Each fold's decoder has seen less than the final one, which only the later blocks test.
    separates = max(decoder.auc, (held_out and held_out.later_auc) or 0) >= CHANCE_AUC
    if separates and (held_out is None or held_out.p_value <= SIGNIFICANCE):
        return next(word for least, word in _GRADES if decoder.auc >= least)
    few = held_out is not None and min(held_out.n_blocks) < _ENOUGH_BLOCKS
    return "too few blocks" if separates or few else "chance"


def is_usable(decoder: Decoder) -> bool:
    """Whether held-out blocks showed that the decoder tells easy from hard. Gains need that."""
    return grade(decoder) in ("well", "fairly well", "poorly")


def describe_decoder(decoder: Decoder) -> str:
    """Give the decoder's verdict in a sentence or two."""
    if decoder.features not in LEARNT_FEATURE_SETS:
        return f"Nothing was learnt or tested: the state is {decoder.feature_set.description}."
    word, held_out = grade(decoder), decoder.held_out
    if word == "untested":
        return (
            "No grade: there were too few blocks to hold one out, so drift between them cannot "
            "be told from arousal, and the level is unknown."
        )
    figures = f"AUC {decoder.auc:.2f} on held-out blocks"
    if held_out is None:
        words = "no better than chance" if word == "chance" else word
        return f"One second of EEG tells easy from hard {words} ({figures})."
    p_value = f"p = {held_out.p_value:.3f}" if held_out.p_value >= 0.001 else "p < 0.001"
    figures += ", {} easy and {} hard; {}".format(*held_out.n_blocks, p_value)
    if held_out.later_auc is not None and decoder.auc < CHANCE_AUC:
        figures += f"; AUC {held_out.later_auc:.2f} in the blocks with sound"
    if word == "too few blocks":
        return f"There were too few blocks to tell this decoder from chance ({figures})."
    if word == "chance":
        return f"The EEG tells easy from hard no better than chance could ({figures})."
    return (
        f"One second of EEG tells easy from hard {word} ({figures}). The level of a new block "
        f"is uncertain by ±{held_out.level_error:.0f} points (80 % interval), and by more on "
        "another day."
    )


def decoder_warning(decoder: Decoder) -> str | None:
    """Give the warning with which a run on this decoder starts, or None if it needs none."""
    if decoder.features not in LEARNT_FEATURE_SETS or is_usable(decoder):
        return None
    return {
        "untested": "This profile's decoder was never tested on a held-out block, so the feedback "
        f"may follow drift rather than arousal. {_MORE_BLOCKS}",
        "too few blocks": "This profile's decoder had too few blocks to be told from chance, so "
        f"the feedback may or may not follow arousal. {_MORE_BLOCKS}",
        "chance": "This profile's decoder told easy from hard no better than chance could, so the "
        "feedback may follow noise rather than arousal. Check the electrodes, and calibrate again.",
    }[grade(decoder)]
