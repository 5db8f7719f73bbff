"""A still picture of hand-made Bokeh figures, such as the course's, which have no `View` to be drawn from."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from bokeh import models
from bokeh.core.property.vectorization import Field, Value
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.cm import ScalarMappable
from matplotlib.colors import ListedColormap, Normalize, to_rgba_array
from matplotlib.lines import Line2D

from workbench.plots.print.figures import WIDTHS, PrintFigure
from workbench.plots.print.plot import ColourBar, Plot
from workbench.plots.print.sheet import Sheet
from workbench.plots.print.style import MM, SMALL, print_style

_PIXEL = 0.5  # in points, as a page of figures shrinks to the sheet
_MARKERS = {"star": "*", "plus": "P", "square": "s", "diamond": "D", "triangle": "^"}


def still(plots: Sequence[models.Plot], key: Mapping[str, str], notes: str) -> PrintFigure:
    """Draw Bokeh figures side by side, as they stand now, under a `key` of names and their colours."""
    with print_style():
        drawn = PrintFigure(dpi=144)
        FigureCanvasAgg(drawn)
        sheet = Sheet(drawn, WIDTHS["double"] * MM)
        sheet.add_legend({name: Line2D([], [], color=colour, marker="o", ms=4, ls="") for name, colour in key.items()})
        width, height = sheet.width / len(plots) - 45, (48 if len(plots) <= 3 else 34) * MM
        made = [_copy(plot, Plot(drawn.add_axes((0, 0, 1, 1)), width, height)) for plot in plots]
        titles = [getattr(plot.title, "text", "") for plot in plots]
        sheet.add_row(made, titles)
        sheet.add_notes(notes)
        sheet.close()
    drawn.set_label("; ".join(filter(None, titles)))
    return drawn


def _copy(source: Any, plot: Plot) -> Plot:
    axes = plot.axes
    for order, renderer in enumerate(source.renderers):
        if renderer.visible and isinstance(renderer, models.GlyphRenderer):
            _Glyph(renderer, order).draw(plot)
    if not source.xaxis[0].visible:  # an image would pin the limits to its edge, and cut a line drawn around it
        axes.use_sticky_edges = False
        axes.margins(0.02)
    axes.autoscale_view()
    for name, span in (("x", source.x_range), ("y", source.y_range)):
        ends = [None if end is None or np.isnan(end) else end for end in (span.start, span.end)]
        axes.set(**{f"{name}lim": ends})
    for mark in source.center:
        _annotate(plot, mark)
    for bar in source.select(models.ColorBar):
        plot.colour_bar = ColourBar(_colours(bar.color_mapper), bar.title or "")
    plot.x_label, plot.y_label = source.xaxis[0].axis_label or "", source.yaxis[0].axis_label or ""
    if isinstance(source.x_scale, models.LogScale):
        axes.set(xscale="log", xlim=(axes.dataLim.x0 / 1.2, axes.dataLim.x1 * 1.2))
        axes.minorticks_off()
    if isinstance(ticker := source.xaxis[0].ticker, models.FixedTicker):
        plot.x_names = {tick: source.xaxis[0].major_label_overrides.get(tick, f"{tick:g}") for tick in ticker.ticks}
    if source.match_aspect or not source.xaxis[0].visible:
        axes.set_aspect("equal")
    elif source.sizing_mode == "fixed" and source.width == source.height - 10:
        plot.widest = plot.height
    if source.xaxis[0].visible:
        plot.label_y()
    else:
        axes.set_axis_off()
    return plot


def _annotate(plot: Plot, mark: Any) -> None:
    if isinstance(mark, models.Span) and mark.location is not None:
        line = plot.axes.axvline if mark.dimension == "height" else plot.axes.axhline
        line(mark.location, color=mark.line_color, lw=0.6, ls="--" if mark.line_dash else "-")
    elif isinstance(mark, models.BoxAnnotation):
        plot.axes.axvspan(mark.left, mark.right, color=mark.fill_color, alpha=mark.fill_alpha, lw=0)
    elif isinstance(mark, models.Legend):
        for item in mark.items:
            glyph = item.renderers[0].glyph
            look: dict[str, Any] = {"ls": "--" if glyph.line_dash else "-"}
            look = {"marker": "o", "ls": "", "ms": 4} if isinstance(glyph, models.Scatter) else look
            colour = _Glyph(item.renderers[0], 0).colours("line")[:1].ravel()
            plot.legend[item.label.value] = Line2D([], [], color=tuple(colour) or "grey", **look)


def _colours(mapper: Any) -> ScalarMappable:
    return ScalarMappable(Normalize(mapper.low, mapper.high), ListedColormap(list(mapper.palette)))


class _Glyph:
    """Reads a glyph's properties as one value for each row of its table."""

    def __init__(self, renderer: Any, order: int) -> None:
        self.glyph, self.table, self.order = renderer.glyph, renderer.data_source.data, order
        self.count = min(map(len, self.table.values()), default=1)

    def __getitem__(self, name: str) -> list[Any]:
        value = self.glyph.lookup(name).get_value(self.glyph)
        if not isinstance(value, Field):
            return [value.value if isinstance(value, Value) else value] * self.count
        column = self.table[value.field]
        if isinstance(value.transform, models.LinearColorMapper):
            return list(_colours(value.transform).to_rgba(np.array(column, float)))
        return list(column)

    def colours(self, part: str) -> np.ndarray:
        """The RGBA of the `line`, `fill` or `text` of each row."""
        colours = to_rgba_array(["none" if colour is None else colour for colour in self[f"{part}_color"]])
        return colours * np.column_stack([np.ones((self.count, 3)), self[f"{part}_alpha"]])

    def _pixels(self, image: np.ndarray) -> np.ndarray:
        """RGBA bytes, from values and their colour scale or from Bokeh's one integer per pixel."""
        if isinstance(self.glyph, models.Image):
            return _colours(self.glyph.color_mapper).to_rgba(image, bytes=True)
        return np.ascontiguousarray(image).view(np.uint8).reshape(*image.shape, 4)

    def draw(self, plot: Plot) -> None:
        if not self.count:
            return
        axes, kind = plot.axes, type(self.glyph).__name__
        layer: dict[str, Any] = {"zorder": 1 + self.order / 1000}
        if kind in ("Line", "MultiLine"):
            lines = [(self["x"], self["y"])] if kind == "Line" else zip(self["xs"], self["ys"], strict=True)
            for line, colour, width, dash in zip(
                lines, self.colours("line"), self["line_width"], self["line_dash"], strict=False
            ):
                axes.plot(*line, color=colour, lw=_PIXEL * width, ls="--" if len(dash) else "-", **layer)
        elif kind == "Scatter":
            x, y, size, markers = (np.array(self[name]) for name in ("x", "y", "size", "marker"))
            fills, rims = self.colours("fill"), self.colours("line")
            for marker in np.unique(markers):
                own, shape = markers == marker, _MARKERS.get(marker, "o")
                inks = {"facecolors": fills[own], "edgecolors": rims[own], "linewidths": _PIXEL * self["line_width"][0]}
                axes.scatter(x[own], y[own], (_PIXEL * size[own]) ** 2, marker=shape, **inks, **layer)
        elif kind == "Quad":
            inks = {"facecolors": self.colours("fill"), "edgecolors": self.colours("line")}
            edges = (self[name] for name in ("left", "bottom", "right", "top"))
            plot.boxes(*edges, linewidths=_PIXEL * self["line_width"][0], **inks, **layer)
        elif kind == "Text":
            place = {"ha": self["text_align"][0], "va": "center" if self["text_baseline"][0] == "middle" else "bottom"}
            for x, y, text, colour in zip(self["x"], self["y"], self["text"], self.colours("text"), strict=True):
                axes.text(x, y, text, color=colour, size=SMALL, clip_on=True, **place, **layer)
        elif kind in ("Image", "ImageRGBA"):
            names = ("image", "x", "y", "dw", "dh", "global_alpha")
            for image, x, y, width, height, alpha in zip(*(self[name] for name in names), strict=True):
                extent = (x, x + width, y, y + height)
                axes.imshow(self._pixels(image), alpha=alpha, origin="lower", extent=extent, **layer)
            axes.autoscale()
        else:
            raise NotImplementedError(f"a still cannot show Bokeh's {kind}")
