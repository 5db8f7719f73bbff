"""Lays plots out on a sheet of a given width, which grows downwards until all text has room.

Matplotlib's layout engines fit plots into a given height, shrinking them to nothing under long labels, and run again at
each save. Here every plot keeps its height, and the text is measured once.
"""

import itertools
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from string import ascii_lowercase
from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.backends.backend_agg import RendererAgg
from matplotlib.figure import Figure

from workbench.errors import listing, warn
from workbench.inspection.finding import Finding
from workbench.plots.panels import panels
from workbench.plots.print import charts, maps
from workbench.plots.print.plot import ROW, Plot, round_numbers
from workbench.plots.print.style import GREY, LARGE, MM, NORMAL, SMALL
from workbench.plots.print.text import LEADING, add_fallback_fonts, elided, text_height, text_width, wrapped
from workbench.plots.table import Panel

DRAWERS: dict[str, Callable[[Plot, Any], None]] = {
    "bars": charts.bars,
    "curve": charts.curve,
    "traces": charts.traces,
    "points": charts.points,
    "embedding": charts.embedding,
    "heatmap": maps.heatmap,
    "confusion": maps.confusion,
    "bands": maps.bands,
    "scalp": maps.scalps,
}
_EDGE, _GAP, _NARROWEST = 2.0, 9.0, 55 * MM
_BAR, _BAR_GAP, _TALLEST_BAR = 5.0, 5.0, 45 * MM
_AXIS_ROOM, _BAR_ROOM = 34.0, 44.0  # what an axis and a colour bar usually take beside a plot


@dataclass(frozen=True)
class Cell:
    """What one pair of axes shows: a panel, or all the named scalp maps of a view."""

    title: str
    parts: Sequence[tuple[str, Panel]]

    @property
    def panel(self) -> Panel:
        return self.parts[0][1]

    @property
    def least_width(self) -> float:
        """The width at which its heads fit in two rows, or its bars can all be named."""
        view = self.panel.view
        if view.kind == "scalp":
            return min(len(self.parts), 6) * maps.SMALLEST_HEAD + _BAR_ROOM
        return _AXIS_ROOM + ROW * self.panel.rows[view.x].nunique() if view.kind == "bars" else 0


def cells_of(finding: Finding) -> list[Cell]:
    """The plots of a finding, in order."""
    cells = []
    for _, grouped in itertools.groupby(panels(finding), key=lambda part: id(part[1].view)):
        parts = list(grouped)
        if (view := parts[0][1].view).kind == "scalp":
            heads = [(name.removeprefix(view.title or "").removeprefix(", "), panel) for name, panel in parts]
            cells.append(Cell(view.title or "", heads))
        else:
            cells += [Cell(name, [(name, panel)]) for name, panel in parts]
    return cells


class Sheet:
    """Fills a figure from the top. Places are in points from its top left corner."""

    def __init__(self, figure: Figure, width: float) -> None:
        self.figure, self.width, self.depth = figure, width, _EDGE
        self._inner = width - 2 * _EDGE
        self._renderer = RendererAgg(1, 1, figure.dpi)
        self._places: list[tuple[Callable[[Any], Any], tuple[float, ...]]] = []
        figure.set_size_inches(width / 72, width / 72)

    def add_title(self, text: str) -> None:
        """A heading across the sheet."""
        self.depth += self._write(text, _EDGE, self.depth, self._inner, LARGE, "bold") + 3 * bool(text)

    def add_notes(self, text: str) -> None:
        """Small print across the sheet."""
        self.depth += self._write(text, _EDGE, self.depth + 3, self._inner, SMALL, color=GREY) + 3 * bool(text)

    def add_legend(self, entries: Mapping[str, Artist]) -> None:
        """A legend across the sheet."""
        self.depth += self._legend(entries, _EDGE, self.depth, self._inner) + 2 * bool(entries)

    def add_plots(self, cells: Sequence[Cell], height: float | None) -> None:
        """The plots in rows, lettered if there are several, under one legend if that serves them all."""
        rows = _rows(cells, self._inner)
        rooms = [(self._inner - _GAP * (columns - 1)) / columns for columns, _ in rows]
        plots = [[self._draw(cell, room, height) for cell in row] for (_, row), room in zip(rows, rooms, strict=True)]
        shared = _shared_legend([plot for row in plots for plot in row]) if len(cells) > 1 else {}
        self.add_legend(shared)
        for (_, row), drawn in zip(rows, plots, strict=True):
            for plot, cell, after in zip(drawn, row, row[1:], strict=False):
                if after.panel.view is cell.panel.view:  # sister panels have one colour bar, after the last
                    plot.colour_bar = None
        bars = [[self._colour_bar(plot) for plot in drawn] for drawn in plots]
        add_fallback_fonts(self.figure)
        # Rows of as many columns share their margins, so that their axes line up.
        margins = {columns: np.zeros((columns, 2)) for columns, _ in rows}
        for (columns, _), drawn, beside in zip(rows, plots, bars, strict=True):
            for column, (plot, bar) in enumerate(zip(drawn, beside, strict=True)):
                margins[columns][column] = np.maximum(margins[columns][column], self._margins(plot, bar))
        letters = _letters() if len(cells) > 1 else itertools.repeat("")
        for (columns, row), drawn, beside in zip(rows, plots, bars, strict=True):
            titles = [(next(letters), cell.title) for cell in row]
            self._place_row(drawn, beside, titles, margins[columns], with_legends=not shared)
            self.depth += _GAP
        self.depth -= _GAP

    def add_row(self, plots: Sequence[Plot], titles: Sequence[str]) -> None:
        """Plots that are already drawn, side by side."""
        bars = [self._colour_bar(plot) for plot in plots]
        margins = np.array([self._margins(plot, bar) for plot, bar in zip(plots, bars, strict=True)])
        self._place_row(plots, bars, [("", title) for title in titles], margins, with_legends=True)

    def close(self) -> None:
        """Give the figure its height, and put everything in its place."""
        height = self.depth + _EDGE
        self.figure.set_size_inches(self.width / 72, height / 72)
        for put, (x, y, *size) in self._places:
            extent = (size[0] / self.width, size[1] / height) if size else ()
            put((x / self.width, 1 - y / height, *extent))
        if missing := add_fallback_fonts(self.figure):
            warn(
                f"No installed font has {listing(sorted(missing))}, so a PDF or PNG shows boxes there; "
                "save as SVG, which keeps them, or install a font such as Noto Sans."
            )

    def _draw(self, cell: Cell, room: float, height: float | None) -> Plot:
        kind = cell.panel.view.kind
        has_bar = kind in ("scalp", "heatmap", "confusion", "bands")
        width = room - _AXIS_ROOM * (kind != "scalp") - (_BAR_ROOM if has_bar else 6)
        plot = Plot(self.figure.add_axes((0, 0, 1, 1)), width, height or float(np.clip(0.5 * room, 34 * MM, 58 * MM)))
        DRAWERS[kind](plot, cell.parts if kind == "scalp" else cell.panel)
        if plot.axes.axison:
            plot.label_y()
        return plot

    def _colour_bar(self, plot: Plot) -> Axes | None:
        if (scale := plot.colour_bar) is None:
            return None
        axes, height = self.figure.add_axes((0, 0, 1, 1), label="colour bar"), _bar_height(plot)
        bar = self.figure.colorbar(scale.colours, cax=axes, extend=scale.extend)
        if scale.names:
            ticks = range(0, len(scale.names), int(np.ceil(ROW * len(scale.names) / height)))
            bar.set_ticks(ticks, labels=[elided(scale.names[tick], 20 * MM, SMALL) for tick in ticks])
            axes.invert_yaxis()
        else:
            bar.locator = round_numbers(axes.get_ylim(), height / 18)
        bar.set_label(wrapped(scale.label, plot.height + 4))
        return axes

    def _margins(self, plot: Plot, bar: Axes | None) -> tuple[float, float]:
        """The room that a plot needs to its left and right."""
        return self._reach(plot.axes.yaxis), _BAR_GAP + _BAR + self._reach(bar.yaxis) if bar else 6

    def _place_row(
        self,
        plots: Sequence[Plot],
        bars: Sequence[Axes | None],
        titles: Sequence[tuple[str, str]],
        margins: np.ndarray,
        with_legends: bool,
    ) -> None:
        width = (self._inner - _GAP * (len(margins) - 1) - margins.sum()) / len(margins)
        rooms = margins.sum(axis=1) + width
        starts, above = _EDGE + np.cumsum([0, *(rooms + _GAP)]), 0.0
        for plot, (letter, title), start, room, (left, _) in zip(plots, titles, starts, rooms, margins, strict=False):
            indent = max(min(left, 45), 12) if letter else 0
            used = max(
                self._write(letter, start, self.depth - 0.8, room, LARGE, "bold"),
                self._write(title, start + indent, self.depth, room - indent, NORMAL),
            )
            if with_legends:
                top = self.depth + (used + 1 if title else 0)
                used = max(used, top - self.depth + self._legend(plot.legend, start + indent, top, room - indent))
            above = max(above, used + 3)
        top = self.depth + above
        for plot, bar, start, (left, right) in zip(plots, bars, starts, margins, strict=False):
            plot.width = min(width, plot.widest)
            if plot.axes.axison:
                plot.label_x(left)
            elif plot.widest < np.inf:  # heads need no margin, and keep their shape
                left, plot.width = 0, min(width + left, plot.widest)
                plot.height *= plot.width / plot.widest
            x = start + left + ((self._inner - left - plot.width - right) / 2 if len(margins) == 1 else 0)
            self._places.append((plot.axes.set_position, (x, top + plot.height, plot.width, plot.height)))
            if bar:
                height = _bar_height(plot)
                place = (x + plot.width + _BAR_GAP, top + (plot.height + height) / 2, _BAR, height)
                self._places.append((bar.set_position, place))
            self.depth = max(self.depth, top + plot.height + self._reach(plot.axes.xaxis) + 2)

    def _reach(self, axis: Axis) -> float:
        """How far the ticks and the label of an axis stand out from its axes."""
        if not axis.axes.axison or (outer := axis.get_tightbbox(self._renderer)) is None:
            return 0.0
        inner = axis.axes.bbox
        sides = {"bottom": inner.y0 - outer.y0, "left": inner.x0 - outer.x0, "right": outer.x1 - inner.x1}
        return sides[axis.get_label_position()] * 72 / self.figure.dpi

    def _write(
        self, text: str, x: float, y: float, width: float, size: float, weight: str = "normal", **style: Any
    ) -> float:
        """Write wrapped text, and return its height."""
        if lines := wrapped(text, width, size, weight):
            written = self.figure.text(0, 0, lines, size=size, weight=weight, va="top", linespacing=1.15, **style)
            self._places.append((written.set_position, (x, y)))
        return text_height(lines, size)

    def _legend(self, entries: Mapping[str, Artist], x: float, y: float, width: float) -> float:
        """Write a legend in as few rows as fit, and return its height."""
        if not entries:
            return 0.0
        labels = [wrapped(label, width - 2.1 * SMALL, SMALL) for label in entries]
        widths = np.array([text_width(label, SMALL) + 3.3 * SMALL for label in labels])
        counts = dict.fromkeys(-(-len(labels) // rows) for rows in range(1, len(labels) + 1))
        fitting = (count for count in counts if sum(map(max, np.array_split(widths, count))) <= width + 1.2 * SMALL)
        legend = self.figure.legend(list(entries.values()), labels, loc="upper left", ncols=next(fitting, 1))
        self._places.append((partial(legend.set_bbox_to_anchor, transform=self.figure.transFigure), (x, y)))
        add_fallback_fonts(self.figure)
        return legend.get_window_extent(self._renderer).height * 72 / self.figure.dpi + (LEADING - 1) * SMALL


def _rows(cells: Sequence[Cell], width: float) -> list[tuple[int, list[Cell]]]:
    """Each row's number of columns, and its cells. A cell that a column would cramp gets a row to itself."""
    fit = max(1, int(width / _NARROWEST))
    if fit == 3 and (len(cells) in (2, 4) or any(cell.panel.view.kind in ("traces", "scalp") for cell in cells)):
        fit = 2
    if fit == 3 and any(width / 3 < cell.least_width <= width / 2 for cell in cells):
        fit = 2
    rows: list[tuple[int, list[Cell]]] = []
    for is_wide, grouped in itertools.groupby(cells, key=lambda cell: cell.least_width > width / fit):
        run = list(grouped)
        columns = 1 if is_wide else min(fit, len(run))
        rows += [(columns, run[start : start + columns]) for start in range(0, len(run), columns)]
    return rows


def _shared_legend(plots: Sequence[Plot]) -> dict[str, Artist]:
    """All entries together, unless the plots differ in their series, a label has two looks or a look two meanings."""
    entries = {label: sample for plot in plots for label, sample in plot.legend.items()}
    pairs = {(label, _look(sample)) for plot in plots for label, sample in plot.legend.items()}
    is_plain = len(pairs) == len(entries) == len({look for _, look in pairs})
    is_plain &= all(plot.series == plots[0].series for plot in plots)
    return entries if is_plain and sum(bool(plot.legend) for plot in plots) > 1 else {}


def _look(sample: Artist) -> str:
    names = ("color", "facecolor", "marker", "linestyle", "linewidth")
    return str([getattr(sample, f"get_{name}")() for name in names if hasattr(sample, f"get_{name}")])


def _bar_height(plot: Plot) -> float:
    if not plot.axes.axison:
        return min(0.75 * plot.height, _TALLEST_BAR)
    return plot.height if plot.colour_bar and plot.colour_bar.names else min(plot.height, 1.5 * _TALLEST_BAR)


def _letters() -> Any:
    return ("".join(letters) for size in (1, 2, 3) for letters in itertools.product(ascii_lowercase, repeat=size))
