"""The colours of classes, series and maps, for any plotting library."""

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from workbench.inspection.finding import View

# Okabe and Ito's colours, which stay apart under every common colour blindness, then three of Tol's.
PALETTE = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#999999", "#882255", "#999933", "#332288")
_CLASS_COLOURS = dict(zip(("left_hand", "right_hand", "feet", "tongue", "hands"), PALETTE, strict=False))
NEUTRAL = "#7F8791"  # readable on light and dark pages
SEQUENTIAL, DIVERGING = "viridis", "RdBu_r"


def class_colours(classes: Iterable[Any]) -> dict[str, str]:
    """A colour for each class: the usual classes always get theirs, and others the next free one by name."""
    names = sorted({str(name) for name in classes})
    fixed = {name: _CLASS_COLOURS[name] for name in names if name in _CLASS_COLOURS}
    free = [colour for colour in PALETTE if colour not in fixed.values()]
    others = [name for name in names if name not in fixed]
    return fixed | {name: free[index % len(free)] for index, name in enumerate(others)}


def span_colours(view: View) -> dict[str, str]:
    """A colour for the class of each of a view's spans, and grey for none."""
    return class_colours(span[3] for span in view.spans if span[3]) | {"": NEUTRAL}


def series_colours(column: str | None, names: Sequence[str]) -> dict[str, str]:
    """Colours for the values of a column: by class, from the palette, or along a ramp if there are many."""
    if column == "class":
        return class_colours(names)
    if len(names) > len(PALETTE):
        from matplotlib import colormaps, colors

        return dict(zip(names, map(colors.to_hex, colormaps[SEQUENTIAL](np.linspace(0, 1, len(names)))), strict=True))
    # Sessions and people are drawn where classes usually are, so they start on colours that no usual class has.
    first = 4 if column in ("session", "subject") else 0
    return dict(zip(names, PALETTE[first:] + PALETTE[:first], strict=False))
