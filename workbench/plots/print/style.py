"""The Matplotlib settings of print figures, in force only for the thread that draws one.

Matplotlib reads some settings, such as the font type of a PDF, from the global `rcParams` alone. `rc_context` would
change them for every thread, and on leaving undo what the others set meanwhile. So lookups pass through an overlay.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any

import matplotlib as mpl

MM = 72 / 25.4  # lengths are in points
SMALL, NORMAL, LARGE = 6.0, 7.0, 8.0
INK, GREY, NULL_FILL = "black", "#555555", "#DCDEE1"
HAIR, LINE = 0.5, 1.0
STAR: dict[str, Any] = {"marker": "*", "color": INK, "mec": "white", "mew": 0.3, "ls": ""}
DOT: dict[str, Any] = STAR | {"marker": "o"}

_SETTINGS = {
    "backend": "agg",  # MNE asks for it, which would otherwise make pyplot choose the user's and load its toolkit
    "pdf.fonttype": 42,
    "ps.fonttype": 42,
    "svg.fonttype": "none",
    "svg.hashsalt": "workbench",  # the same figure gives the same file
    "image.composite_image": False,
    "savefig.dpi": 300,
    "text.parse_math": False,
    "text.hinting": "no_hinting",  # text then has the same width in every format
    "font.family": ["sans-serif", "DejaVu Sans"],
    "font.sans-serif": ["Arial", "Liberation Sans", "Helvetica", "DejaVu Sans"],
    "font.size": NORMAL,
    "axes.labelsize": NORMAL,
    "axes.labelpad": 2.5,
    "axes.linewidth": HAIR,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.titlesize": NORMAL,
    "axes.titley": 1.0,
    "axes.xmargin": 0.03,
    "axes.formatter.useoffset": False,
    "axes.formatter.limits": [-5, 8],
    "lines.linewidth": LINE,
    "patch.linewidth": HAIR,
    "legend.fontsize": SMALL,
    "legend.frameon": False,
    "legend.borderpad": 0.0,
    "legend.borderaxespad": 0.0,
    "legend.handlelength": 1.6,
    "legend.handletextpad": 0.5,
    "legend.columnspacing": 1.2,
    "legend.labelspacing": 0.3,
    **{
        f"{axis}tick.{name}": value
        for axis in "xy"
        for name, value in {"labelsize": SMALL, "major.size": 2.0, "major.width": HAIR, "major.pad": 1.5}.items()
    },
}
# Matplotlib's defaults fill the rest, so that a user's style sheet does not reach these figures.
_OVERLAY = dict(dict.items(mpl.rcParamsDefault)) | _SETTINGS
_in_force = ContextVar("print_style", default=False)
_look_up = mpl.RcParams.__getitem__


def _overlaid(self: mpl.RcParams, key: Any) -> Any:
    return _OVERLAY[key] if _in_force.get() and self is mpl.rcParams and key in _OVERLAY else _look_up(self, key)


mpl.RcParams.__getitem__ = _overlaid  # type: ignore[method-assign]


@contextmanager
def print_style() -> Iterator[None]:
    """Draw with our settings on this thread."""
    token = _in_force.set(True)
    try:
        yield
    finally:
        _in_force.reset(token)
