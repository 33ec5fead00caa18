"""Matplotlib figures in one style, drawn with no display and no global state."""

import io
import warnings
from base64 import b64encode
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from matplotlib import rc_context, rcParamsDefault
from matplotlib.figure import Figure
from matplotlib.rcsetup import cycler

# Okabe and Ito's palette, which colour-blind readers can tell apart.
COLOURS = {
    "blue": "#0072b2",
    "orange": "#e69f00",
    "green": "#009e73",
    "red": "#d55e00",
    "purple": "#cc79a7",
    "sky": "#56b4e9",
    "grey": "#8a94a0",
    "ink": "#1c2530",
}
_WIDTH_IN = 10.0
_STYLE: Any = {key: value for key, value in rcParamsDefault.items() if key != "backend"} | {
    "axes.edgecolor": COLOURS["grey"],
    "axes.axisbelow": True,
    "axes.grid": True,
    "axes.prop_cycle": cycler(color=list(COLOURS.values())),
    "axes.spines.right": False,
    "axes.spines.top": False,
    "axes.titlelocation": "left",
    "axes.titlesize": 10,
    "axes.titleweight": "bold",
    "font.size": 9,
    "grid.color": "#e8ebef",
    "legend.frameon": False,
    "lines.linewidth": 1.3,
    "savefig.dpi": 150,
    "svg.hashsalt": "lookout",  # the same figure gives the same bytes
}


@contextmanager
def chart(
    rows: int = 1, columns: int = 1, *, height_in: float = 3.0, **subplots: Any
) -> Iterator[tuple[Figure, Any]]:
    """A figure of the page's width and its axes, as from `subplots`. Draw inside the block.

    Give `rasterized=True` to any plot of thousands of points, to keep the page small.
    """
    with rc_context(_STYLE):
        figure = Figure(figsize=(_WIDTH_IN, height_in), layout="constrained")
        yield figure, figure.subplots(rows, columns, **subplots)


def literal(text: str) -> str:
    """A user's text for a label, which Matplotlib would otherwise read as mathematics."""
    return text.replace("$", r"\$")


def as_data_url(figure: Figure) -> str:
    image = io.BytesIO()
    with rc_context(_STYLE), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")  # the page's text has the name too
        figure.savefig(image, format="svg", metadata={"Date": None, "Creator": None})
    return "data:image/svg+xml;base64," + b64encode(image.getvalue()).decode()
