"""Compiled eigenvalue kernels, with one matrix in each lane. Work arrays have the shape (n, n, WIDTH) or (n, WIDTH).

The method is the textbook one (Golub and Van Loan, chapter 8): Householder reduction, then shifted QR steps.
"""

import numpy as np

from workbench.geometry.lanes import WIDTH, any_greater, kernel, load, root, splat, store, where_greater, with_sign

LOG, EXP, POWER = range(3)
_TINY = 1e-280  # squares below this count as zero
_EPSILON = float(np.finfo(np.float64).eps)
_MAX_SWEEPS = 60
_VALUE_TOLERANCE = 1e-8  # a link dropped at this size moves eigenvalues by about its square


@kernel
def _square(n: int) -> np.ndarray:
    """Room for n x n lanes. Rows of odd length keep a column's entries from competing for one place in the cache."""
    return np.zeros((n, n | 1, WIDTH))


@kernel
def _tridiagonalise(a: np.ndarray, diagonal: np.ndarray, beside: np.ndarray, work: np.ndarray) -> None:
    """Reduce the lower triangle of `a`. Row i is left holding u, of the reflection I - u u^T that cleared it."""
    for i in range(len(a) - 1, 0, -1):
        squares = splat(0.0)
        for j in range(i):
            squares += load(a, (i, j)) * load(a, (i, j))
        last = load(a, (i, i - 1))
        norm = with_sign(root(squares), last)
        scale = where_greater(squares, _TINY, 1.0 / root(squares + last * norm), 0.0)
        store(diagonal, (i,), load(a, (i, i)))
        store(beside, (i - 1,), 0.0 - norm)
        store(a, (i, i - 1), last + norm)
        for j in range(i):
            store(a, (i, j), load(a, (i, j)) * scale)
        for j in range(i):  # work = A u
            u = load(a, (i, j))
            total = load(a, (j, j)) * u
            for k in range(j):
                entry = load(a, (j, k))
                total += entry * load(a, (i, k))
                store(work, (k,), load(work, (k,)) + entry * u)
            store(work, (j,), total)
        overlap = splat(0.0)
        for j in range(i):
            overlap += load(work, (j,)) * load(a, (i, j))
        for j in range(i):
            u = load(a, (i, j))
            q = load(work, (j,)) - 0.5 * overlap * u
            store(work, (j,), q)
            for k in range(j + 1):
                store(a, (j, k), load(a, (j, k)) - u * load(work, (k,)) - q * load(a, (i, k)))
    store(diagonal, (0,), load(a, (0, 0)))


@kernel
def _multiply_reflections(a: np.ndarray, vectors: np.ndarray) -> None:
    """Set the rows of `vectors` to the basis in which the matrix is tridiagonal."""
    vectors[:] = 0.0
    for i in range(len(a)):
        store(vectors, (i, i), splat(1.0))
        for row in range(i):
            overlap = splat(0.0)
            for k in range(i):
                overlap += load(vectors, (row, k)) * load(a, (i, k))
            for k in range(i):
                store(vectors, (row, k), load(vectors, (row, k)) - overlap * load(a, (i, k)))


@kernel
def _diagonalise(diagonal: np.ndarray, beside: np.ndarray, vectors: np.ndarray, tolerance: float) -> None:
    """Turn `diagonal` into the eigenvalues, rotating the rows of `vectors` (which may have no columns) along.

    The shift is explicit: lanes cannot split at different places, and an implicit one is lost at a zero.
    """
    for end in range(len(diagonal) - 1, 0, -1):
        for _ in range(_MAX_SWEEPS):
            above, corner, link = load(diagonal, (end - 1,)), load(diagonal, (end,)), load(beside, (end - 1,))
            negligible = tolerance * tolerance * (above * above + corner * corner) + _TINY
            if not any_greater(link * link, negligible):
                break
            store(beside, (end - 1,), where_greater(link * link, negligible, link, 0.0))
            half = 0.5 * (above - corner)
            shift = corner - link * link / (half + with_sign(root(half * half + link * link + _TINY), half))
            pivot, cos, sin = load(diagonal, (0,)) - shift, splat(1.0), splat(0.0)
            for i in range(end):
                link, following = load(beside, (i,)), load(diagonal, (i + 1,)) - shift
                turned_link, turned_pivot = cos * link, cos * pivot
                squares = pivot * pivot + link * link
                length = root(squares)
                if i:
                    store(beside, (i - 1,), sin * length)
                inverse = 1.0 / length
                cos = where_greater(squares, _TINY, pivot * inverse, 1.0)
                sin = where_greater(squares, _TINY, link * inverse, 0.0)
                pivot = cos * following - sin * turned_link
                store(diagonal, (i,), turned_pivot + sin * (cos * turned_link + sin * following) + shift)
                for k in range(vectors.shape[1]):
                    upper, lower = load(vectors, (i, k)), load(vectors, (i + 1, k))
                    store(vectors, (i, k), cos * upper + sin * lower)
                    store(vectors, (i + 1, k), cos * lower - sin * upper)
            store(beside, (end - 1,), sin * pivot)
            store(diagonal, (end,), cos * pivot + shift)


@kernel
def map_eigenvalues(matrices: np.ndarray, function: int, power: float, out: np.ndarray) -> float:
    """Write `LOG`, `EXP` or `POWER` of matrices (k, n, n) to `out`. Return the least eigenvalue met.

    For `LOG` and `POWER`, eigenvalues are first raised to the rounding error of the largest.
    """
    count, n, _ = matrices.shape
    a, vectors = _square(n), _square(n)
    values, beside, work = np.empty((n, WIDTH)), np.empty((n, WIDTH)), np.empty((n, WIDTH))
    least = np.inf
    for first in range(0, count, WIDTH):
        used = min(WIDTH, count - first)
        for i in range(n):
            for lane in range(WIDTH):
                for j in range(i + 1):
                    a[i, j, lane] = matrices[first + min(lane, used - 1), i, j]
        _tridiagonalise(a, values, beside, work)
        _multiply_reflections(a, vectors)
        _diagonalise(values, beside, vectors, _EPSILON)
        for lane in range(used):
            floor = _TINY
            for i in range(n):
                least, floor = min(least, values[i, lane]), max(floor, _EPSILON * values[i, lane])
            for i in range(n):
                if function == EXP:
                    values[i, lane] = np.exp(values[i, lane])
                else:
                    value = max(values[i, lane], floor)
                    values[i, lane] = np.log(value) if function == LOG else value**power
        for i in range(n):
            for k in range(n):
                store(work, (k,), load(values, (k,)) * load(vectors, (k, i)))
            for j in range(i + 1):
                total = splat(0.0)
                for k in range(n):
                    total += load(work, (k,)) * load(vectors, (k, j))
                store(a, (i, j), total)
        for i in range(n):
            for lane in range(used):
                for j in range(n):
                    out[first + lane, i, j] = a[max(i, j), min(i, j), lane]
    return least


@kernel
def whitened_eigenvalues(inverse_factors: np.ndarray, factors: np.ndarray) -> np.ndarray:
    """Eigenvalues of A^-1 B for k matrices A and `WIDTH` matrices B, shape (k, n, WIDTH).

    `inverse_factors` (k, n, n) inverts the lower Cholesky factor of each A; `factors` (n, n, WIDTH) are those of B.
    """
    count, n, _ = inverse_factors.shape
    out, no_vectors = np.empty((count, n, WIDTH)), np.empty((n, 0, WIDTH))
    z, a = _square(n), _square(n)
    beside, work = np.empty((n, WIDTH)), np.empty((n, WIDTH))
    for index in range(count):
        for i in range(n):
            for j in range(i + 1):
                total = splat(0.0)
                for k in range(j, i + 1):
                    total += inverse_factors[index, i, k] * load(factors, (k, j))
                store(z, (i, j), total)
            for j in range(i + 1):
                total = splat(0.0)
                for k in range(j + 1):
                    total += load(z, (i, k)) * load(z, (j, k))
                store(a, (i, j), total)
        _tridiagonalise(a, out[index], beside, work)
        _diagonalise(out[index], beside, no_vectors, _VALUE_TOLERANCE)
    return out
