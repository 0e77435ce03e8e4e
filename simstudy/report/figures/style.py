"""How figures look. A method's colour, marker and dashes follow from its place in the study."""

from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from typing import Any

import matplotlib.style
from matplotlib import font_manager

Look = dict[str, Any]  # properties of a Line2D

# Okabe and Ito's colours for the colour-blind, less the yellow. In grey, the markers tell methods apart.
_COLOURS = ("#0072B2", "#D55E00", "#009E73", "#222222", "#CC79A7", "#E69F00", "#56B4E9")
_MARKERS = ("o", "s", "^", "D", "v", "P", "X", "<", "*", ">", "p", "d", "h")
_DASHES = ("-", (0, (4, 1.5)), (0, (1, 1.2)), (0, (5, 1.2, 1, 1.2)))
_WIDE_FONTS = ("Noto Sans CJK JP", "Noto Sans CJK SC", "Microsoft YaHei", "Yu Gothic", "Arial Unicode MS")

FONT, SMALL = 9.0, 8.0  # points
INK, BAND = "#333333", "#E6E6E6"
NOMINAL: Look = {"color": "#555555", "linewidth": 0.8, "linestyle": (0, (3, 2))}


def look(style: int) -> Look:
    marker = _MARKERS[style % len(_MARKERS)]
    return {
        "color": _COLOURS[style % len(_COLOURS)],
        "marker": marker,
        "markersize": {"*": 7.0, "D": 4.0, "s": 4.3, "P": 5.5, "X": 5.5}.get(marker, 4.8),
        "markeredgewidth": 0.8,
        "linestyle": _DASHES[style % len(_DASHES)],
        "linewidth": 1.2,
    }


def unjoined(style: Look) -> Look:
    return style | {"linestyle": "none"}


def patch(colour: str) -> Look:
    """An area, as a legend shows it."""
    return {"color": colour, "linewidth": 8, "solid_capstyle": "butt"}


@cache
def _fonts() -> list[str]:
    installed = font_manager.fontManager.get_font_names()
    return ["DejaVu Sans", *(name for name in _WIDE_FONTS if name in installed), "sans-serif"]


@contextmanager
def house_style() -> Iterator[None]:
    """The layout is fixed in inches, so a user's own settings are set aside, and then put back."""
    settings = {
        "font.family": _fonts(),
        "font.size": FONT,
        "axes.titlesize": FONT,
        "axes.titley": 1.0,  # or each drawing would measure where the title fits
        "axes.spines.top": False,
        "axes.spines.right": False,
        "axes.edgecolor": INK,
        "axes.formatter.useoffset": False,
        "xtick.labelsize": SMALL,
        "ytick.labelsize": SMALL,
        "pdf.fonttype": 42,  # journals refuse Type 3
        "svg.fonttype": "none",  # the viewer's fonts cover more scripts
        "svg.hashsalt": "simstudy",  # the same results give the same file
    }
    with matplotlib.style.context(["default", settings]):
        yield
