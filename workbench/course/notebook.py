"""The first cell of a lesson."""

import holoviews as hv
import panel as pn
from IPython import get_ipython

from workbench.plots.theme import use_bokeh


def use_offline_figures() -> None:
    """Put the scripts and styles of all figures in the notebook itself, so that nothing is fetched."""
    use_bokeh.cache_clear()  # running a cell again wipes the scripts that its output held
    use_bokeh()
    if (shell := get_ipython()) is not None:
        pn.config.inline = True
        # HoloViews' own display links Panel's styles from a CDN; Panel's display inlines them.
        shell.display_formatter.mimebundle_formatter.for_type(
            hv.core.Dimensioned, lambda plot: pn.pane.HoloViews(plot, linked_axes=False)._repr_mimebundle_()
        )
