"""The picture of a scalp map as plain arrays, for any plotting library: its image, its edge and its contours.

Print figures have MNE draw the image. Interactive ones repeat its interpolation, which it offers only as a Matplotlib
plot: cubic (Clough-Tocher) between the electrodes and a ring of points outside the head, which take the mean of their
neighbours. In both, scalp far from the cap stays blank.
"""

from dataclasses import dataclass
from functools import lru_cache

import contourpy
import numpy as np
import pandas as pd
from scipy.interpolate import CloughTocher2DInterpolator
from scipy.spatial import ConvexHull, Delaunay

from workbench.data.channels import Directions, channels_at, scalp_positions
from workbench.plots.table import Panel

_PIXELS, _MOST_CONTOURS = 160, 8
_MARGIN = 0.22  # of the head's radius, around the electrodes' hull: a step of the 10-10 system
_NEARLY_ALL = 0.85  # a cap that covers this share of the head fills it
_MOST_WITH_LABELS = 100  # on a denser cap a label would cover the next electrodes
_ANGLES = np.linspace(0, 2 * np.pi, 101)
_CIRCLE = np.column_stack([np.cos(_ANGLES), np.sin(_ANGLES)])
_EAR = _CIRCLE[np.r_[72:100, 0:29]] * (0.07, 0.17) + (1.0, 0.0)
OUTLINE = [_CIRCLE, np.array([(-0.12, 0.99), (0, 1.12), (0.12, 0.99)]), _EAR, _EAR * (-1, 1)]
CORNER = np.array([[0.9, 0.9]])  # beside the head, for a mark of the whole map


@dataclass(frozen=True)
class Topography:
    """Values over the head seen from above, nose up, where `OUTLINE` has the radius 1.

    `image` covers -`radius` to `radius` both ways, top row first, and holds only inside the closed line `edge`.
    """

    image: np.ndarray
    radius: float
    edge: np.ndarray

    def contours(self, low: float, high: float) -> list[tuple[float, np.ndarray]]:
        """The level and the points of each contour line, at round values of a colour scale from `low` to `high`."""
        axis = _pixel_centres(self.radius, len(self.image))
        tracer = contourpy.contour_generator(axis, axis[::-1], self.image)
        least, most = np.nanmin(self.image), np.nanmax(self.image)
        levels = [level for level in contour_levels(low, high) if least < level < most]
        return [(level, np.asarray(line)) for level in levels for line in tracer.lines(level)]


def contour_levels(low: float, high: float) -> list[float]:
    """A few evenly spaced round numbers from `low` to `high`."""
    least = (high - low) / _MOST_CONTOURS
    steps = np.array([1, 2, 2.5, 5, 10]) * 10 ** np.floor(np.log10(least))
    step = steps[steps >= least * (1 - 1e-9)][0]
    return (np.arange(np.ceil(low / step), np.floor(high / step) + 1) * step).tolist()


def topography(positions: np.ndarray, values: np.ndarray, radius: float | None = None) -> Topography:
    """Spread `values` between electrodes at `positions` (channels, 2), out to `radius` or else the lowest of them."""
    cap = _cap(tuple(map(tuple, positions)), radius)
    known = np.concatenate([values, cap.to_ring @ values])
    image = np.full(cap.covered.shape, np.nan, np.float32)
    # Gradients are fitted to an absolute tolerance, and the map must never be stronger than any electrode.
    low, spread = values.min(), np.ptp(values) or 1.0
    image[cap.covered] = CloughTocher2DInterpolator(cap.mesh, (known - low) / spread)(cap.pixels) * spread + low
    return Topography(image.clip(values.min(), values.max()), cap.radius, cap.edge)


def can_place(names: list[str], montage: Directions | None = None) -> bool:
    """Whether most of the channels have a known position, and those are at least two."""
    places = scalp_positions(names, montage)
    known = places[np.isfinite(places[:, 0])]
    return len(known) >= 0.6 * len(names) and len(np.unique(known, axis=0)) >= 2


def electrodes(panel: Panel) -> pd.DataFrame:
    """Those that can be placed, with their value, `x`, `y`, `marked` and `named` (to be labelled)."""
    names, values = panel.rows["channel"].to_numpy(), panel.rows[panel.value].to_numpy(float)
    x, y = scalp_positions(list(names), panel.finding.montage).T
    kept = ~np.isnan(x) & ~np.isnan(values)
    landmarks = channels_at(["C3", "Cz", "C4"], list(names[kept]), panel.finding.montage)
    named = (kept.sum() <= 8) | (np.isin(names, landmarks) & (kept.sum() <= _MOST_WITH_LABELS))
    columns = {"channel": names, panel.value: values, "x": x, "y": y}
    columns |= {"marked": panel.marked("channel").to_numpy(bool), "named": named}
    return pd.DataFrame({name: column[kept] for name, column in columns.items()}, panel.rows.index[kept])


def scalp_map(panel: Panel, radius: float | None = None) -> tuple[pd.DataFrame, Topography]:
    """The panel's `electrodes`, and their map."""
    rows = electrodes(panel)
    return rows, topography(rows[["x", "y"]].to_numpy(), rows[panel.value].to_numpy(float), radius)


def cap_edge(places: np.ndarray, radius: float) -> np.ndarray:
    """A closed line around the scalp that electrodes speak for, within `radius`."""
    around = (places[:, None] + _MARGIN * _CIRCLE[:-1:2]).reshape(-1, 2)
    hull = ConvexHull(around / np.maximum(np.hypot(*around.T) / radius, 1)[:, None])
    if hull.volume > _NEARLY_ALL * np.pi * radius**2:
        return radius * _CIRCLE
    return hull.points[[*hull.vertices, hull.vertices[0]]]


@dataclass(frozen=True)
class _Cap:
    """What the maps of one set of electrodes share. `pixels` are the places of those that are `covered`."""

    mesh: Delaunay
    to_ring: np.ndarray
    radius: float
    edge: np.ndarray
    covered: np.ndarray
    pixels: np.ndarray


@lru_cache(maxsize=16)
def _cap(positions: tuple[tuple[float, float], ...], radius: float | None) -> _Cap:
    places = np.array(positions)
    reach = max(1.0, 1.01 * np.hypot(*places.T).max())
    radius, spacing = radius or reach, _spacing(places)
    angles = np.linspace(0, 2 * np.pi, max(12, round(2 * np.pi / np.arcsin(min(spacing / reach, 1)))), endpoint=False)
    ring = (1.1 * reach + spacing) * np.column_stack([np.cos(angles), np.sin(angles)])
    mesh = Delaunay(np.vstack([places, ring]))
    edge, axis = cap_edge(places, radius), _pixel_centres(radius)
    pixels, sides = np.stack(np.meshgrid(axis, axis[::-1]), axis=-1), ConvexHull(edge).equations
    covered = (pixels @ sides[:, :2].T <= -sides[:, 2]).all(axis=-1)
    return _Cap(mesh, _to_ring(mesh, len(places)), radius, edge, covered, pixels[covered])


def _spacing(places: np.ndarray) -> float:
    """The usual distance between neighbouring electrodes."""
    centred = places - places.mean(axis=0)
    if len(places) < 4 or np.linalg.matrix_rank(centred, tol=1e-6) < 2:  # no triangles: go along the line
        along = places[np.argsort(centred @ np.linalg.svd(centred)[2][0])]
        steps = np.diff(along, axis=0)
    else:
        steps = np.diff(places[Delaunay(places).simplices], axis=1).reshape(-1, 2)
    return max(float(np.median(np.hypot(*steps.T))), 0.02)


def _to_ring(mesh: Delaunay, count: int) -> np.ndarray:
    """Weights (ring, electrodes) that give each point of the ring the mean of the electrodes next to it."""
    starts, neighbours = mesh.vertex_neighbor_vertices
    points = range(count, len(mesh.points))
    beside = np.array([np.isin(np.arange(count), neighbours[starts[one] : starts[one + 1]]) for one in points])
    weights, has_some = beside / np.maximum(beside.sum(axis=1, keepdims=True), 1), beside.any(axis=1)
    weights[~has_some] = weights[has_some].mean(axis=0)
    return weights


def _pixel_centres(radius: float, count: int = _PIXELS) -> np.ndarray:
    return radius * ((np.arange(count) + 0.5) * 2 / count - 1)
