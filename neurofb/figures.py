"""The picture of what a decoder rests on, which the console and the report both show."""

import re
from collections.abc import Sequence
from functools import cache
from typing import Any

import mne
import numpy as np
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import Normalize
from matplotlib.figure import Figure
from matplotlib.patches import Circle
from scipy.interpolate import RBFInterpolator

from calibration.decoder import Decoder
from calibration.state import BAND_NAMES, BAND_RANGES, FREQUENCIES, N_BANDS
from neurofb.display import DARK_BLUE, RED

CAPTION = (
    "What the decoder rests on, and each band's share of it. Above: where power rises (red) or "
    "falls (blue) in the hard task. Below: the spectrum of each band's most telling source. A "
    "change at the rim of the head that spans beta and gamma suggests muscle; one at the forehead "
    "in delta suggests the eyes. Bands with a small share are pale, and show mostly noise."
)

_SCALE: dict[str, Any] = {"cmap": "RdBu_r", "norm": Normalize(-1, 1)}
_LOOKS = (("easy", DARK_BLUE, "--"), ("hard", RED, "-"))
_SMALL_SHARE = 0.05
# Between fewer electrodes, a smooth map would be invention.
_FEWEST_FOR_MAP = 12
_MOST_LABELS = 10
_FONT = 8


def decoder_figure(decoder: Decoder, size: tuple[float, float] = (9.0, 4.0)) -> Figure | None:
    """Draw each band's scalp pattern, and its spectra in easy and hard blocks, at `size` inches.

    Returns None for a decoder without patterns: one of format 1, or of features without filters.
    """
    if decoder.patterns is None:
        return None
    figure = Figure(figsize=size, layout="constrained")
    maps, spectra = figure.subplots(2, N_BANDS, height_ratios=(1.1, 1))
    positions = _positions(decoder.used)
    for band, share in enumerate(decoder.band_shares):
        pale = share < _SMALL_SHARE
        values = decoder.patterns.scalp[band] * (0.3 if pale else 1.0)
        if positions is None:
            _draw_bars(maps[band], values, decoder.used)
        else:
            _draw_head(maps[band], values, positions, decoder.used)
        maps[band].set_title(
            f"{BAND_NAMES[band].capitalize()}: {100 * share:.0f} %", size=_FONT + 1
        )
        _draw_spectra(spectra[band], decoder.patterns.spectra[band], BAND_RANGES[band], pale)
    spectra[0].set_ylabel("Power (dB)", size=_FONT)
    spectra[0].legend(fontsize=_FONT, frameon=False)
    bar = figure.colorbar(ScalarMappable(**_SCALE), ax=maps, shrink=0.7, pad=0.01)
    bar.set_ticks([-1, 1], labels=["falls", "rises"], size=_FONT)
    return figure


def _positions(ch_names: Sequence[str]) -> np.ndarray | None:
    """Place the channels on the disc, shape (n_channels, 2), if all are named as scalp sites."""
    sites = _sites()
    words = (re.findall(r"[a-z0-9]+", name.casefold()) for name in ch_names)
    found = [next((sites[word] for word in each if word in sites), None) for each in words]
    places = [place for place in found if place is not None]
    return np.array(places) if len(set(places)) == len(ch_names) else None


@cache
def _sites() -> dict[str, tuple[float, float]]:
    """The 10-05 system seen from above, with the ring through Fpz, T7 and Oz at radius 0.8."""
    montage = mne.channels.make_standard_montage("spherical_1005")
    sites = {}
    for name, (x, y, z) in montage.get_positions()["ch_pos"].items():
        radius, angle = np.arctan2(np.hypot(x, y), z) / (np.pi / 2), np.arctan2(y, x)
        sites[name.casefold()] = (radius * np.cos(angle), radius * np.sin(angle))
    older = {"t3": "t7", "t4": "t8", "t5": "p7", "t6": "p8"}
    return sites | {old: sites[new] for old, new in older.items()}


def _draw_head(
    axes: Axes, values: np.ndarray, positions: np.ndarray, ch_names: Sequence[str]
) -> None:
    xs, ys = positions.T
    head = axes.add_patch(Circle((0, 0), 1, fill=False, linewidth=0.8))
    axes.plot([-0.12, 0, 0.12], [0.99, 1.12, 0.99], color="black", linewidth=0.8)
    if len(values) >= _FEWEST_FOR_MAP:
        grid = np.stack(np.meshgrid(*[np.linspace(-1, 1, 48)] * 2), axis=-1).reshape(-1, 2)
        image = RBFInterpolator(positions, values, kernel="linear")(grid).reshape(48, 48)
        axes.imshow(
            image, interpolation="bilinear", origin="lower", extent=(-1, 1, -1, 1), **_SCALE
        ).set_clip_path(head)
        axes.scatter(xs, ys, s=1.5, color="black", linewidths=0)
    else:
        axes.scatter(xs, ys, s=90, c=values, edgecolors="grey", zorder=3, **_SCALE)
        for name, (x, y) in zip(ch_names, positions, strict=True):
            axes.text(0.85 * x, y - 0.28, name[:8], size=_FONT - 2, ha="center", parse_math=False)
    axes.set(xlim=(-1.15, 1.15), ylim=(-1.15, 1.15), aspect="equal")
    axes.set_axis_off()


def _draw_bars(axes: Axes, values: np.ndarray, ch_names: Sequence[str]) -> None:
    colours = ScalarMappable(**_SCALE).to_rgba(values)
    axes.bar(range(len(values)), values, color=colours, edgecolor="grey", linewidth=0.3)
    ticks = range(0, len(values), -(-len(values) // _MOST_LABELS))
    labels = [ch_names[row][:8] for row in ticks]
    axes.set_xticks(ticks, labels, rotation=90, size=_FONT - 2, parse_math=False)
    axes.set(ylim=(-1.05, 1.05), yticks=[])
    axes.spines[["top", "right", "left"]].set_visible(False)


def _draw_spectra(axes: Axes, decibels: np.ndarray, band: np.ndarray, pale: bool) -> None:
    axes.axvspan(band[0] - 0.5, band[1] + 0.5, color="#ececec", linewidth=0)
    for values, (label, colour, dashes) in zip(decibels, _LOOKS, strict=True):
        axes.plot(
            FREQUENCIES, values, dashes, color=colour, label=label, lw=1.1, alpha=0.4 if pale else 1
        )
    axes.set_xlim(0, FREQUENCIES[-1] + 0.5)
    axes.set_xlabel("Frequency (Hz)", size=_FONT)
    axes.locator_params(axis="y", nbins=4, integer=True)
    axes.tick_params(labelsize=_FONT - 1)
    axes.spines[["top", "right"]].set_visible(False)
