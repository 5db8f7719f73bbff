"""The one look of every interactive figure: marks, sizes, and the hook that writes caveats under a plot."""

import sys
import textwrap
from collections.abc import Callable, Sequence
from functools import cache
from typing import Any

import holoviews as hv
import holoviews.plotting.bokeh
from bokeh.models import BasicTickFormatter, DataRange1d, Title

from workbench.plots.colours import (
    DIVERGING as DIVERGING,
    NEUTRAL as NEUTRAL,
    PALETTE as PALETTE,
    SEQUENTIAL as SEQUENTIAL,
    class_colours as class_colours,
    series_colours as series_colours,
    span_colours as span_colours,
)
from workbench.plots.notebook import NotebookFigures

MARK = {"color": "black", "line_color": "white"}  # of a cell beyond the null; it shows on any colour
TRACE = "#5B8DB8"  # a thin line of it shows on light and dark pages
CONTOUR = {"color": "black", "line_width": 0.6, "alpha": 0.55}
ELECTRODE_NAME = {
    "text_font_size": "7pt",
    "text_color": "black",
    "background_fill_color": "white",
    "background_fill_alpha": 0.6,
}
PAGE = 870  # what a cell of JupyterLab has on a screen 1366 wide, with the file browser open
WIDTH, PAIRED, HEIGHT, SCALP = 480, PAGE // 2, 330, 185  # a plot is PAIRED wide beside another
COLOUR_BAR = {
    "width": 10,
    "padding": 4,
    "title_standoff": 8,
    "title_text_font_style": "normal",
    "title_text_font_size": "9pt",
    "title_text_color": NEUTRAL,
    "major_label_text_color": NEUTRAL,
    "background_fill_alpha": 0,
}
LEGEND = {"border_line_alpha": 0, "background_fill_alpha": 0, "label_text_color": NEUTRAL}


@cache
def use_bokeh() -> None:
    """Make HoloViews draw with Bokeh. In a notebook, figures then show offline and keep a picture."""
    shell = sys.modules["IPython"].get_ipython() if {"ipykernel", "IPython"} <= sys.modules.keys() else None
    if shell is not None:
        NotebookFigures(shell)
    else:
        hv.Store.set_current_backend("bokeh")


def plain_title(text: str, width: int = WIDTH) -> str:
    """Wrap a title to a plot's width, and keep HoloViews from reading braces in it as a template."""
    return textwrap.fill(text, max(20, (width - 70) // 8)).replace("{", "{{").replace("}", "}}")


def caption(notes: Sequence[str], width: int) -> str:
    """Caveats, wrapped to fit under a plot."""
    return textwrap.fill(" ".join(notes), (width - 110) // 6)


def tidy(figure: Any) -> None:
    """Give a Bokeh figure quiet axes, and a toolbar that shows only under the pointer."""
    figure.toolbar.logo, figure.toolbar.autohide = None, True
    for axis in figure.axis:
        axis.update(axis_label_text_font_style="normal", axis_label_text_font_size="9pt", minor_tick_line_color=None)
    for formatter in (axis.formatter for axis in figure.axis if isinstance(axis.formatter, BasicTickFormatter)):
        formatter.power_limit_high = 9


def finishing(text: str = "", keep_round: bool = False) -> Callable[[Any, Any], None]:
    """A hook that tidies a Bokeh figure, writes `text` under it, and can keep its circles round."""

    def finish(plot: Any, element: Any) -> None:
        figure = plot.state
        tidy(figure)
        figure.output_backend = "canvas"  # WebGL gains nothing at these sizes, and crawls without a graphics card
        for legend in figure.legend:
            legend.update(title="", label_text_font_size="9pt", **LEGEND)
            in_a_row = legend not in figure.right and legend.ncols == "auto"
            legend.update(padding=2, margin=2, location="top_left", spacing=12 if in_a_row else 0)
            if legend.ncols != "auto":  # `spacing` would part the rows too
                legend.stylesheets = [".bk-grid { column-gap: 12px !important; }"]
        if keep_round:  # a fixed frame would do it too, but a layout stretches that over the colour bar
            figure.update(x_range=DataRange1d(range_padding=0.04), y_range=DataRange1d(range_padding=0.04))
            figure.match_aspect = True
        if text and not figure.select(name="caveats"):
            style = {"text_font_size": "8pt", "text_font_style": "normal", "text_color": NEUTRAL}
            figure.add_layout(Title(text=text, name="caveats", **style), "below")

    return finish
