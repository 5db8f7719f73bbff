"""`plot`: any finding or result as a HoloViews object."""

import html
from collections.abc import Iterable, Sequence
from typing import Any

import holoviews as hv

from workbench.plots import charts, maps, scalp
from workbench.plots.notebook import pictured_as
from workbench.plots.panels import as_finding as as_finding, panels as panels, unplaced_notes
from workbench.plots.table import Panel
from workbench.plots.theme import HEIGHT, PAGE, PAIRED, SCALP, WIDTH, caption, finishing, plain_title, use_bokeh

_DRAWERS = {
    "bars": charts.bars,
    "curve": charts.curve,
    "traces": charts.traces,
    "points": charts.points,
    "embedding": charts.embedding,
    "heatmap": maps.heatmap,
    "confusion": maps.confusion,
    "bands": maps.bands,
    "scalp": scalp.scalp,
}


def plot(source: Any) -> Any:
    """Draw a finding or a result, with its caveats under it.

    Parameters
    ----------
    source : Finding or result
        A Finding, a Comparison, or what `evaluate`, `sweep`, `audit`, `replay` or `quality` returned.

    Returns
    -------
    holoviews.Element, Overlay or Layout
        An interactive figure; a Layout if it has several panels.
    """
    finding = as_finding(source)
    drawn = figures(finding)
    if len(drawn) == 1:
        return pictured_as(drawn[0], finding)
    columns = 3 if all(view.kind == "scalp" for view in finding.views) and len(drawn) % 3 == 0 else 2
    title = plain_title(html.escape(finding.title), 10_000)  # a layout's title is HTML
    layout = hv.Layout(drawn).cols(columns).opts(title=title, shared_axes=False, merge_tools=False, toolbar=None)
    return pictured_as(layout, finding)


def figures(source: Any, *, responsive: bool = False) -> list[Any]:
    """The panels of `plot` one by one, for a page to lay out. `responsive` ones (not scalp maps) fill their width."""
    finding = as_finding(source)
    parts = list(panels(finding))
    height = common_height(panel for _, panel in parts)
    prefix = finding.title if len(parts) == 1 else ""
    notes = (finding.null.verdict, *finding.notes) if finding.null and finding.null.beyond else finding.notes
    notes = (*notes, *unplaced_notes(panel for _, panel in parts))
    width = PAIRED if len(parts) != 1 else PAGE if parts[0][1].view.kind == "traces" else WIDTH
    titled = [(", ".join(filter(None, [prefix, title])), panel) for title, panel in parts]
    return [draw(panel, title, notes, height, responsive, width) for title, panel in titled]


def draw(panel: Panel, title: str, notes: Sequence[str], height: int, responsive: bool, width: int = WIDTH) -> Any:
    """One panel, `height` tall besides its title and the `notes` under it."""
    use_bokeh()
    is_head = panel.view.kind == "scalp"
    width = PAGE // 3 if is_head else width
    heading, under = plain_title(title, width), caption(notes, width)
    text_height = 17 * len(heading.splitlines()) + 15 * len(under.splitlines())
    size: dict[str, Any] = {"height": height + text_height} | ({"responsive": True} if responsive else {"width": width})
    if is_head:
        size = {"width": width, "height": SCALP + text_height + 30}
    hooks = [finishing(under, keep_round=is_head)]
    return _DRAWERS[panel.view.kind](panel).opts(
        title=heading, hooks=hooks, active_tools=[], shared_axes=False, fontsize={"title": "10pt"}, **size
    )


def common_height(parts: Iterable[Panel], least: int = HEIGHT) -> int:
    """One height for sister panels, so that they line up and each labelled row has room."""
    heights = [least]
    for panel in parts:
        rows = panel.rows[panel.view.y].nunique() if panel.view.y else 0
        labelled = rows if rows <= 24 else 0
        heights.append(90 + 16 * min(rows, 32) if panel.view.kind == "traces" else 110 + 13 * labelled)
    return max(heights)
