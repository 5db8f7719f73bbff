"""One-line plots of a lesson's own arrays, in the workbench's style."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from workbench.data.trials import Trials
from workbench.inspection.finding import Finding, View, labelled
from workbench.plots.dispatch import plot


def curves(
    x: Any, lines: Mapping[str, Any], title: str, x_label: str, y_label: str, about: Trials | None = None
) -> Any:
    """A named line for each entry of `lines`. The plot says so if the trials it is `about` are simulated."""
    data = labelled(list(lines.values()), "value", y_label, {"line": list(lines), "x": x})
    data["x"].attrs["long_name"] = x_label
    return _drawn(Finding(title, "", data, [View("curve", x="x", by="line")]), about)


def points(
    xy: np.ndarray, groups: Any, title: str, axes: Sequence[str], about: Trials | None = None, square: bool = False
) -> Any:
    """A point for each row of `xy`, coloured by its group. A `square` plot has one scale on both axes."""
    classes = {"class": ("trial", np.asarray(groups))}
    data = labelled(xy[:, 1], "y", axes[1], {"trial": range(len(xy))}, x=("trial", xy[:, 0]), **classes)
    data["x"].attrs["long_name"] = axes[0]
    drawn = _drawn(Finding(title, "", data, [View("points", x="x", by="class")]), about)
    limits = (xy.min() - 0.05 * np.ptp(xy), xy.max() + 0.05 * np.ptp(xy))
    return drawn.opts(xlim=limits, ylim=limits, frame_width=320, frame_height=320, height=450) if square else drawn


def scalp_finding(maps: Mapping[str, Any], title: str, label: str, ch_names: Sequence[str]) -> Finding:
    """Named maps of one value a channel, on a colour scale centred on zero."""
    data = labelled(list(maps.values()), "value", label, {"map": list(maps), "channel": ch_names})
    return Finding(title, "", data, [View("scalp", panel="map", signed=True)])


def scalps(maps: Mapping[str, Any], title: str, label: str, about: Trials) -> Any:
    """A head for each entry of `maps`, which holds one value for each channel of the trials it is `about`."""
    return _drawn(scalp_finding(maps, title, label, about.ch_names), about)


def _drawn(finding: Finding, about: Trials | None) -> Any:
    return plot(finding if about is None else finding.about(about))
