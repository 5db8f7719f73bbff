"""Scalp maps."""

import holoviews as hv
import numpy as np
import pandas as pd

from workbench.plots.maps import colour_scale
from workbench.plots.table import Panel
from workbench.plots.theme import CONTOUR, ELECTRODE_NAME, MARK, NEUTRAL
from workbench.plots.topography import CORNER, OUTLINE as OUTLINE, can_place as can_place, scalp_map


def head_map(panel: Panel) -> tuple[pd.DataFrame, np.ndarray]:
    """The electrodes that can be placed, with `x` and `y`, and their values inside the outline, top row first."""
    rows, spread = scalp_map(panel, radius=1.0)
    return rows, spread.image


def scalp(panel: Panel) -> hv.Overlay:
    """The head from above, nose up, coloured as far as the cap reaches. Contours below zero are dotted."""
    rows, spread = scalp_map(panel)
    bounds, contours = spread.radius * np.array([-1, -1, 1, 1]), spread.contours(*panel.colour_limits())
    layers = [
        hv.Image(spread.image, bounds=tuple(bounds)).opts(tools=[], alpha=panel.opacity, **colour_scale(panel)),
        hv.Path([line for level, line in contours if level >= 0]).opts(**CONTOUR),
        hv.Path([line for level, line in contours if level < 0]).opts(line_dash="dotted", **CONTOUR),
        hv.Path([spread.edge]).opts(color=NEUTRAL, line_width=0.8),
        hv.Path(OUTLINE).opts(color=NEUTRAL, line_width=1.5),
        hv.Points(rows, ["x", "y"], ["channel", panel.value]).opts(
            size=5 if len(rows) <= 32 else 3 if len(rows) <= 100 else 2,
            line_width=0.5 if len(rows) <= 100 else 0,
            hover_tooltips=panel.tooltips("channel", panel.value),
            **MARK,
        ),
    ]
    if rows["marked"].any():
        stars = hv.Points(rows[rows["marked"]], ["x", "y"], [])
        layers.append(stars.opts(marker="star", size=12 if len(rows) <= 32 else 8, line_width=0.5, **MARK))
    elif panel.marked_whole:
        layers.append(hv.Points(CORNER, ["x", "y"]).opts(marker="star", size=14, line_width=0.5, **MARK))
    names = hv.Labels(rows[rows["named"]], ["x", "y"], "channel")
    layers.append(names.opts(yoffset=0.12, **ELECTRODE_NAME))
    return hv.Overlay(layers).opts(xaxis=None, yaxis=None, show_frame=False)
