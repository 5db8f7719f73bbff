"""What a result's times count, on a clock that only the test advances."""

import builtins
import importlib
import sys
from types import SimpleNamespace

import pytest
from sklearn.dummy import DummyClassifier

import workbench as wb
from tests.toy import toy_trials
from workbench import stopwatch
from workbench.features import covariances


@pytest.fixture
def clock(monkeypatch):
    clock = SimpleNamespace(now=0.0, perf_counter=lambda: clock.now)
    monkeypatch.setattr(stopwatch, "time", clock)
    return clock


@pytest.mark.parametrize("by_statement", [True, False])
def test_an_import_is_not_training(by_statement, clock, tmp_path, monkeypatch):
    (tmp_path / "slow_library.py").write_text("from workbench import stopwatch\nstopwatch.time.now += 5\n")
    monkeypatch.syspath_prepend(tmp_path)

    class Importing(DummyClassifier):
        def fit(self, X, y):
            if by_statement:
                import slow_library  # noqa: F401
            else:
                importlib.import_module("slow_library")
            assert builtins.__import__ is plain
            clock.now += 0.25
            return super().fit(X, y)

    plain = builtins.__import__
    scores = wb.evaluate(Importing(), toy_trials(n=8)).scores
    del sys.modules["slow_library"]
    assert clock.now == 5.5
    assert scores["fit_seconds"].tolist() == [0.25, 0.25]
    assert builtins.__import__ is plain


def test_the_watch_runs_on_after_an_import_that_fails(clock, tmp_path, monkeypatch):
    (tmp_path / "broken_library.py").write_text("from workbench import stopwatch\nstopwatch.time.now += 5\n1 / 0\n")
    monkeypatch.syspath_prepend(tmp_path)
    with stopwatch.Stopwatch() as watch:
        with pytest.raises(ZeroDivisionError):
            import broken_library  # noqa: F401
        clock.now += 1
    assert watch.seconds == 1


def test_compiling_is_not_training(clock):
    from numba.core.compiler_lock import global_compiler_lock

    with stopwatch.Stopwatch() as watch:
        with global_compiler_lock:
            clock.now += 5
        clock.now += 1
    assert watch.seconds == 1


def test_filtering_counts_for_the_method_that_finds_it_cached(clock, monkeypatch):
    compute = covariances._compute

    def slowly(*arguments):
        clock.now += 2
        return compute(*arguments)

    monkeypatch.setattr(covariances, "_compute", slowly)
    trials = toy_trials(n=8, sessions=2, sfreq=103.0)  # a rate that no other test has timed
    scores = wb.evaluate(["mdm", "tangent"], trials).scores
    assert clock.now == 4
    assert scores["fit_seconds"].tolist() == scores["predict_seconds"].tolist() == pytest.approx([2, 2])
