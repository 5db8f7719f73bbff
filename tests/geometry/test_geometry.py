import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from hypothesis import given, strategies as st
from pyriemann.geometry import base as peer
from pyriemann.geometry.distance import pairwise_distance
from pyriemann.geometry.mean import mean_riemann
from pyriemann.geometry.tangentspace import tangent_space
from scipy.stats import ortho_group
from threadpoolctl import threadpool_info, threadpool_limits

from workbench.errors import WorkbenchError
from workbench.geometry import spd
from workbench.geometry.distance import pairwise_distances, riemann_distance
from workbench.geometry.kernels import invert_lower, whitened_eigenvalues
from workbench.geometry.tangent import from_tangent, mean_and_tangents, riemann_mean, tangent_vectors
from workbench.geometry.threads import parallel_map, serial_blas

seeds, sizes, counts = st.integers(0, 2**31), st.integers(1, 12), st.integers(1, 40)


def random_spd(count, size, seed=0):
    signals = np.random.default_rng(seed).standard_normal((count, size, 3 * size + 2))
    return signals @ signals.mT / size


def conditioned(size, condition, seed):
    return ortho_group.rvs(size, random_state=seed) * np.geomspace(1, condition, size) ** 0.5


def assert_agrees_with_pyriemann(matrices, tolerance):
    mean, vectors = mean_and_tangents(matrices)
    expected = mean_riemann(matrices, tol=1e-9, maxiter=100)
    assert riemann_distance(mean, expected) < tolerance
    np.testing.assert_allclose(vectors, tangent_space(matrices, expected), atol=tolerance)
    np.testing.assert_allclose(pairwise_distances(matrices[:40]), pairwise_distance(matrices[:40]), atol=tolerance)


@pytest.mark.parametrize("size", [3, 22, 64])
def test_agrees_with_pyriemann(size):
    assert_agrees_with_pyriemann(random_spd(19, size), 1e-6)


@pytest.mark.filterwarnings("ignore:Convergence not reached")
@pytest.mark.parametrize(("condition", "tolerance"), [(1e4, 1e-6), (1e8, 1e-5)])
def test_agrees_when_ill_conditioned(condition, tolerance):
    assert_agrees_with_pyriemann(spd.congruence(conditioned(16, condition, 0), random_spd(20, 16)), tolerance)


def test_agrees_on_real_covariances(recordings):
    with np.load(recordings / "graz-2a-covariances" / "sub-01.npz") as file:
        (matrices,) = (array for array in file.values() if array.ndim == 3)
    assert_agrees_with_pyriemann(matrices.astype(float), 1e-6)


def test_distance_between_matrices_ill_conditioned_in_opposite_ways():
    # Their ratio has a condition number of 1e16, and a distance known exactly.
    rotation, values = ortho_group.rvs(8, random_state=1), np.geomspace(1, 1e8, 8)
    pair = spd.congruence(rotation, np.stack([np.diag(values), np.diag(values[::-1])]))
    exact = np.linalg.norm(np.log(values / values[::-1]))
    assert pairwise_distances(pair)[0, 1] == pytest.approx(exact, rel=1e-7)


def test_mean_converges_on_widely_spread_matrices():
    factors = np.stack([conditioned(10, 1e6, seed) for seed in range(12)])
    assert np.linalg.norm(mean_and_tangents(factors @ factors.mT)[1].mean(axis=0)) < 1e-6


@given(counts, sizes, seeds)
def test_matrix_functions(count, size, seed):
    matrices = random_spd(count, size, seed)
    np.testing.assert_allclose(spd.logm(matrices), peer.logm(matrices), atol=1e-10)
    np.testing.assert_allclose(spd.expm(spd.logm(matrices)), matrices, atol=1e-10)
    np.testing.assert_allclose(spd.congruence(spd.invsqrtm(matrices), matrices) - np.eye(size), 0, atol=1e-10)


@pytest.mark.parametrize("scale", [1e-30, 1.0, 1e30])
def test_kernel_on_tied_diagonal_and_block_matrices(scale):
    block = np.kron(np.eye(3), [[2.0, 1.0], [1.0, 2.0]])
    cases = [np.eye(6), np.diag([3.0, 1, 2, 2, 5, 1]), block, np.eye(6) + 1, np.eye(6) + 1e-17, *random_spd(2, 6)]
    matrices = scale * np.stack(cases)
    np.testing.assert_allclose(spd.logm(matrices), peer.logm(matrices), atol=1e-10)
    np.testing.assert_allclose(pairwise_distances(matrices), riemann_distance(matrices[:, None], matrices), atol=1e-7)


@given(st.integers(2, 20), sizes, seeds)
def test_distance_and_mean_are_affine_invariant(count, size, seed):
    matrices, mixing = random_spd(count, size, seed), random_spd(2, size, seed + 1).prod(axis=0) + np.tri(size)
    mixed = spd.congruence(mixing, matrices)
    np.testing.assert_allclose(pairwise_distances(mixed), pairwise_distances(matrices), atol=1e-6)
    assert riemann_distance(riemann_mean(mixed), spd.congruence(mixing, riemann_mean(matrices))) < 1e-6


@given(sizes, seeds, st.floats(0, 1))
def test_geodesic_and_tangent_space(size, seed, fraction):
    start, end = random_spd(2, size, seed)
    length, vector = riemann_distance(start, end), tangent_vectors(end, start)
    assert np.linalg.norm(vector) == pytest.approx(length)
    assert riemann_distance(start, spd.geodesic(start, end, fraction)) == pytest.approx(fraction * length, abs=1e-9)
    np.testing.assert_allclose(from_tangent(vector, start), end, atol=1e-9)


@given(st.integers(2, 20), st.integers(1, 14), seeds, st.floats(-6, 1), st.floats(0, 30))
def test_pairwise_distances_from_near_copies_to_far_strangers(count, size, seed, log_spread, log_scale):
    rng = np.random.default_rng(seed)
    rotations = np.linalg.qr(rng.standard_normal((count, size, size))).Q
    logs = 10**log_spread * rng.uniform(-0.9, 0.9, (count, 1, size)) + log_scale * rng.integers(2, size=(count, 1, 1))
    matrices = (rotations * np.exp(logs)) @ rotations.mT
    expected = np.triu(riemann_distance(matrices[:, None], matrices), 1)
    np.testing.assert_allclose(pairwise_distances(matrices), expected + expected.T, rtol=1e-7)


def test_distances_whose_determinants_overflow():
    values = np.geomspace(1e-2, 1e2, 240)
    pair = np.stack([np.diag(values), np.diag(values[::-1])])
    assert pairwise_distances(pair)[0, 1] == pytest.approx(np.linalg.norm(2 * np.log(values)), rel=1e-9)


def test_whitened_eigenvalues():
    matrices = random_spd(16, 7)
    factors = np.linalg.cholesky(matrices)
    values = whitened_eigenvalues(invert_lower(factors), np.ascontiguousarray(factors.transpose(1, 2, 0)))
    expected = np.linalg.eigvals(np.linalg.solve(matrices[:, None], matrices)).real
    np.testing.assert_allclose(np.sort(values.mT), np.sort(expected))


def blas_threads(_=None):
    return min(library["num_threads"] for library in threadpool_info() if library["user_api"] == "blas")


def test_blas_gets_its_threads_back_when_another_thread_leaves_last():
    with threadpool_limits(2, "blas"), ThreadPoolExecutor(1) as other:
        with serial_blas:
            other.submit(serial_blas.__enter__).result()
            assert other.submit(blas_threads).result() == 1
        other.submit(serial_blas.__exit__).result()
        assert blas_threads() == 2


def test_blas_gets_its_threads_back(monkeypatch):
    monkeypatch.setenv("OMP_NUM_THREADS", "2")
    with threadpool_limits(2, "blas"):
        assert parallel_map(blas_threads, range(2)) == [1, 1]
        assert blas_threads() == 2


def test_a_thread_can_finish_its_work_while_python_exits(monkeypatch):
    monkeypatch.setenv("OMP_NUM_THREADS", "2")
    code = (
        "import threading; from workbench.geometry.threads import parallel_map\n"
        "def late(): threading.main_thread().join(); print(parallel_map(abs, [-1, -2]))\n"
        "def straddling(): yield -3; began.set(); threading.main_thread().join(); first.join(); yield -4\n"
        "class Items(list): __iter__ = staticmethod(straddling)\n"
        "began, first = threading.Event(), threading.Thread(target=late); first.start()\n"
        "threading.Thread(target=lambda: print(parallel_map(abs, Items('ab')))).start(); began.wait()"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True).splitlines() == ["[1, 2]", "[3, 4]"]


def test_many_threads_get_the_result_of_one(monkeypatch):
    matrices = random_spd(400, 6)
    expected = spd.logm(matrices), pairwise_distances(matrices)
    monkeypatch.setenv("OMP_NUM_THREADS", "3")
    with ThreadPoolExecutor(4) as pool:
        for logs, distances in pool.map(lambda _: (spd.logm(matrices), pairwise_distances(matrices)), range(8)):
            np.testing.assert_array_equal(logs, expected[0])
            np.testing.assert_array_equal(distances, expected[1])


@pytest.mark.parametrize("function", [spd.logm, riemann_mean, pairwise_distances])
@pytest.mark.parametrize("count", [2, 20])
def test_refuses_matrices_off_the_manifold(function, count):
    matrices = random_spd(count, 3)
    matrices[1] = np.diag([1.0, 1.0, -1e-3])
    with pytest.raises(WorkbenchError, match="not positive definite"):
        function(matrices)
    with pytest.raises(WorkbenchError, match="NaN"):
        function(matrices * np.nan)
