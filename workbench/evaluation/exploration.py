"""Quick looks at a choice of bands and a window, fast enough to follow a slider.

All four share one set of tangent vectors for each band, taken at the mean of all the trials given. That mean uses no
label, but it does span the folds of `linear_preview`, so pass only the training part.
"""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from scipy.linalg import solve

from workbench.data.coercion import check_usable
from workbench.data.datasets.physionet import gaze_caveat
from workbench.data.limits import check_array_size
from workbench.data.trials import Trials
from workbench.errors import check_number
from workbench.evaluation.evaluate import fold_orders
from workbench.evaluation.metrics import score_predictions
from workbench.evaluation.previews.ridge import one_blas_thread, squared_distances
from workbench.evaluation.protocols import PREVIEW, Fold, make_folds
from workbench.evaluation.result import Evaluation
from workbench.features.banks import Band, resolve_bands
from workbench.features.cache import ByteCache
from workbench.features.covariances import CovariancePlan, band_covariances
from workbench.features.windows import Window, resolve_window
from workbench.geometry.tangent import TOLERANCE, mean_and_tangents
from workbench.geometry.threads import parallel_map
from workbench.inspection.bands import noting_leaks
from workbench.inspection.embedding import embedding_finding
from workbench.inspection.f_statistics import f_finding, f_statistics, tolerance_note
from workbench.inspection.finding import Finding
from workbench.inspection.null import Shuffles
from workbench.inspection.patterns import activation_patterns, channel_power, pattern_test, patterns_finding
from workbench.methods.core.base import NO_TEST_DATA
from workbench.progress import check_cancelled

LINEAR_PREVIEW = "quick linear preview"
TANGENTS = ByteCache(128 * 2**20, lambda vectors: vectors.nbytes)
_PERMUTATIONS = 199


@one_blas_thread()
def band_separation(
    train: Trials, bands: Sequence[Band], window: Window | None = None, *, tolerance: float = TOLERANCE
) -> Finding:
    """`band_f_statistics` of Chebyshev bands in the tangent space, with 199 shuffles.

    Parameters
    ----------
    train : Trials
        The training part only (see `split`), since choices made on test trials would bias their score.
    bands : list of (low, high)
        Pass bands in Hz.
    window : (start, stop), optional
        Seconds after the cue. By default 0.5 to 4, clipped to the trials.
    tolerance : float, default 1e-7
        How far the tangent space's reference may be from the Riemannian mean. 0.5 is several times faster.

    Returns
    -------
    Finding
        One F statistic per band, with its p-value.
    """
    plan = _plan(train, bands, window)
    distances = (squared_distances(vectors @ vectors.T) for vectors in _tangents(train, plan, tolerance))
    found = f_finding(f_statistics(distances, train, _PERMUTATIONS, 0), plan.bands, "tangent")
    return noting_leaks(found, train, plan.filter).about(train).noting(tolerance_note(tolerance))


@one_blas_thread()
def band_embedding(
    train: Trials,
    bands: Sequence[Band],
    window: Window | None = None,
    method: str = "pca",
    *,
    tolerance: float = TOLERANCE,
) -> Finding:
    """Embed the trials in two dimensions by their tangent features in some bands.

    Parameters
    ----------
    train : Trials
        The training part only (see `split`), since choices made on test trials would bias their score.
    bands : list of (low, high)
        Pass bands in Hz.
    window : (start, stop), optional
        Seconds after the cue. By default 0.5 to 4, clipped to the trials.
    method : {"pca", "tsne", "umap"}, default "pca"
        The embedding method.
    tolerance : float, default 1e-7
        How far the tangent space's reference may be from the Riemannian mean. 0.5 is several times faster.

    Returns
    -------
    Finding
        Two coordinates per trial.
    """
    features = np.hstack(_tangents(train, _plan(train, bands, window), tolerance))
    return embedding_finding(features, train, "tangent", method).noting(tolerance_note(tolerance))


@one_blas_thread()
def linear_preview(
    train: Trials, bands: Sequence[Band], window: Window | None = None, *, tolerance: float = TOLERANCE
) -> Evaluation:
    """Ridge regression on the tangent features, cross-validated on five folds of consecutive trials.

    It shows whether the classes can be decoded from these bands and this window. It is not the score of any decoder.

    Parameters
    ----------
    train : Trials
        The training part only (see `split`), since choices made on test trials would bias their score.
    bands : list of (low, high)
        Pass bands in Hz.
    window : (start, stop), optional
        Seconds after the cue. By default 0.5 to 4, clipped to the trials.
    tolerance : float, default 1e-7
        How far the tangent space's reference may be from the Riemannian mean. 0.5 is several times faster.

    Returns
    -------
    Evaluation
        Development figures, one row per fold.
    """
    evidence, folds = _cross_validated(train, _plan(train, bands, window), tolerance)
    predicted, scores, predictions = np.array(train.classes)[evidence.argmax(axis=1)], [], []
    facts = {"protocol": PREVIEW, "optimistic": False, "test_data_use": NO_TEST_DATA, "simulated": train.simulated}
    facts["caveat"], orders = f"{tolerance_note(tolerance)} {gaze_caveat(train)}".strip(), fold_orders(train, folds)
    for fold in folds:
        place = {"method": LINEAR_PREVIEW, "subject": fold.subject, "fold": fold.name}
        truth, answers = train.y[fold.test], predicted[fold.test]
        score = score_predictions(truth, answers, len(train.classes)) | {"n_train": len(fold.train)}
        scores.append(place | score | facts | {"class_order": orders[fold.subject]})
        predictions.append(pd.DataFrame(place | {"trial": fold.test, "true": truth, "predicted": answers}))
    return Evaluation(pd.DataFrame(scores), pd.concat(predictions, ignore_index=True))


@one_blas_thread()
def band_patterns(train: Trials, band: Band, window: Window | None = None, *, tolerance: float = TOLERANCE) -> Finding:
    """Where power in one band covaries with the cross-validated evidence of `linear_preview` for each class.

    Parameters
    ----------
    train : Trials
        The training part only (see `split`), since choices made on test trials would bias their score.
    band : (low, high)
        The pass band in Hz.
    window : (start, stop), optional
        Seconds after the cue. By default 0.5 to 4, clipped to the trials.
    tolerance : float, default 1e-7
        How far the tangent space's reference may be from the Riemannian mean. 0.5 is several times faster.

    Returns
    -------
    Finding
        One scalp pattern per class.
    """
    plan = _plan(train, [band], window)
    power, scores = channel_power(band_covariances(train, plan)), _cross_validated(train, plan, tolerance)[0]
    patterns, test = activation_patterns(power, scores), pattern_test(power, scores, Shuffles(train))
    found = patterns_finding(patterns, np.array(train.classes), plan.bands, train.ch_names, test)
    return noting_leaks(found, train, plan.filter).about(train).noting(tolerance_note(tolerance))


def near_the_mean(train: Trials) -> float:
    """A `tolerance` that saves most of the search for the mean. Distances shrink with the channels, and so must it."""
    return min(0.5, round(len(train.ch_names) / 44, 2))


def prepare_bands(train: Trials, bands: Sequence[Band], window: Window | None, tolerance: float = TOLERANCE) -> None:
    """Compute the tangent vectors on all cores, so that the four looks can then run side by side."""
    _tangents(train, _plan(train, bands, window), tolerance)


def _plan(train: Trials, bands: Sequence[Band], window: Window | None) -> CovariancePlan:
    check_array_size(f"Comparing {len(train):,} trials", 4 * len(train) ** 2, "use fewer")
    return CovariancePlan(resolve_bands(bands, [], train.sfreq), [resolve_window(window, train)], "chebyshev")


def _tangents(train: Trials, plan: CovariancePlan, tolerance: float) -> list[np.ndarray]:
    """Tangent vectors (trials, terms) for each band."""
    check_number("tolerance", tolerance, 0)
    fingerprint = train.fingerprint()
    keys = {band: (fingerprint, band, plan.windows[0], tolerance) for band in plan.bands}
    found = dict(zip(keys, TANGENTS.get(list(keys.values())), strict=True))
    if missing := [band for band, entry in found.items() if entry is None]:
        check_usable(train)
        covariances = band_covariances(train, CovariancePlan(missing, plan.windows, plan.filter))

        def of_band(index: int) -> np.ndarray:
            check_cancelled()
            vectors = np.ascontiguousarray(mean_and_tangents(covariances[:, index, 0], tolerance)[1])
            vectors -= vectors.mean(axis=0)  # only at the exact mean are they centred already
            vectors.flags.writeable = False
            return vectors

        fresh = parallel_map(of_band, range(len(missing)))
        TANGENTS.put([keys[band] for band in missing], fresh)
        found |= zip(missing, fresh, strict=True)
    return list(found.values())


def _cross_validated(train: Trials, plan: CovariancePlan, tolerance: float) -> tuple[np.ndarray, list[Fold]]:
    """Each trial's evidence for each class from the fold that left it out, and the folds."""
    targets = (train.labels("A preview")[:, None] == np.array(train.classes)).astype(float)
    folds, evidence = make_folds(train, PREVIEW), np.zeros_like(targets)
    products = np.zeros((len(train), len(train)))
    for vectors in _tangents(train, plan, tolerance):
        products += vectors @ vectors.T
    for fold in folds:
        kernel, shares = products[np.ix_(fold.train, fold.train)], targets[fold.train].mean(axis=0)
        # The penalty is a trial's mean squared length, so it follows the number of bands and channels untuned.
        penalised = kernel + max(kernel.diagonal().mean(), 1e-12) * np.eye(len(kernel))
        duals = solve(penalised, targets[fold.train] - shares, assume_a="pos")
        # The classes' shares are not added back: a fold's are opposite to its training part's, which drags the score.
        evidence[fold.test] = products[np.ix_(fold.test, fold.train)] @ duals
    return evidence, folds
