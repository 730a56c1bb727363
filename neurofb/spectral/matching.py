"""Finds a decoder's channels in a stream."""

import re
from collections.abc import Sequence

from calibration.decoder import Decoder
from neurofb.errors import InputError
from neurofb.intake.labels import canonical, is_scalp_site, listed

# Without labels, an AUX input or a reference after the electrodes cannot be told from EEG.
_UNLABELLED_EXTRAS = 2


def match_channels(decoder: Decoder, ch_names: Sequence[str]) -> tuple[list[int], list[str]]:
    """Return the stream's row for each channel that the decoder uses, and any warning."""
    rows = _by_name(decoder.ch_names, ch_names)
    lacking = [name for name in decoder.used if name not in rows]
    warnings = []
    if lacking:
        unmatched = [name for name in decoder.ch_names if name not in rows]
        spare = [row for row in range(len(ch_names)) if row not in rows.values()]
        guesses = dict(zip(unmatched, spare, strict=False))
        extras = _UNLABELLED_EXTRAS if all(map(_is_number, ch_names)) else 0
        # Two different places on the head are never the same electrode, whatever their columns.
        if not 0 <= len(spare) - len(unmatched) <= extras or any(
            is_scalp_site(name) and is_scalp_site(ch_names[guesses[name]]) for name in lacking
        ):
            raise InputError(
                f"The profile needs channel{'s' * (len(lacking) > 1)} {listed(lacking)}, which "
                f"this source lacks (it has {listed(ch_names)}). Calibrate again with this headset."
            )
        rows |= guesses
        pairs = [f"{ch_names[rows[name]]} as {name}" for name in lacking]
        warnings.append(
            f"Channel names differ from the profile's, so they were matched by position: "
            f"{listed(pairs)}. Check that the electrodes are in the order of the calibration."
        )
    return [rows[name] for name in decoder.used], warnings


def _by_name(wanted: Sequence[str], offered: Sequence[str]) -> dict[str, int]:
    """Pair equal labels first, since two labels of one stream can share a canonical form."""
    keys = [{canonical(name) for name in names} for names in (wanted, offered)]
    numbered = all(map(_is_number, (*wanted, *offered)))
    # Columns counted from another start share numbers without being the same electrodes.
    if numbered and len(wanted) == len(offered) and keys[0] != keys[1]:
        return {}
    rows: dict[str, int] = {}
    for key in (str, canonical):
        free = {key(name): row for row, name in enumerate(offered) if row not in rows.values()}
        for name in wanted:
            if name not in rows and key(name) in free:
                rows[name] = free.pop(key(name))
    return rows


def _is_number(label: str) -> bool:
    return re.fullmatch(r"ch\d+", canonical(label)) is not None
