"""Common spatial patterns of band covariances, through pyRiemann."""

import numpy as np

from workbench.features.covariances import RIDGE


def csp_filters(covariances: np.ndarray, codes: np.ndarray, n_pairs: int) -> np.ndarray:
    """Filters of shape (bands, contrasts, filters, channels), from most to least variance for the contrast's class.

    Two classes make one contrast; more make one each, against the rest. Directions without signal (after an average
    reference, say) are left out first, since CSP is not defined on them.
    """
    from pyriemann.spatialfilters import CSP

    values, vectors = np.linalg.eigh(covariances.mean(axis=(0, 1, 2)))
    span = vectors[:, values >= min(max(10 * RIDGE, 1e-9 * values[-1]), values[-1])]
    rank, contrasts = span.shape[1], 1 if codes.max() == 1 else codes.max() + 1
    ends = np.arange(rank) if rank <= 2 * n_pairs else np.r_[:n_pairs, -n_pairs:0]
    filters = np.empty((covariances.shape[1], contrasts, len(ends), covariances.shape[-1]))
    for band, code in np.ndindex(filters.shape[:2]):
        reduced = span.T @ covariances[:, band].mean(axis=1) @ span
        found = CSP(nfilter=rank).fit(reduced, codes == code).filters_.real
        share = np.diag(found @ reduced[codes == code].mean(axis=0) @ found.T) / np.diag(
            found @ reduced.mean(axis=0) @ found.T
        )
        filters[band, code] = found[np.argsort(-share)[ends]] @ span.T
    return filters


def log_variances(covariances: np.ndarray, filters: np.ndarray) -> np.ndarray:
    """Log variance through each filter, shape (trials, bands, contrasts, filters)."""
    return np.log((filters @ covariances.mean(axis=2, keepdims=True) * filters).sum(axis=-1))
