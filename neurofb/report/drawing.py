"""What all figures share. None of them holds users' text, so none needs escaping."""

import base64
import io
from dataclasses import dataclass
from typing import Any

from matplotlib.figure import Figure

from neurofb.display import DARK_BLUE, GREEN, ORANGE, PURPLE

WIDTH_INCHES = 7.2
"""Two columns of a journal page."""
STYLE: dict[Any, Any] = {
    "font.size": 8,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.linewidth": 0.7,
    "legend.frameon": False,
    "lines.linewidth": 1.1,
    "svg.hashsalt": "neurofb",
}
GREY, LIGHT_GREY = "#666666", "#e6e6e6"
# Shape and dashes repeat what the colour says, for print in grey.
_LOOKS = {
    "control": (DARK_BLUE, "o", "-"),
    "proportional": (GREEN, "D", "-."),
    "sham": (ORANGE, "s", "--"),
    "silence": (PURPLE, "^", ":"),
    "calibration": (GREY, "o", "-"),
}


@dataclass(frozen=True)
class Picture:
    uri: str
    caption: str


def colour_of(group: str) -> str:
    return _LOOKS[group.split()[0]][0]


def point_style(group: str) -> dict[str, Any]:
    colour, marker, _ = _LOOKS[group.split()[0]]
    fill = "white" if "replay" in group else colour
    return {"color": colour, "marker": marker, "markerfacecolor": fill, "linestyle": "none"}


def line_style(group: str) -> dict[str, Any]:
    colour, _, dashes = _LOOKS[group.split()[0]]
    return {"color": colour, "linestyle": dashes, "linewidth": 0.6 if "replay" in group else 1.3}


def picture(figure: Figure, caption: str) -> Picture:
    """Embed a figure as SVG, which a reader can save from the page and scale for a paper."""
    svg = io.BytesIO()
    figure.savefig(svg, format="svg", metadata={"Date": None, "Creator": None})
    return Picture(
        f"data:image/svg+xml;base64,{base64.b64encode(svg.getvalue()).decode()}", caption
    )
