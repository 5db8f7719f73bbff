"""The first cell of a lesson."""

from workbench.plots.theme import use_bokeh


def use_offline_figures() -> None:
    """Put the scripts and styles of all figures in this cell's output, so that nothing is fetched."""
    use_bokeh.cache_clear()  # running a cell again wipes the scripts that its output held
    use_bokeh()
