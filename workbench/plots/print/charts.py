"""Bars, curves, traces and points."""

import re
from collections.abc import Mapping
from itertools import cycle
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.cm import ScalarMappable
from matplotlib.collections import LineCollection
from matplotlib.colors import ListedColormap, Normalize
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from workbench.data.trials import in_order
from workbench.plots.colours import PALETTE, series_colours, span_colours
from workbench.plots.print.plot import ColourBar, Plot
from workbench.plots.print.style import GREY, HAIR, INK, LINE, NULL_FILL, SMALL, STAR
from workbench.plots.print.text import text_width
from workbench.plots.shapes import markers_within, row_gap, spans_within, thinned, trace_rows
from workbench.plots.table import Panel

_SHAPES = "os^Dv<>Xph"  # series stay apart in a grey copy
_DASHES = ((0, (4, 2)), (0, (1, 1.5)), (0, (5, 1.5, 1, 1.5)))
_BARE_VALUE = re.compile(r"-?[\d.]+(e-?\d+)?|\(.*\)|True|False|None")  # says nothing without its parameter's name
# By how the lower bound's column ends.
_INTERVALS = {"ci_low": "95% interval", "accuracy_low": "95% interval", "mean_low": "95% interval", "q1": "quartiles"}
_MOST_IN_A_LEGEND, _MOST_AS_VECTORS = 24, 5000


def bars(plot: Plot, panel: Panel) -> None:
    """Grouped bars, with the range of the null behind them."""
    view, groups, value, axes = panel.view, panel.groups(), panel.value, plot.axes
    names = list(dict.fromkeys(panel.rows[view.x].astype(str)))
    colours, width = series_colours(view.by, list(groups)), 0.8 / len(groups)
    by_class = series_colours("class", names) if view.x == "class" and view.by is None else None
    _name_series(plot, panel, colours, {name: Patch(color=colour, lw=0) for name, colour in colours.items()})
    thickness = float(np.clip(plot.width * width / len(names) / 6, 0.3, 0.7))
    for index, (group, rows) in enumerate(groups.items()):
        rows = rows.dropna(subset=value)
        left = rows[view.x].astype(str).map(names.index).to_numpy(float) - 0.4 + index * width
        right, middle = left + width, left + width / 2
        inks = list(rows[view.x].astype(str).map(by_class)) if by_class else colours[group]
        plot.boxes(left, 0, right, rows[value], facecolors=inks, zorder=1).sticky_edges.y.append(0)
        if panel.null_range:
            plot.boxes(left, rows["null_low"], right, rows["null_high"], facecolors=NULL_FILL, zorder=0)
            axes.hlines(rows["null_high"], left, right, NULL_FILL, lw=0.8)  # where a bar hides the box
            _name_null(plot, panel)
        if view.interval:
            axes.vlines(middle, rows[view.interval[0]], rows[view.interval[1]], INK, lw=thickness, zorder=3)
            plot.legend[_interval_label(panel)] = Line2D([], [], color=INK, marker="|", ms=6, mew=0.7, ls="")
        for (name, level), dashes in zip(view.lines.items(), cycle(_DASHES)):
            if isinstance(level, str):
                axes.hlines(rows[level], left, right, "white", lw=1.4, snap=False)  # black alone is lost on a dark bar
                axes.hlines(rows[level], left, right, INK, lw=0.7, linestyles=dashes, snap=False)
                plot.legend[name] = Line2D([], [], color=INK, lw=0.7, ls=dashes)
        passed = panel.marked(view.x)[rows.index].to_numpy()
        _stars(plot, panel, middle[passed], rows[value][passed], 6.5 if len(panel.rows) <= 40 else 4.5)
    if (panel.rows[value] < 0).any():
        axes.axhline(0, color=INK, lw=HAIR)
    _finish(plot, panel)
    axes.set_xlim(-0.6, len(names) - 0.4)
    plot.x_names, plot.widest = dict(enumerate(names)), 40 * len(names) * (len(groups) + 1) + 40


def curve(plot: Plot, panel: Panel) -> None:
    """A line for each group, with its interval shaded."""
    view, groups, value, axes = panel.view, panel.groups(), panel.value, plot.axes
    colours, numeric = series_colours(view.by, list(groups)), pd.api.types.is_numeric_dtype(panel.rows[view.x])
    names = list(dict.fromkeys(panel.rows[view.x]))
    thickness = LINE if len(groups) <= len(PALETTE) and len(names) < 500 else HAIR
    styles: dict[str, dict[str, Any]] = {
        group: {"color": colours[group], "lw": thickness, "marker": shape if len(rows) <= 12 else "", "ms": 2.8}
        for (group, rows), shape in zip(groups.items(), cycle(_SHAPES))
    }
    if len(groups) > 1:
        _name_series(plot, panel, colours, {group: Line2D([], [], **style) for group, style in styles.items()})
    for group, rows in groups.items():
        rows = rows.assign(_x=rows[view.x] if numeric else rows[view.x].map(names.index)).sort_values("_x")
        if panel.null_range:
            rows = rows.dropna(subset=value)
            axes.fill_between(rows["_x"], rows["null_low"], rows["null_high"], color=NULL_FILL, lw=0, zorder=0)
            _name_null(plot, panel)
        if view.interval:
            known = rows.dropna(subset=list(view.interval))
            axes.fill_between(known["_x"], *known[list(view.interval)].T.values, color=colours[group], alpha=0.18, lw=0)
            plot.legend[_interval_label(panel)] = Patch(color=next(iter(colours.values())), alpha=0.18, lw=0)
        x, y = rows["_x"].to_numpy(float), rows[value].to_numpy(float)
        axes.plot(x, y, **styles[group])
        for (name, level), dashes in zip(view.lines.items(), cycle(_DASHES)):
            if isinstance(level, str):
                axes.plot(x, rows[level].to_numpy(float), color=colours[group], lw=0.7, ls=dashes)
                plot.legend[name] = Line2D([], [], color=GREY if view.by else colours[group], lw=0.7, ls=dashes)
        passed = panel.marked(view.x)[rows.index].to_numpy()
        if view.regions and passed.any():
            axes.plot(x, np.where(passed, y, np.nan), color=colours[group], lw=2.6, marker="o", ms=2.6, mew=0)
            plot.legend[beyond_label(panel)] = Line2D([], [], color=GREY, lw=2.6)
        else:
            _stars(plot, panel, x[passed], y[passed], 6.5 if len(names) <= 24 else 4.5)
    _finish(plot, panel)
    axes.set_ylim(view.limits)
    if not numeric:
        plot.x_names = {index: str(name) for index, name in enumerate(names)}
        axes.set_xlim(-0.5, len(names) - 0.5)
    elif 1 < len(names) <= 12 and np.diff(sorted(names)).min() > np.ptp(names) / 16:
        plot.x_names = {float(name): f"{name:.4g}" for name in names}
    if numeric:
        annotate(plot, panel, min(names), max(names))


def traces(plot: Plot, panel: Panel) -> None:
    """A line for each value of `y`, one under another on a common scale, as EEG is read."""
    view, (names, times, values) = panel.view, trace_rows(panel)
    gap, (times, values) = row_gap(values), thinned(times, values)
    for row, (name, line) in enumerate(zip(names, values, strict=True)):
        plot.axes.plot(times, row - line / gap, color="#AAAAAA" if name in view.faint else INK, lw=0.35)
    plot.name_rows(names, most=64)
    plot.height = max(plot.height, 11 * min(len(names), 24))
    room = 1.3 * SMALL * (len(names) + 1) / plot.height  # for a line of text
    plot.height += 1.3 * SMALL * (bool(view.markers) + bool(view.spans)) + 2 * SMALL
    limits = len(names) + room * bool(view.markers), -1 - room * bool(view.spans)
    plot.axes.set(xlim=(times[0], times[-1]), ylim=limits)
    plot.x_label = panel.finding.label(str(view.x))
    plot.y_label = f"{panel.finding.label(panel.value)}: rows are {gap:g} apart"
    annotate(plot, panel, times[0], times[-1])


def annotate(plot: Plot, panel: Panel, start: float, stop: float) -> None:
    """A view's spans and markers from `start` to `stop`. Spans have their text on top, markers at the bottom."""
    if not (panel.view.spans or panel.view.markers):
        return
    axes, colours = plot.axes, span_colours(panel.view)
    spans, markers = spans_within(panel.view.spans, start, stop), markers_within(panel.view.markers, start, stop)
    scale, across = plot.width / (stop - start), axes.get_xaxis_transform()

    def write(places: pd.Series, texts: pd.Series, y: float, align: str) -> list[bool]:
        free, written = -np.inf, []
        for x, text in zip(places, texts, strict=True):
            end = x + (text_width(str(text), SMALL) + 3) / scale
            written.append(bool(text) and x >= free and end <= stop)
            if written[-1]:
                axes.text(x + 1.5 / scale, y, text, transform=across, size=SMALL, va=align)
                free = end
        return written

    spans = spans.sort_values("left")
    for (left, right, text, name), written in zip(
        spans.values, write(spans["left"], spans["text"], 0.99, "top"), strict=True
    ):
        axes.axvspan(left, right, color=colours[name], alpha=0.15, lw=0)
        if text and not written:
            plot.legend[name or text] = Patch(color=colours[name], alpha=0.15, lw=0)
    lines = [[(x, 0), (x, 1)] for x in markers["x"]]
    axes.add_collection(LineCollection(lines, colors=GREY, linewidths=HAIR, transform=across), autolim=False)
    write(markers["x"], markers["text"], 0.01, "bottom")


def points(plot: Plot, panel: Panel) -> None:
    """A scatter plot."""
    groups = panel.groups()
    places = {name: (rows[panel.view.x], rows[panel.value]) for name, rows in groups.items()}
    _scatter(plot, panel, places, series_colours(panel.view.by, list(groups)))
    _finish(plot, panel)
    plot.axes.set_ylim(panel.view.limits)


def embedding(plot: Plot, panel: Panel) -> None:
    """Trials in the plane, with each class's centre and the box that shuffled labels keep it in."""
    by, components = panel.view.by or "class", list(dict.fromkeys(panel.rows["component"]))
    x, y = (panel.rows[panel.rows["component"] == component] for component in components)
    colours, names = series_colours(by, in_order(panel.everything[by].astype(str))), x[by].astype(str).to_numpy()
    places = {name: (x[panel.value][names == name], y[panel.value][names == name]) for name in colours}
    _scatter(plot, panel, places, colours)
    if by == "class" and "null_high" in x:
        x, y = (part.dropna(subset="centre").drop_duplicates("class") for part in (x, y))
        box: dict[str, Any] = {"facecolor": "none", "edgecolor": GREY, "linestyle": "--"}
        plot.boxes(x["null_low"], y["null_low"], x["null_high"], y["null_high"], linewidths=0.6, zorder=3, **box)
        cross: dict[str, Any] = {"marker": "P", "mec": INK, "mew": 0.7, "ls": ""}
        for name, *centre in zip(x["class"], x["centre"], y["centre"], strict=True):
            plot.axes.plot(*centre, color=colours[str(name)], ms=8, zorder=4, **cross)
        if len(x) and panel.finding.null:
            plot.legend["class centre"] = Line2D([], [], color="white", ms=6, **cross)
            plot.legend[f"centres under {panel.finding.null.against}"] = Patch(**box)
    plot.x_label, plot.y_label = map(str, components)
    plot.height *= 1.15
    plot.widest = 1.5 * plot.height


def beyond_label(panel: Panel) -> str:
    """What a mark means."""
    return f"beyond {panel.finding.null.against}" if panel.finding.null else ""


def _scatter(plot: Plot, panel: Panel, places: Mapping[str, Any], colours: Mapping[str, str]) -> None:
    count, samples = sum(len(x) for x, _ in places.values()), {}
    size, alpha = (4.5, 1.0) if count <= 30 else (3.2, 0.8) if count < 400 else (1.8, 0.6)
    for (name, (x, y)), shape in zip(places.items(), cycle(_SHAPES)):
        style: dict[str, Any] = {"color": colours[name], "marker": shape, "mew": 0, "ls": ""}
        plot.axes.plot(x.to_numpy(), y.to_numpy(), ms=size, alpha=alpha, rasterized=count > _MOST_AS_VECTORS, **style)
        if len(x):
            samples[name] = Line2D([], [], ms=4, **style)
    _name_series(plot, panel, colours, samples)


def _name_series(plot: Plot, panel: Panel, colours: Mapping[str, str], samples: Mapping[str, Any]) -> None:
    """Name the series in the legend, or along a colour bar if they are too many."""
    by, plot.series = panel.view.by, set(colours)
    if len(colours) > (len(PALETTE) if panel.view.kind == "curve" else _MOST_IN_A_LEGEND):
        ramp = ScalarMappable(Normalize(-0.5, len(colours) - 0.5), ListedColormap(list(colours.values())))
        plot.colour_bar = ColourBar(ramp, panel.finding.label(by or "class"), list(colours))
        return
    unit = {"band": " Hz", "window": " s"}.get(by or "", "")
    for name, sample in samples.items():
        is_bare = by in ("session", "subject") or (by != "class" and by and _BARE_VALUE.fullmatch(name))
        if name:
            plot.legend[f"{by} {name}" if is_bare else name + unit * name[-1].isdigit()] = sample


def _interval_label(panel: Panel) -> str:
    low, high = panel.view.interval or ("", "")
    usual = (label for ending, label in _INTERVALS.items() if low.endswith(ending))
    return next(usual, f"{panel.finding.label(low)} to {panel.finding.label(high)}")


def _name_null(plot: Plot, panel: Panel) -> None:
    if panel.finding.null:
        plot.legend[f"range of {panel.finding.null.against}"] = Patch(color=NULL_FILL, lw=0)


def _stars(plot: Plot, panel: Panel, x: Any, y: Any, size: float) -> None:
    if len(x):
        plot.axes.plot(x, np.asarray(y), ms=size, zorder=4, clip_on=False, **STAR)
        plot.legend[beyond_label(panel)] = Line2D([], [], ms=6.5, **STAR)


def _finish(plot: Plot, panel: Panel) -> None:
    """Draw the view's levels, and name the axes."""
    for (name, level), dashes in zip(panel.view.lines.items(), cycle(_DASHES)):
        if not isinstance(level, str) and np.isfinite(level):
            plot.axes.axhline(level, color=GREY if panel.view.kind != "bars" else INK, lw=0.7, ls=dashes)
            plot.axes.update_datalim([(0, level)], updatex=False)
            plot.legend[name] = Line2D([], [], color=GREY if panel.view.kind != "bars" else INK, lw=0.7, ls=dashes)
    plot.axes.autoscale_view()
    plot.x_label, plot.y_label = panel.finding.label(str(panel.view.x)), panel.finding.label(panel.value)
