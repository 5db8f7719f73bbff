"""The lines of traces and of marked regions as plain arrays, for any plotting library."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from workbench.plots.table import Panel

_MAX_POINTS = 2400


def row_gap(values: np.ndarray) -> float:
    """A round distance between traces (rows, times) at which the usual one stays clear of its neighbours."""
    sizes = [np.quantile(np.abs(known), 0.98) for row in values if len(known := row[np.isfinite(row)])]
    return float(f"{2.5 * np.quantile(sizes or [0], 0.75) or 1:.1g}")


def thinned(times: np.ndarray, values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Traces (rows, times) with few enough points to draw. The lowest and highest of each bin stay, so spikes do."""
    if len(times) <= _MAX_POINTS:
        return times, values
    starts = np.arange(0, len(times), -(-2 * len(times) // _MAX_POINTS))
    ends = np.append(starts[1:], len(times)) - 1
    low, high = np.fmin.reduceat(values, starts, axis=1), np.fmax.reduceat(values, starts, axis=1)
    falls = values[:, starts] > values[:, ends]
    pairs = np.stack([np.where(falls, high, low), np.where(falls, low, high)], axis=-1)
    return np.column_stack([times[starts], times[ends]]).ravel(), pairs.reshape(len(values), -1)


def trace_rows(panel: Panel) -> tuple[list[str], np.ndarray, np.ndarray]:
    """The names, the times and the values (rows, times) of a panel of traces."""
    (row, names), (column, times) = pd.factorize(panel.rows[panel.view.y]), pd.factorize(panel.rows[panel.view.x], True)
    values = np.full((len(names), len(times)), np.nan)
    values[row, column] = panel.rows[panel.value]
    return [str(name) for name in names], np.asarray(times, float), values


def spans_within(spans: Sequence[Sequence[Any]], start: float, stop: float) -> pd.DataFrame:
    """The `View.spans` that show between `start` and `stop`, cut to that: `left`, `right`, `text` and `class`."""
    table = pd.DataFrame(list(spans), columns=["left", "right", "text", "class"])
    table = table[(table["right"] > start) & (table["left"] < stop)]
    return table.assign(left=table["left"].clip(lower=start), right=table["right"].clip(upper=stop))


def markers_within(markers: Sequence[Sequence[Any]], start: float, stop: float) -> pd.DataFrame:
    """The `View.markers` between `start` and `stop`: `x` and `text`. Those too close for two labels share the first."""
    table = pd.DataFrame(list(markers), columns=["x", "text"])
    table = table[(table["x"] >= start) & (table["x"] <= stop)].sort_values("x", kind="stable")
    texts, first, letter = list(table["text"]), 0, (stop - start) / 120
    for index, (x, text) in enumerate(zip(table["x"], table["text"], strict=True)):
        if index and x - table["x"].iloc[first] < letter * (len(texts[first]) + 1):
            full = texts[first].endswith("…")
            texts[first] += "" if full else f", {text}" if len(texts[first]) < 16 else "…"
            texts[index] = ""
        else:
            first = index
    return table.assign(text=texts)


def region_edges(left: np.ndarray, bottom: np.ndarray, right: np.ndarray, top: np.ndarray) -> np.ndarray:
    """The outline of some cells of a grid, as rows of (x0, y0, x1, y1): the sides that no two of them share."""
    sides = [
        (left, bottom, right, bottom),
        (left, top, right, top),
        (left, bottom, left, top),
        (right, bottom, right, top),
    ]
    distinct, counts = np.unique(np.hstack(sides).T.round(9), axis=0, return_counts=True)
    return distinct[counts == 1]


def cell_edges(column: pd.Series) -> tuple[np.ndarray, np.ndarray, list[str] | None]:
    """Where each value's cell starts and ends, and the names if the axis is one of categories."""
    distinct = np.unique(column) if pd.api.types.is_numeric_dtype(column) else np.array([])
    if len(distinct) > 12:
        edges = np.concatenate([distinct[:1], distinct]) + np.diff(distinct)[[0, *range(len(distinct) - 1), -1]] / 2
        edges[0] -= distinct[1] - distinct[0]
        index = np.searchsorted(distinct, column)
        return edges[index], edges[index + 1], None
    index, names = pd.factorize(column)
    return index - 0.5, index + 0.5, [f"{name:.4g}" if isinstance(name, float) else str(name) for name in names]


def band_rows(column: pd.Series) -> tuple[np.ndarray, list[str]]:
    """The row of each band, and the rows' names: by size if they are numbers, and otherwise as they come.

    Sizes fall if the first is above the last, so that a tree of bands keeps its root on top.
    """
    names = list(dict.fromkeys(column.astype(str)))
    if pd.to_numeric(column, errors="coerce").notna().all():
        names.sort(key=float, reverse=len(names) > 1 and float(names[0]) > float(names[-1]))
    return column.astype(str).map(names.index).to_numpy(), names
