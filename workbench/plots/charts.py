"""Bars, curves and points."""

from typing import Any

import holoviews as hv
import numpy as np
import pandas as pd

from workbench.data.trials import in_order
from workbench.plots.shapes import markers_within, row_gap, spans_within, thinned, trace_rows
from workbench.plots.table import Panel
from workbench.plots.theme import MARK, NEUTRAL, PAIRED, PALETTE, TRACE, WIDTH, series_colours, span_colours

_MAX_TICKS, _MAX_LEGEND = 32, 10


def category_ticks(names: list[str], width: int = WIDTH) -> dict[str, Any]:
    """Options for an x axis with a category at each whole number, thinned and turned so that no labels overlap."""
    ticks = list(enumerate(names))[:: -(-len(names) // _MAX_TICKS)]
    crowded = 7.5 * len(ticks) * (1 + max(len(name) for _, name in ticks)) > width - 90
    return {"xticks": ticks, "xrotation": 60 if crowded else 0, "xlim": (-0.6, len(names) - 0.4)}


def bars(panel: Panel) -> hv.Overlay:
    """Bars on a numeric axis, where whiskers and thresholds can sit exactly on grouped bars."""
    view, groups, value = panel.view, panel.groups(), panel.value
    names = list(dict.fromkeys(panel.rows[view.x].astype(str)))
    colours, width = series_colours(view.by, list(groups)), 0.8 / len(groups)
    by_class = series_colours("class", names) if view.x == "class" and view.by is None else None
    shown = [column for column in dict.fromkeys([view.x, view.by, value, *(view.interval or ())]) if column]
    behind, layers, marks, beyond = [], [], [], panel.marked(view.x)
    for index, (group, rows) in enumerate(groups.items()):
        rows = rows.dropna(subset=value)
        left = rows[view.x].astype(str).map(names.index).to_numpy(float) - 0.4 + index * width
        table = rows[shown].assign(_left=left, _right=left + width, _base=0.0, _top=rows[value].astype(float))
        table["_colour"] = rows[view.x].astype(str).map(by_class) if by_class else colours[group]
        layers.append(
            hv.Rectangles(table, ["_left", "_base", "_right", "_top"], [*shown, "_colour"], label=group).opts(
                color="_colour" if by_class else colours[group],
                line_color=None,
                fill_alpha=0.85,
                show_legend=bool(group),
                hover_tooltips=panel.tooltips(*shown),
            )
        )
        if panel.null_range:
            box = hv.Rectangles((left, rows["null_low"], left + width, rows["null_high"]), label=_null_label(panel))
            behind.append(box.opts(color=NEUTRAL, fill_alpha=0.3, line_color=None, show_legend=True))
            top = (left, rows["null_high"], left + width, rows["null_high"])
            marks.append(hv.Segments(top).opts(color="lightgrey", line_width=1.5))  # where a bar hides the box
        if (passed := beyond[rows.index].to_numpy()).any():
            marks.append(_stars(left[passed] + width / 2, rows[value][passed]))
        if view.interval:
            whiskers = (left + width / 2, rows[view.interval[0]], left + width / 2, rows[view.interval[1]])
            for colour, thickness in (("white", 3.5), ("black", 1.5)):  # outlined, to show on any bar or page
                marks.append(hv.Segments(whiskers).opts(color=colour, line_width=thickness))
        for name, level in view.lines.items():
            if isinstance(level, str):
                ends = (left, rows[level], left + width, rows[level])
                marks.append(hv.Segments(ends).opts(color="white", line_width=2))  # grey alone is lost on a bar
                marks.append(_dashed(hv.Segments(ends, label=name)))
    for level in _levels(panel, -0.6, len(names) - 0.4):
        marks += [hv.Path([level.array()]).opts(color="white", line_width=2), level]
    return _overlay(panel, behind + layers + marks).opts(**category_ticks(names, PAIRED))


def curve(panel: Panel) -> hv.Overlay:
    """A line for each group, with its interval shaded."""
    view, groups, value = panel.view, panel.groups(), panel.value
    colours, axis = series_colours(view.by, list(groups)), {}
    numeric = pd.api.types.is_numeric_dtype(panel.rows[view.x])
    names = list(dict.fromkeys(panel.rows[view.x]))
    if not numeric:
        axis = category_ticks([str(name) for name in names], PAIRED)
    elif len(names) <= 12:
        axis = {"xticks": [(float(name), f"{name:.4g}") for name in names]}
        if margin := 0.03 * np.ptp(names):  # for the dots at the ends
            axis["xlim"] = (min(names) - margin, max(names) + margin)
    shown = [column for column in dict.fromkeys([value, view.x, view.by, *(view.interval or ())]) if column]
    layers, beyond = [], panel.marked(view.x)
    for group, rows in groups.items():
        rows = rows.assign(_x=rows[view.x] if numeric else rows[view.x].map(names.index)).sort_values("_x")
        if panel.null_range:
            rows = rows.dropna(subset=value)
            band = hv.Area(rows, "_x", panel.null_range, label=_null_label(panel))
            layers.append(band.opts(fill_color=NEUTRAL, fill_alpha=0.3 / len(groups), line_alpha=0, show_legend=True))
        table = rows[[*shown, "_x"]]
        colour, label = colours[group], group if 1 < len(groups) <= _MAX_LEGEND else ""
        if view.interval:
            known = table.dropna(subset=list(view.interval))
            shade = hv.Area(known, "_x", list(view.interval))
            layers.append(shade.opts(fill_color=colour, fill_alpha=0.15, line_alpha=0))
        line = hv.Curve(table, "_x", shown, label=label)
        layers.append(line.opts(color=colour, line_width=2, hover_tooltips=panel.tooltips(*shown)))
        if len(table) <= 12:
            layers.append(hv.Scatter(table, "_x", value).opts(color=colour, size=6))
        for name, level in view.lines.items():
            if isinstance(level, str):  # in the colour of its line; the legend's sample is the first group's
                other = hv.Curve(rows, "_x", level, label=name if group == next(iter(groups)) else "")
                layers.append(other.opts(color=colour, line_dash="dashed", line_width=1.2))
        if len(passed := rows[beyond[rows.index]]) and view.regions:
            thick = hv.Curve((rows["_x"], rows[value].where(beyond[rows.index])), "_x", "_marked")
            layers.append(thick.opts(color=colour, line_width=5))
            layers.append(hv.Scatter((passed["_x"], passed[value]), "_x", "_marked").opts(color=colour, size=4))
        elif len(passed):
            layers.append(_stars(passed["_x"], passed[value], 10 if len(names) <= 24 else 7))
    span = (min(names), max(names)) if numeric else (0, len(names) - 1)
    if view.markers or view.spans:
        heights = panel.rows[[value, *(view.interval or ())]]
        layers += annotations(panel, span[0], span[1], *view.limits or (heights.min().min(), heights.max().max()))
    axis |= {"ylim": tuple(view.limits)} if view.limits else {}
    return _overlay(panel, layers + _levels(panel, *span)).opts(**axis)


def traces(panel: Panel) -> hv.Element:
    """A line for each value of `y`, one under another on a common scale, as EEG is read."""
    view, (names, times, values) = panel.view, trace_rows(panel)
    gap, (times, values) = row_gap(values), thinned(times, values)
    paths = [
        {
            "_x": times,
            "_y": (line / gap - row).astype("f4"),
            view.y: name,
            "_ink": NEUTRAL if name in view.faint else TRACE,
        }
        for row, (name, line) in enumerate(zip(names, values, strict=True))
    ]
    lines = hv.Contours(paths, ["_x", "_y"], [view.y, "_ink"]).opts(
        color="_ink",
        line_width=1,
        show_legend=False,
        hover_tooltips=[*panel.tooltips(view.y), (panel.finding.label(str(view.x)), "$x{0.00}")],
    )
    room = max(1.0, len(names) / 16)  # for a line of text
    bottom, top = -len(names) - room * bool(view.markers), 1 + room * bool(view.spans)
    marks = annotations(panel, times[0], times[-1], bottom, top)
    return (hv.Overlay([lines, *marks]) if marks else lines).opts(
        xlabel=panel.finding.label(str(view.x)),
        ylabel=f"{panel.finding.label(panel.value)}: rows are {gap:g} apart",
        yticks=[(-row, name) for row, name in enumerate(names)][:: -(-len(names) // _MAX_TICKS)],
        xlim=(times[0], times[-1]),
        ylim=(bottom, top),
    )


def annotations(panel: Panel, start: float, stop: float, bottom: float, top: float) -> list[hv.Element]:
    """A view's spans and markers from `start` to `stop`. Spans have their text on top, markers at the bottom."""
    spans, markers = spans_within(panel.view.spans, start, stop), markers_within(panel.view.markers, start, stop)
    words = {"text_font_size": "8pt", "text_align": "left", "xoffset": (stop - start) / 200, "apply_ranges": False}
    layers = []
    for name, rows in spans.groupby("class"):
        colour = span_colours(panel.view)[str(name)]
        shade = hv.VSpans((rows["left"], rows["right"]))
        texts = hv.Labels((rows["left"], np.full(len(rows), top), rows["text"]))
        layers.append(shade.opts(fill_color=colour, fill_alpha=0.13, line_alpha=0, tools=[], apply_ranges=False))
        layers.append(texts.opts(text_color=colour, text_baseline="top", **words))
    if len(markers):
        texts = hv.Labels((markers["x"], np.full(len(markers), bottom + (top - bottom) / 150), markers["text"]))
        layers.append(hv.VLines(markers["x"].to_numpy()).opts(color=NEUTRAL, line_width=1, apply_ranges=False))
        layers.append(texts.opts(text_color=NEUTRAL, text_baseline="bottom", **words))
    return layers


def points(panel: Panel) -> hv.Overlay:
    """A scatter plot."""
    view, groups = panel.view, panel.groups()
    colours = series_colours(view.by, list(groups))
    hover = [column for column in dict.fromkeys([panel.value, *panel.rows.columns[:8]]) if column != view.x]
    layers = [
        hv.Scatter(rows, view.x, hover, label=group).opts(
            color=colours.get(group, PALETTE[0]),
            size=7 if len(panel.rows) < 400 else 3,
            alpha=0.75,
            hover_tooltips=panel.tooltips(view.x, *hover),
        )
        for group, rows in groups.items()
    ]
    drawn = _overlay(panel, layers + _levels(panel, panel.rows[view.x].min(), panel.rows[view.x].max()))
    return drawn.opts(ylim=tuple(view.limits)) if view.limits else drawn


def embedding(panel: Panel) -> hv.Overlay:
    """Trials in the plane. Each layer carries `trial`, so that a click can be traced back."""
    first, second = dict.fromkeys(panel.rows["component"])
    table = panel.rows[panel.rows["component"] == first].assign(
        _x=lambda rows: rows[panel.value], _y=panel.rows.loc[panel.rows["component"] == second, panel.value].to_numpy()
    )
    by = panel.view.by or "class"
    hover = [column for column in dict.fromkeys(["trial", by, "class", "session", "run"]) if column in table]
    colours = series_colours(by, in_order(panel.everything[by].astype(str)))
    layers = [
        hv.Points(rows, ["_x", "_y"], hover, label=f"{by} {name}" if by in ("session", "subject") else name).opts(
            color=colours[name], size=7, alpha=0.8, hover_tooltips=panel.tooltips(*hover)
        )
        for name in colours
        if len(rows := table[table[by].astype(str) == name])
    ]
    if by == "class" and "null_high" in table:
        layers += _class_centres(panel, first, second, colours)
    return hv.Overlay(layers).opts(xlabel=str(first), ylabel=str(second), **_legend(layers))


def _class_centres(panel: Panel, first: str, second: str, colours: dict[str, str]) -> list[hv.Element]:
    """A cross at each class's centre, and the box that shuffled labels keep it in."""
    centres = panel.rows.dropna(subset="centre").drop_duplicates(["class", "component"])
    x, y = (centres[centres["component"] == component] for component in (first, second))
    edges = tuple(part[bound].to_numpy() for bound in ("null_low", "null_high") for part in (x, y))
    boxes = hv.Rectangles(edges, ["_x", "_y", "_right", "_top"])
    inks = x["class"].astype(str).map(colours).to_numpy()
    crosses = hv.Points((x["centre"].to_numpy(), y["centre"].to_numpy(), inks), ["_x", "_y"], "_ink")
    return [
        boxes.opts(color=NEUTRAL, fill_alpha=0.1, line_color=NEUTRAL, line_dash="dashed"),
        crosses.opts(marker="plus", size=16, color="_ink", line_color="black", show_legend=False),
    ]


def _null_label(panel: Panel) -> str:
    return f"like {panel.finding.null.against}" if panel.finding.null else ""


def _stars(x: Any, y: Any, size: int = 11) -> hv.Element:
    return hv.Scatter((x, y), "_x", "_marked").opts(marker="star", size=size, line_width=0.6, **MARK)


def _dashed(element: hv.Element) -> hv.Element:
    return element.opts(color=NEUTRAL, line_dash="dashed", line_width=2, show_legend=True)


def _levels(panel: Panel, start: float, stop: float) -> list[hv.Element]:
    return [
        _dashed(hv.Curve(([start, stop], [level, level]), "_x", "_level", label=name))
        for name, level in panel.view.lines.items()
        if not isinstance(level, str) and np.isfinite(level)
    ]


def _legend(layers: list[hv.Element]) -> dict[str, Any]:
    labels = {layer.label for layer in layers} - {""}
    widths, room = sorted(6.5 * len(label) + 38 for label in labels), PAIRED - 80
    if sum(widths) < room:
        return {"show_legend": bool(labels), "legend_position": "top"}
    if len(widths) <= 6 and sum(widths[-2:]) < room:
        return {"show_legend": True, "legend_position": "top", "legend_cols": 2}
    return {"show_legend": True, "legend_position": "right"}


def _overlay(panel: Panel, layers: list[hv.Element]) -> hv.Overlay:
    labels = {"xlabel": panel.finding.label(str(panel.view.x)), "ylabel": panel.finding.label(panel.value)}
    return hv.Overlay(layers).opts(**labels, **_legend(layers))
