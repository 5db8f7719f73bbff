"""scikit-learn's own estimator checks, on every decoder.

They make tables of features, and run next to nothing on an estimator of 3-D input. So each decoder is given a front
that turns a row of features into a trial, whose channels carry noise with those features as log amplitudes.
"""

import re
from functools import cache

import numpy as np
import pytest
from sklearn.utils.estimator_checks import estimator_checks_generator

from workbench.methods.core.heads import LinearHead
from workbench.methods.ours.prior import Prior
from workbench.methods.registry import BUILT_IN, method_class

SMALL = {"sfreq": 100.0, "window": (0, 1), "max_epochs": 1, "bands": [(8, 12), (12, 16)], "level": 2}
# These are about a table's columns or container, or want its errors in scikit-learn's own words.
NOT_FOR_TRIALS = re.compile(r"n_features_in|sparse|array_api|complex_data|empty_data|fit2d_1sample|predict1d|y_none")
# Online re-centring learns from earlier trials, and these want double precision, which networks lack. The contract
# tests hold both to their own form of batch independence.
EXACT_INVARIANCE = re.compile(r"order_invariance|subset_invariance")


class OnTables:
    def fit(self, X, y=None):
        return super().fit(as_trials(X), y)

    def conform(self, X, y=None):
        return super().conform(as_trials(X), y)

    def __sklearn_tags__(self):
        tags = super().__sklearn_tags__()
        tags.input_tags.two_d_array, tags.input_tags.three_d_array = True, False
        tags.classifier_tags.poor_score = "max_epochs" in self.get_params() or self.name == "anatomical"  # untrained
        return tags


def as_trials(X):
    if hasattr(X, "ch_names") or np.ndim(X := np.asarray(X)) != 2:
        return X
    rows = X.astype(float)
    return np.exp(np.arcsinh(rows))[:, :, None] * [noise_of(row.tobytes(), len(row)) for row in rows]


@cache
def noise_of(row, n_channels):
    return np.random.default_rng(list(row)).normal(0, 10, (n_channels, 100))


def arbitrary_prior(model):
    size = len(model.layout_.ch_names)
    shape = len(model.classes_), len(model.plan_.bands) * size * (size + 1) // 2
    return Prior(LinearHead(np.random.default_rng(0).normal(size=shape), np.zeros(shape[0])), np.eye(size))


def on_tables(name):
    decoder = method_class(name)
    front = globals()[decoder.__name__] = type(decoder.__name__, (OnTables, decoder), {"__module__": __name__})
    known = decoder().get_params()
    small = {key: value for key, value in SMALL.items() if key in known}
    return front(**decoder.test_settings | small)


@pytest.mark.filterwarnings("ignore::workbench.WorkbenchWarning")
@pytest.mark.parametrize(
    "name", BUILT_IN, ids=lambda name: f"braindecode-{name}" if "braindecode" in BUILT_IN[name][0] else name
)
def test_decoders_pass_the_checks_that_apply_to_trials(name, monkeypatch):
    if requirement := method_class(name).missing_requirement():
        pytest.skip(requirement)
    model, passed = on_tables(name), set()
    if name == "anatomical":  # the checks name neither channels nor classes, so it gets a prior that needs neither
        monkeypatch.setattr("workbench.methods.ours.anatomical.damped_areas", lambda *_: None)
        monkeypatch.setattr(type(model), "_prior", arbitrary_prior)
    inexact = model.test_data_use != "none" or "max_epochs" in model.get_params()
    for estimator, check in estimator_checks_generator(model):
        title = getattr(check, "func", check).__name__
        if not (title in passed or (inexact and EXACT_INVARIANCE.search(title)) or NOT_FOR_TRIALS.search(title)):
            check(estimator)
            passed.add(title)
    assert len(passed) >= 30
