"""A finding's figures as Bokeh models without its title and caveats, for a page that shows those itself."""

import itertools
import threading
from typing import Any

import holoviews as hv
from bokeh.document import Document
from bokeh.models import NoOverlap
from holoviews.plotting.bokeh import BokehRenderer

from workbench.inspection.finding import Finding
from workbench.plots.dispatch import common_height, draw, panels
from workbench.plots.live import Heads
from workbench.plots.validation import keep_validation_per_thread

_HEIGHT, _HEAD, _HEADS_IN_A_ROW = 280, 200, 4
# HoloViews numbers its options in a global table without a lock.
HOLOVIEWS = threading.RLock()
keep_validation_per_thread()


def bare_figures(finding: Finding, height: int = _HEIGHT) -> list[Any]:
    """Figures that fill their width. It may be called from any thread."""
    parts = list(panels(finding))
    height = common_height((panel for _, panel in parts), height)
    figures = []
    for _, grouped in itertools.groupby(parts, key=lambda part: id(part[1].view)):
        sisters = list(grouped)
        if sisters[0][1].view.kind == "scalp":
            heads = Heads(_HEAD * -(-len(sisters) // _HEADS_IN_A_ROW))
            heads.draw(sisters, _HEADS_IN_A_ROW)
            figures.append(heads.figure)
            continue
        for title, panel in sisters:
            with HOLOVIEWS:
                drawn = draw(panel, title, (), height, responsive=True)
                # Bokeh's renderer would also restyle `curdoc()`, which on this thread may be anyone's page.
                figures.append(super(BokehRenderer, hv.renderer("bokeh")).get_plot(drawn, Document()).state)
            figures[-1].xaxis.major_label_policy = NoOverlap()  # the width is only known in the browser
    return figures
