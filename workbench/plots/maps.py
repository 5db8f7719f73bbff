"""Figures that show a value as colour: heat maps, confusion matrices and bands."""

from typing import Any

import holoviews as hv
import numpy as np
import pandas as pd

from workbench.plots.charts import annotations, category_ticks
from workbench.plots.shapes import band_rows, cell_edges, region_edges
from workbench.plots.table import Panel
from workbench.plots.theme import COLOUR_BAR, DIVERGING, MARK, PAIRED, SEQUENTIAL

_MAX_ROW_LABELS = 24


def colour_scale(panel: Panel) -> dict[str, Any]:
    """Options for the colour bar that sister panels share."""
    return {
        "cmap": DIVERGING if panel.view.signed else SEQUENTIAL,
        "clim": panel.colour_limits(),
        "colorbar": True,
        "clabel": panel.finding.label(panel.value),
        "colorbar_opts": dict(COLOUR_BAR),
    }


def _row_ticks(names: list[str]) -> dict[str, Any]:
    ticks = list(enumerate(names))[:: -(-len(names) // _MAX_ROW_LABELS)]
    return {"yticks": ticks, "ylim": (-0.5, len(names) - 0.5), "invert_yaxis": True}


def _grid(panel: Panel, rows: pd.DataFrame, *values: str) -> hv.Element:
    view = panel.view
    (left, right, columns), (bottom, top, lines) = cell_edges(rows[view.x]), cell_edges(rows[view.y])
    axes = {"xlabel": panel.finding.label(str(view.x)), "ylabel": panel.finding.label(str(view.y)), "padding": 0}
    axes |= category_ticks(columns, PAIRED - 50) | {"xlim": (-0.5, len(columns) - 0.5)} if columns else {}
    axes |= _row_ticks(lines) if lines else {}
    if len(rows) > (1000 if view.regions else 3000):  # an image is far lighter than that many rectangles
        (xs, column), (ys, line) = (np.unique(edge, return_inverse=True) for edge in (left + right, bottom + top))
        image = np.full((len(ys), len(xs)), np.nan)
        image[line, column] = rows[values[0]]
        if all(np.allclose(np.diff(axis), axis[1] - axis[0]) for axis in (xs, ys) if len(axis) > 1):
            bounds = (left.min(), bottom.min(), right.max(), top.max())
            tooltips = [(axes["xlabel"], "$x"), (axes["ylabel"], "$y"), (panel.finding.label(values[0]), "@image")]
            return hv.Image(image[::-1], bounds=bounds, vdims=values[0]).opts(hover_tooltips=tooltips, **axes)
    shown = list(dict.fromkeys([*values, view.x, view.y, *(view.interval or ())]))
    table = rows[shown].assign(_left=left, _bottom=bottom, _right=right, _top=top).dropna(subset=values[0])
    return hv.Rectangles(table, ["_left", "_bottom", "_right", "_top"], shown).opts(
        color=values[0], line_color=values[0], line_width=0.5, hover_tooltips=panel.tooltips(*shown), **axes
    )


def heatmap(panel: Panel) -> hv.Element:
    """A value over two columns."""
    view = panel.view
    cells = _grid(panel, panel.rows, panel.value).opts(alpha=panel.opacity, **colour_scale(panel))
    (left, right, _), (bottom, top, _) = cell_edges(panel.rows[view.x]), cell_edges(panel.rows[view.y])
    marked = panel.marked(view.x, view.y)
    layers = annotations(panel, left.min(), right.max(), bottom.min(), top.max())
    if not view.regions:
        cells = _dotted(cells, (left + right) / 2, (bottom + top) / 2, marked)
    elif marked.any():
        edges = region_edges(left[marked], bottom[marked], right[marked], top[marked])
        layers.append(hv.Segments(edges).opts(color="black", line_width=1.3, line_cap="square"))
    return cells * hv.Overlay(layers) if layers else cells


def _dotted(cells: hv.Element, x: np.ndarray, y: np.ndarray, marked: pd.Series) -> hv.Element:
    """Put a dot on each cell that is beyond the null."""
    if not marked.any():
        return cells
    size = {"size": 6} if len(x) < 400 else {"size": 4 if len(x) < 3000 else 2.5, "line_width": 0.4}
    return cells * hv.Points((x[marked], y[marked]), cells.kdims[:2]).opts(**MARK, **size)


def confusion(panel: Panel) -> hv.Overlay:
    """Counts, coloured by their share of the row."""
    view, counts = panel.view, panel.rows[panel.value]
    rows = panel.rows.assign(share=counts / counts.groupby(panel.rows[view.y]).transform("sum").clip(lower=1))
    cells = _grid(panel, rows, "share", panel.value).opts(cmap="Blues", clim=(0, 1))
    text = counts.astype(str) + (rows["shuffled"].map(" ({:.0f})".format) if "shuffled" in rows else "")
    labels = pd.DataFrame(
        {
            "_left": pd.factorize(rows[view.x])[0],
            "_bottom": pd.factorize(rows[view.y])[0],
            "text": text.to_numpy(),
            "ink": np.where(rows["share"] > 0.55, "white", "black"),
        }
    )
    return cells * hv.Labels(labels, ["_left", "_bottom"], ["text", "ink"]).opts(text_color="ink")


def bands(panel: Panel) -> hv.Element:
    """Each band as a bar along the frequency axis, in its row. The table keeps `low` and `high` for clicks."""
    rows, y = panel.rows, str(panel.view.y)
    index, names = band_rows(rows[y])
    shown = [column for column in dict.fromkeys([panel.value, "band", y, "p_value"]) if column in rows]
    table = rows[[*shown, "low", "high"]].assign(_bottom=index - 0.45, _top=index + 0.45)
    cells = hv.Rectangles(table, ["low", "_bottom", "high", "_top"], shown).opts(
        color=panel.value,
        line_color="white",
        fill_alpha=panel.opacity,
        xlabel="Frequency (Hz)",
        ylabel=panel.finding.label(y),
        hover_tooltips=panel.tooltips(*shown),
        **_row_ticks([str(name) for name in names]),
        **colour_scale(panel),
    )
    return _dotted(cells, (rows["low"] + rows["high"]).to_numpy() / 2, index, panel.marked("band"))
