"""Figures that show a value as colour: heat maps, confusion matrices, bands and scalp maps."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.collections import LineCollection
from matplotlib.colors import ListedColormap, Normalize
from matplotlib.image import AxesImage
from matplotlib.lines import Line2D
from matplotlib.patches import Patch, Polygon
from matplotlib.transforms import Affine2D

from workbench.plots.colours import DIVERGING, SEQUENTIAL
from workbench.plots.print.charts import annotate, beyond_label
from workbench.plots.print.plot import ColourBar, Plot
from workbench.plots.print.style import DOT, GREY, INK, MM, NORMAL, NULL_FILL, SMALL, STAR
from workbench.plots.print.text import text_height, text_width, wrapped
from workbench.plots.shapes import band_rows, cell_edges, region_edges
from workbench.plots.table import Panel
from workbench.plots.topography import CORNER, Topography, cap_edge, electrodes

SMALLEST_HEAD, _LARGEST_HEAD = 21 * MM, 40 * MM
_MOST_AS_VECTORS = 600
_SIDES = np.array([(0, 1), (-1, 0), (1, 0), (0, -1)])
_PIXELS, _NUDGE = 128, 1e-4  # across a head, and as a share of its radius


def _colours(panel: Panel, opacity: float) -> ScalarMappable:
    """The colour scale, mixed with white to look pale: printers handle transparency badly."""
    ramp = colormaps[DIVERGING if panel.view.signed else SEQUENTIAL](np.arange(256))
    return ScalarMappable(Normalize(*panel.colour_limits()), ListedColormap(1 - opacity * (1 - ramp)))


def _colour_bar(panel: Panel) -> ColourBar:
    """The scale of all sister panels, pale only if the finding as a whole shows nothing."""
    null, values, (low, high) = panel.finding.null, panel.everything[panel.value], panel.colour_limits()
    colours = _colours(panel, 1.0 if null and null.beyond else panel.opacity)
    extend = ("neither", "min", "max", "both")[int(values.min() < low) + 2 * int(values.max() > high)]
    return ColourBar(colours, panel.finding.label(panel.value), extend=extend)


def _grid(plot: Plot, panel: Panel, values: pd.Series, colours: ScalarMappable) -> tuple[np.ndarray, ...]:
    """Draw a cell for each row of the panel, and return their left, bottom, right and top edges."""
    view, axes = panel.view, plot.axes
    (left, right, columns), (bottom, top, lines) = cell_edges(panel.rows[view.x]), cell_edges(panel.rows[view.y])
    (xs, column), (ys, line) = (np.unique(edge, return_inverse=True) for edge in (left, bottom))
    image = np.full((len(ys), len(xs)), np.nan)
    image[line, column] = values
    # A stroke in each cell's own colour closes the seams that viewers show between vector cells.
    style = {"rasterized": True} if image.size > _MOST_AS_VECTORS else {"edgecolors": "face", "linewidth": 0.2}
    scale: dict[str, Any] = {"cmap": colours.cmap, "norm": colours.norm}
    axes.pcolormesh([*xs, right.max()], [*ys, top.max()], image, **scale, **style)
    axes.spines[:].set_visible(True)
    plot.x_label, plot.y_label = panel.finding.label(str(view.x)), panel.finding.label(str(view.y))
    plot.x_names = dict(enumerate(columns or []))
    if lines:
        axes.set_ylim(len(lines) - 0.5, -0.5)
        plot.name_rows(lines, most=64 if view.y == "channel" else 32)
    if columns == lines and image.shape[0] == image.shape[1]:
        plot.widest = plot.height
    return left, bottom, right, top


def heatmap(plot: Plot, panel: Panel) -> None:
    """A value over two columns."""
    view = panel.view
    left, bottom, right, top = _grid(plot, panel, panel.rows[panel.value], _colours(panel, panel.opacity))
    plot.colour_bar, marked = _colour_bar(panel), panel.marked(view.x, view.y).to_numpy()
    if not view.regions:
        cell = min(plot.width / len(set(left)), plot.height / len(set(bottom)))
        _dots(plot, panel, (left + right)[marked] / 2, (bottom + top)[marked] / 2, np.clip(0.6 * cell, 1.8, 3))
    elif marked.any():
        edges = region_edges(left[marked], bottom[marked], right[marked], top[marked]).reshape(-1, 2, 2)
        plot.axes.add_collection(LineCollection(list(edges), colors=INK, lw=0.7, capstyle="projecting"), autolim=False)
        plot.legend[beyond_label(panel)] = Patch(facecolor="none", edgecolor=INK, lw=0.7)
    annotate(plot, panel, left.min(), right.max())


def confusion(plot: Plot, panel: Panel) -> None:
    """Counts, coloured by their share of the row."""
    rows, counts = panel.rows, panel.rows[panel.value]
    shares = counts / counts.groupby(rows[panel.view.y]).transform("sum").clip(lower=1)
    colours = ScalarMappable(Normalize(0, 1), "Blues")
    plot.height = min(plot.height, plot.width, (16 + 10 * rows[panel.view.y].nunique()) * MM)
    left, bottom, *_ = _grid(plot, panel, shares, colours)
    plot.colour_bar = ColourBar(colours, "Share of the row")
    texts = counts.astype(str) + (rows["shuffled"].map("\n({:.0f})".format) if "shuffled" in rows else "")
    cell = plot.height / len(set(left))
    size = min(NORMAL, *(NORMAL * 0.9 * cell / max(text_width(text), text_height(text)) for text in texts))
    for x, y, text, share in zip(left + 0.5, bottom + 0.5, texts, shares, strict=True):
        plot.axes.text(x, y, text, size=size, ha="center", va="center", color="white" if share > 0.55 else INK)
    if "shuffled" in rows:
        plot.legend["In brackets: the count under shuffled labels"] = Line2D([], [], ls="")


def bands(plot: Plot, panel: Panel) -> None:
    """Each band as a bar along the frequency axis, in its row."""
    rows, y = panel.rows, str(panel.view.y)
    (index, names), (low, high) = band_rows(rows[y]), rows[["low", "high"]].to_numpy(float).T
    inks = _colours(panel, panel.opacity).to_rgba(rows[panel.value].to_numpy(float))
    plot.boxes(low, index - 0.45, high, index + 0.45, facecolors=inks, edgecolors=NULL_FILL, linewidths=0.4)
    marked = panel.marked("band").to_numpy()
    _dots(plot, panel, (low + high)[marked] / 2, index[marked], 3)
    plot.axes.set(xlim=(low.min(), high.max()), ylim=(len(names) - 0.5, -0.5))
    plot.height = min(plot.height, (16 + 5 * len(names)) * MM)
    plot.name_rows([str(name) for name in names])
    plot.x_label, plot.y_label, plot.colour_bar = "Frequency (Hz)", panel.finding.label(y), _colour_bar(panel)


def _dots(plot: Plot, panel: Panel, x: np.ndarray, y: np.ndarray, size: float) -> None:
    if len(x):
        style: dict[str, Any] = DOT | {"ms": size, "mew": max(0.3, size / 8)}
        plot.axes.plot(x, y, scalex=False, scaley=False, **style)
        plot.legend[beyond_label(panel)] = Line2D([], [], ms=3, **DOT)


def scalps(plot: Plot, heads: Sequence[tuple[str, Panel]]) -> None:
    """Named heads from above, nose up, side by side on one colour scale. The axes count in points."""
    rows = -(-len(heads) // max(1, int(plot.width / SMALLEST_HEAD)))
    columns = -(-len(heads) // rows)
    size = min(plot.width / columns, _LARGEST_HEAD)
    names = [wrapped(name, size - 3) for name, _ in heads]
    step = size + max(map(text_height, names))
    for index, (name, (_, panel)) in enumerate(zip(names, heads, strict=True)):
        centre = np.array([size * (index % columns + 0.5), size / 2 - step * (index // columns + 1)])
        _head(plot, panel, centre, size)
        plot.axes.text(centre[0], centre[1] + size / 2, name, ha="center", va="bottom")
    plot.widest, plot.height, plot.colour_bar = size * columns, step * rows, _colour_bar(heads[0][1])
    plot.axes.set(xlim=(0, plot.widest), ylim=(-plot.height, 0), aspect="equal")
    plot.axes.set_axis_off()


def _head(plot: Plot, panel: Panel, centre: np.ndarray, size: float) -> None:
    """MNE's map, coloured as far as the cap reaches. Contours below zero are dotted."""
    axes, rows, colours = plot.axes, electrodes(panel), _colours(panel, panel.opacity)
    positions = np.column_stack([rows["x"], rows["y"]])
    earlier = len(axes.lines)
    image, spread = _topomap(axes, positions, rows[panel.value].to_numpy(), colours)
    scale = size / 2 / max(1.19, 1.04 * spread.radius)
    # MNE draws around the origin. An Axes for each head would cost more than its map.
    moved = Affine2D().scale(scale).translate(*centre) + axes.transData
    cap = Polygon(spread.edge, transform=moved)
    image.set(transform=moved, clip_path=cap)
    for outline in axes.lines[earlier:]:
        outline.set(transform=moved, linewidth=0.7)
    contours = spread.contours(*panel.colour_limits())
    paths = [spread.edge, *(line for _, line in contours)]
    dashes = ["-", *("-" if level >= 0 else ":" for level, _ in contours)]
    lines = LineCollection(paths, colors=GREY, linewidths=0.35, linestyles=dashes, transform=moved)
    axes.add_collection(lines, autolim=False).set_clip_path(cap)
    places, marked = centre + scale * positions, rows["marked"].to_numpy(bool)
    dot = float(np.clip(0.1 * size / np.sqrt(len(rows)), 0.6, 2))
    axes.plot(
        *places[~marked].T, "o", color=INK, mec="white", ms=1.2 * dot, mew=0.15 * dot, zorder=4
    )  # above the names
    stars = centre + scale * CORNER if panel.marked_whole else places[marked]
    if len(stars):
        axes.plot(*stars.T, ms=6.5 if panel.marked_whole else max(3.5, 3 * dot), zorder=4, **STAR)
        plot.legend[beyond_label(panel)] = Line2D([], [], ms=6.5, **STAR)
    _name_electrodes(axes, places, rows["channel"].where(rows["named"], "").tolist(), dot)


def _name_electrodes(axes: Axes, places: np.ndarray, names: list[str], dot: float) -> None:
    """Put each name on its electrode's freest side. One that would lie on another electrode or name is left out."""
    style: dict[str, Any] = {"size": SMALL - 1, "bbox": {"facecolor": "white", "alpha": 0.8, "lw": 0, "pad": 0.3}}
    centres, halves = places, np.zeros(places.shape)
    for name, place in sorted(zip(names, places, strict=True), key=lambda one: one[0].endswith("z")):  # midline last
        half = np.array([text_width(name, SMALL - 1), SMALL - 1]) / 2
        sides = place + _SIDES * (half + 1 + dot)
        room = (np.abs(sides[:, None] - centres) - half - halves).max(axis=2).min(axis=1).round(2)
        if name and room.max() > 0:
            x, y = sides[room.argmax()]
            axes.text(x, y - half[1], name, ha="center", va="bottom", **style)
            centres, halves = np.vstack([centres, (x, y)]), np.vstack([halves, half])


def _topomap(
    axes: Axes, positions: np.ndarray, values: np.ndarray, colours: ScalarMappable
) -> tuple[AxesImage, Topography]:
    """Have MNE draw the image and the outline of a head of radius 1."""
    from mne.viz import plot_topomap

    places, place = np.unique(positions, axis=0, return_inverse=True)  # T3 and T7 are one electrode
    values = np.bincount(place.ravel(), values) / np.bincount(place.ravel())
    # MNE cannot triangulate electrodes that lie exactly on one line or circle.
    nudged = places + np.random.default_rng(0).normal(0, _NUDGE, places.shape)
    # Its own contours would swap the warning filters of every thread, and do not tell negative levels apart.
    style: dict[str, Any] = {"cmap": colours.cmap, "cnorm": colours.norm, "contours": 0, "sensors": False}
    image, _ = plot_topomap(values, nudged, sphere=1.0, res=_PIXELS, axes=axes, show=False, **style)
    levels, radius = image.get_array().filled(np.nan).clip(values.min(), values.max()), image.get_extent()[1]
    image.set(data=levels, interpolation="none")  # never stronger than any electrode
    return image, Topography(levels[::-1], radius, cap_edge(places, radius))
