"""How well a band separates the classes: the distance-based F statistic (Anderson 2001), as DMFBTSM uses it."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from workbench.data.coercion import as_trials, check_usable
from workbench.data.limits import check_array_size
from workbench.data.trials import Trials
from workbench.errors import WorkbenchError, check_number, check_option
from workbench.features.banks import Band, resolve_bands, uniform_bank
from workbench.features.covariances import CovariancePlan, band_covariances
from workbench.features.recentring import recentre_sessions
from workbench.features.windows import Window, resolve_window, resolve_windows
from workbench.files import storable
from workbench.geometry.distance import pairwise_distances
from workbench.geometry.tangent import TOLERANCE, mean_and_tangents
from workbench.geometry.threads import parallel_map
from workbench.inspection.bands import by_band, noting_leaks
from workbench.inspection.finding import Finding, View, band_edges, labelled, span_labels
from workbench.inspection.null import N_SHUFFLES, NullTest, Shuffles, shuffled_codes, untested
from workbench.progress import report

PARENT_BANK = uniform_bank(2, 40, 2)
F_METRICS = ("riemann", "euclid", "tangent")
_VALUES_AT_ONCE = 2**23
_SLIDING_WINDOWS = [(start / 2, start / 2 + 1) for start in range(-2, 7)]
CLASSES_DIFFER = "the classes differ"
APPROXIMATE_MEAN = "For speed, this uses an approximate Riemannian mean."
_CORRECTED = "p-values come from shuffling labels within sessions, and are corrected for looking at every"


@storable
@dataclass(frozen=True)
class FStatistics:
    """F for each of several cells, its corrected p-value, and the F that any cell passes by luck 1 time in 20."""

    f: np.ndarray
    p_value: np.ndarray
    threshold: float
    obstacle: str = ""

    def as_test(self) -> NullTest:
        """The same, for `Finding.tested`."""
        if self.obstacle:
            return untested(self.obstacle)
        return NullTest(self.p_value, np.zeros(len(self.f)), np.full(len(self.f), self.threshold))


def squared_distances(covariances: np.ndarray, metric: str, tolerance: float = TOLERANCE) -> np.ndarray:
    """Squared distances between all pairs of covariances (k, n, n), by one of `F_METRICS`."""
    check_array_size(f"The distances between {len(covariances):,} trials", 4 * len(covariances) ** 2, "use fewer")
    if metric != "tangent":
        return np.square(pairwise_distances(covariances, metric))
    return _squared_euclidean(mean_and_tangents(covariances, tolerance)[1])


def tolerance_note(tolerance: float) -> str:
    """What to say of a result from a tangent space that is only near the mean, if anything."""
    return APPROXIMATE_MEAN if tolerance > TOLERANCE else ""


def _squared_euclidean(vectors: np.ndarray) -> np.ndarray:
    products = vectors @ vectors.T
    return np.maximum(np.add.outer(products.diagonal(), products.diagonal()) - 2 * products, 0)


def class_weights(labellings: np.ndarray) -> np.ndarray:
    """Class membership over the root of the class's size, shape (trials, labellings, classes)."""
    members = labellings.T[..., None] == np.unique(labellings[0])
    return members / np.sqrt(members.sum(axis=0))


def f_ratios(squared: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """F for each labelling in `weights`. Each class's sum of squared distances is divided by its own size."""
    n_trials, _, n_classes = weights.shape
    # Taking out the mean distance keeps the small between-class sum exact enough in single precision.
    level = squared.mean()
    columns = weights.reshape(n_trials, -1)
    mixed = (squared - level).astype(weights.dtype) @ columns
    between = -np.einsum("tc,tc->c", mixed, columns).reshape(-1, n_classes).sum(axis=1, dtype=float) / 2
    within = n_trials * level / 2 - between
    with np.errstate(invalid="ignore", divide="ignore"):
        return np.nan_to_num((between / (n_classes - 1)) / (within / (n_trials - n_classes)))


def cell_distances(
    trials: Trials, plan: CovariancePlan, metric: str, recentre: bool = False, tolerance: float = TOLERANCE
) -> Iterator[np.ndarray]:
    """Squared distances for each band and window in turn, holding only a few bands at a time."""
    per_band = len(plan.windows) * len(trials) * (trials.shape[1] ** 2 + len(trials))
    at_once = max(1, _VALUES_AT_ONCE // per_band)
    for start in range(0, len(plan.bands), at_once):
        report("F statistics", start, len(plan.bands))
        covariances = band_covariances(trials, CovariancePlan(plan.bands[start:][:at_once], plan.windows, plan.filter))
        if recentre:
            recentre_sessions(covariances, trials.groups("subject", "session").values())
        cells = [covariances[:, band, window] for band, window in np.ndindex(covariances.shape[1:3])]
        yield from parallel_map(lambda cell: squared_distances(cell, metric, tolerance), cells)
    report("F statistics", len(plan.bands), len(plan.bands))


def f_statistics(
    distances: Iterable[np.ndarray], trials: Trials, n_permutations: int, random_state: int | None
) -> FStatistics:
    """F of each matrix of squared distances, tested against the largest F of all cells under shuffled labels."""
    check_number("n_permutations", n_permutations, 0, 100_000, integer=True)
    codes = np.unique(trials.labels("The F statistic"), return_inverse=True)[1]
    if len(codes) <= codes.max() + 1:
        raise WorkbenchError("The F statistic needs more trials than classes; load more.")
    labellings, obstacle = shuffled_codes(trials, codes, n_permutations, random_state)
    exact, shuffled = class_weights(labellings[:1]), class_weights(labellings).astype(np.float32)
    observed, largest = [], np.zeros(n_permutations)
    for squared in distances:
        observed.append(f_ratios(squared, exact)[0])
        largest = np.maximum(largest, f_ratios(squared, shuffled)[1:])
    f = np.array(observed)
    if not n_permutations:
        return FStatistics(f, np.full(len(f), np.nan), np.nan, obstacle)
    as_large = (largest >= f[:, None] * (1 - 1e-4)).sum(axis=1)  # the slack lets ties survive rounding
    threshold = float(np.quantile(largest, 0.95, method="higher"))
    return FStatistics(f, (1 + as_large) / (1 + n_permutations), threshold, obstacle)


def tangent_separation(features: np.ndarray, trials: Trials) -> NullTest:
    """Test the F of each cell of `features` (trials, ..., terms), which no label may have shaped."""
    shuffles, cells = Shuffles(trials), features.reshape(len(features), -1, features.shape[-1]).swapaxes(0, 1)
    if shuffles.obstacle:
        return untested(shuffles.obstacle)
    check_array_size(f"The distances between {len(trials):,} trials", 4 * len(trials) ** 2, "use fewer")
    test = f_statistics((_squared_euclidean(cell) for cell in cells), trials, N_SHUFFLES, 0).as_test()
    return test.without_range().arranged(lambda values: values.reshape(features.shape[1:-1]))


def f_finding(statistics: FStatistics, bands: Sequence[Band], metric: str) -> Finding:
    """One F a band: as bars, or as a tree if the bands overlap."""
    data = by_band(statistics.f, "F", "F statistic", bands).assign_coords(p_value=("band", statistics.p_value))
    data.attrs |= {"threshold": statistics.threshold, "metric": metric}
    if len(set(data["row"].values)) > 1:
        view, luck = View("bands", y="row"), f"An F above {statistics.threshold:.2f} is significant (p < 0.05)."
    else:
        view = View("bars", x="band", lines={} if statistics.obstacle else {"p = 0.05": statistics.threshold})
        luck = "Bars above the dashed line are significant."
    return Finding(
        f"Class separation by band ({metric} distance)",
        "F compares distances between classes with those within them; near 1 means no separation."
        + ("" if statistics.obstacle else f" {luck} The {_CORRECTED} band."),
        data,
        [view],
    ).tested(statistics.as_test(), CLASSES_DIFFER)


def band_f_statistics(
    trials: Any,
    metric: str = "riemann",
    *,
    bands: Sequence[Band] | None = None,
    window: Window | None = None,
    filter: str = "butterworth-2",
    n_permutations: int = 999,
    random_state: int | None = 0,
) -> Finding:
    """How well each band separates the classes. `.data` has one F per band, with the coordinate `p_value`.

    F = (between / (classes - 1)) / (within / (trials - classes)), from the sums of squared distances between all pairs
    of covariances. Use it on training trials: choosing bands with it is fitting.

    Parameters
    ----------
    trials : Trials or mne.Epochs
        Labelled trials.
    metric : {"riemann", "euclid", "tangent"}, default "riemann"
        "tangent" measures in the tangent space at the mean: close to "riemann", and much faster.
    bands : list of (low, high), optional
        In Hz. By default 19 bands of 2 Hz from 2 to 40 Hz.
    window : (start, stop), optional
        Seconds after the cue. By default 0.5 to 4, clipped to the trials.
    filter : {"chebyshev", "butterworth-2", "butterworth-4"}, default "butterworth-2"
        The causal band-pass.
    n_permutations : int, default 999
        Label permutations for the p-values, which are corrected across bands by the largest F of each shuffle.
    random_state : int or None, default 0
        Seed of the shuffles.

    Returns
    -------
    Finding
        One F per band.

    References
    ----------
    Anderson (2001). A new method for non-parametric multivariate analysis of variance. Austral Ecol. 26, 32-46.

    Wu, Gong, Li, Zhao, Zhang and Fu (2021). A new subject-specific discriminative and multi-scale filter bank tangent
    space mapping method for recognition of multiclass motor imagery.
    """
    trials = _checked(trials, metric)
    plan = CovariancePlan(resolve_bands(bands, PARENT_BANK, trials.sfreq), [resolve_window(window, trials)], filter)
    statistics = f_statistics(cell_distances(trials, plan, metric), trials, n_permutations, random_state)
    return noting_leaks(f_finding(statistics, plan.bands, metric), trials, plan.filter).about(trials)


def f_map(
    trials: Any,
    metric: str = "tangent",
    *,
    bands: Sequence[Band] | None = None,
    windows: Sequence[Window] | None = None,
    n_permutations: int = 199,
    random_state: int | None = 0,
    tolerance: float = TOLERANCE,
) -> Finding:
    """`band_f_statistics` over bands and windows.

    Parameters
    ----------
    trials : Trials or mne.Epochs
        Labelled trials.
    metric : {"riemann", "euclid", "tangent"}, default "tangent"
        The distance between covariances.
    bands : list of (low, high), optional
        In Hz. By default 19 bands of 2 Hz from 2 to 40 Hz.
    windows : list of (start, stop), optional
        Seconds after the cue. By default windows of 1 s, 0.5 s apart, from -1 to 4 s as far as the trials reach.
    n_permutations : int, default 199
        Label permutations for the p-values, which are corrected across all cells.
    random_state : int or None, default 0
        Seed of the shuffles.
    tolerance : float, default 1e-7
        How far the tangent space's reference may be from the Riemannian mean. 0.5 is several times faster.

    Returns
    -------
    Finding
        One F per band and window, with the coordinate `p_value`.
    """
    trials = _checked(trials, metric)
    inside = [span for span in _SLIDING_WINDOWS if trials.tmin - 1e-9 <= span[0] and span[1] <= trials.tmax + 1e-9]
    windows = resolve_windows(windows, trials, inside or [(trials.tmin, trials.tmax)])
    plan = CovariancePlan(resolve_bands(bands, PARENT_BANK, trials.sfreq), windows, "butterworth-2")
    check_number("tolerance", tolerance, 0)
    statistics = f_statistics(
        cell_distances(trials, plan, metric, tolerance=tolerance), trials, n_permutations, random_state
    )
    axes, shape = {"band": span_labels(plan.bands), "window": span_labels(windows)}, (len(plan.bands), len(windows))
    start, stop = np.array(windows).T
    data = labelled(
        statistics.f.reshape(shape),
        "F",
        "F statistic",
        axes,
        p_value=(tuple(axes), statistics.p_value.reshape(shape)),
        start=("window", start),
        stop=("window", stop),
        **band_edges(plan.bands),
    )
    data.attrs |= {"threshold": statistics.threshold, "metric": metric}
    luck = f" An F above {statistics.threshold:.2f} is significant; the {_CORRECTED} cell."
    found = Finding(
        "Class separation by band and window",
        "Bright cells are where and when the classes differ; near 1 means no separation."
        + ("" if statistics.obstacle else luck),
        data,
        [View("heatmap", x="band", y="window")],
    )
    found = found.tested(statistics.as_test().arranged(lambda cells: cells.reshape(shape)), CLASSES_DIFFER)
    approximate = tolerance_note(tolerance) if metric == "tangent" else ""
    return noting_leaks(found, trials, plan.filter).about(trials).noting(approximate)


def _checked(trials: Any, metric: str) -> Trials:
    check_option("metric", metric, F_METRICS)
    converted = as_trials(trials)
    check_usable(converted)
    return converted
