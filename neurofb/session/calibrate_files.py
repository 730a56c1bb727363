"""A decoder without gains, from recordings of an easy and a hard state."""

import contextlib
from collections.abc import Iterable, Sequence
from pathlib import Path

import numpy as np

from calibration.features import DEFAULT_FEATURES
from calibration.fit import fit_decoder_profile
from calibration.profile import Profile
from calibration.screening import LabelledBlock
from calibration.training import check_features
from controllers.errors import listed
from neurofb.errors import InputError
from neurofb.io.documents import save_profile
from neurofb.io.files import require_new
from neurofb.outputs.sound import DEFAULT_LOUDNESS_DB, check_loudness
from neurofb.quality.labels import canonical
from neurofb.sources.file import open_together
from neurofb.types import Notice, Operator, Overrides, Source, SourceInfo

# Two measurements of one amplifier's clock differ by less than this share.
_RATE_TOLERANCE = 0.01
# Of each state. More would cost memory and time, and teach the decoder little.
_MOST_SECONDS = 600.0
_MOST_VALUES = 2**25
_STRETCH_SECONDS = 15.0


def calibrate_decoder(
    easy: str | Path | Sequence[str | Path],
    hard: str | Path | Sequence[str | Path],
    out: str | Path,
    *,
    features: str = DEFAULT_FEATURES,
    loudness_db: float = DEFAULT_LOUDNESS_DB,
    participant: str | None = None,
    overrides: Overrides | None = None,
    operator: Operator | None = None,
) -> Profile:
    """Train a decoder on recordings of an easy and a hard state.

    Parameters
    ----------
    easy, hard : str | Path | list of str | Path
        The recordings of each state, from one headset. A grade needs two or more of each. Beyond
        ten minutes a state, stretches from all over them are used.
    out : str | Path
        A new file for the profile.
    features : str
        The feature set of the state: "tangent", "power" or "peaks".
    loudness_db : float
        The sound's peak level at volume 1, in dB of full scale, from -60 to 0.
    participant : str | None
        The participant's code, which is stored with the profile.
    overrides : Overrides | None
        The rate, unit or channels, where the source is wrong about them or silent.
    operator : Operator | None
        Is told the recordings' warnings.

    Returns
    -------
    Profile
        It has a decoder and no gains.
    """
    require_new(Path(out), folder=False)
    check_loudness(loudness_db)
    check_features(features)
    easy_paths, hard_paths = _paths(easy), _paths(hard)
    if not easy_paths or not hard_paths:
        raise InputError("A decoder needs both states. Give --easy FILE and --hard FILE.")
    with contextlib.ExitStack() as stack:
        sources = open_together([*easy_paths, *hard_paths], overrides)
        for source in sources:
            stack.callback(source.close)
        infos = [source.info for source in sources]
        ch_names, sfreq = _common_channels(infos), _common_rate(infos)
        warnings = [f"{info.name}: {warning}" for info in infos for warning in info.warnings]
        blocks = []
        for is_hard, group in enumerate((sources[: len(easy_paths)], sources[len(easy_paths) :])):
            samples, thinned = _read_state(group, ch_names, sfreq)
            blocks += [LabelledBlock(each, bool(is_hard)) for each in samples]
            warnings += thinned
    if operator is not None:
        for warning in warnings:
            operator.tell(Notice("warning", warning))
    profile = fit_decoder_profile(
        blocks, sfreq, ch_names, features=features, loudness_db=loudness_db
    ).model_copy(update={"participant": participant})
    save_profile(profile, out)
    return profile


def _paths(given: str | Path | Sequence[str | Path]) -> list[Path]:
    return [Path(given)] if isinstance(given, str | Path) else list(map(Path, given))


def _read_state(
    sources: Sequence[Source], ch_names: Sequence[str], sfreq: float
) -> tuple[list[np.ndarray], list[str]]:
    """Read the recordings of one state, thinning long ones, and give a warning for each such."""
    most = min(_MOST_SECONDS * sfreq, _MOST_VALUES / len(ch_names))
    lengths = np.array([source.info.n_samples or 0 for source in sources])
    # The short recordings are taken whole, and the long ones share the rest evenly.
    for rank, length in enumerate(np.sort(lengths)):
        if length > (share := most / (len(lengths) - rank)):
            break
        most -= length
    stretch = round(_STRETCH_SECONDS * sfreq)
    recordings: list[np.ndarray] = []
    warnings = []
    for source, length in zip(sources, lengths, strict=True):
        name, spans = source.info.name, [(0, length)]
        if length == 0:
            raise InputError(f"'{name}' holds no samples. Name another recording.")
        if length > max(share, stretch):
            count = max(1, int(share // stretch))
            starts = ((np.arange(count) + 0.5) * length / count - stretch / 2).astype(int)
            spans = [(start, start + stretch) for start in starts]
            warnings.append(
                f"{name}: Of its {length / sfreq:.0f} s, the decoder learns from "
                f"{count * _STRETCH_SECONDS:.0f} s, taken from all over it."
            )
        samples = _read_spans(source, ch_names, spans)
        if any(np.array_equal(samples, other, equal_nan=True) for other in recordings):
            raise InputError(
                f"'{name}' holds the same EEG as another recording of its state, and so could "
                "not be held out from training. Give each recording once."
            )
        recordings.append(samples)
    return recordings, warnings


def _read_spans(
    source: Source, ch_names: Sequence[str], spans: Sequence[tuple[int, int]]
) -> np.ndarray:
    """Join spans (start, stop) of one length, with a lost sample between, which no window spans."""
    info, length = source.info, spans[0][1] - spans[0][0]
    rows = {canonical(name): row for row, name in enumerate(info.ch_names)}
    picks = [rows[canonical(name)] for name in ch_names]
    joined = np.full((len(picks), len(spans) * (length + 1) - 1), np.nan, dtype=np.float32)
    done = 0
    while done < spans[-1][1] and (chunk := source.read()) is not None:
        end = done + chunk.samples.shape[1]
        for number, (start, stop) in enumerate(spans):
            if (first := max(start, done)) < (last := min(stop, end)):
                shift = number * (length + 1) - start
                piece = chunk.samples[picks, first - done : last - done]
                joined[:, first + shift : last + shift] = piece
        done = end
    joined[[info.ch_names[row] in info.dead for row in picks]] = np.nan
    return joined


def _common_channels(infos: Sequence[SourceInfo]) -> tuple[str, ...]:
    """Dead ones keep their place, so that a stream without labels is matched by position."""
    if not _shared(info.usable for info in infos):
        listing = "; ".join(f"'{info.name}' has {listed(info.usable)}" for info in infos)
        raise InputError(
            f"The recordings share no usable channel ({listing}). Use files from one headset."
        )
    everywhere = _shared(info.ch_names for info in infos)
    return tuple(name for name in infos[0].ch_names if canonical(name) in everywhere)


def _shared(montages: Iterable[Sequence[str]]) -> set[str]:
    return set.intersection(*({canonical(name) for name in names} for names in montages))


def _common_rate(infos: Sequence[SourceInfo]) -> float:
    first = infos[0]
    for info in infos:
        if abs(info.sfreq / first.sfreq - 1) > _RATE_TOLERANCE:
            raise InputError(
                f"The recordings must share one rate, but '{first.name}' has {first.sfreq:g} Hz "
                f"and '{info.name}' has {info.sfreq:g} Hz. Use files from one headset."
            )
    return first.sfreq
