import numpy as np
import pytest
from scipy import signal

import workbench as wb
from workbench.data.mains import strong_mains, trial_spectra

SMALL = {"subjects": 2, "n_trials": 16, "n_sessions": 1}


@pytest.mark.parametrize("frequency", [50, 60])
def test_strong_mains_is_found_until_it_is_removed(frequency):
    settings = SMALL | {"mains": 30, "mains_frequency": frequency}
    assert strong_mains(wb.load("simulated", **settings)) == frequency
    assert strong_mains(wb.load("simulated", notch=frequency, **settings)) is None
    assert strong_mains(wb.load("simulated", resample=96, **settings)) is None


def test_faint_mains_and_its_filtered_remnant_are_not_strong():
    assert strong_mains(wb.simulate(**SMALL)) is None
    loud = wb.simulate(mains=30, **SMALL)
    filtered = signal.sosfiltfilt(signal.butter(4, (8, 30), "band", fs=250, output="sos"), loud.X)
    assert strong_mains(loud.replace(X=filtered)) is None


@pytest.mark.parametrize(
    "X", [np.zeros((3, 2, 250)), np.full((3, 2, 250), np.nan), np.ones((0, 2, 9)), np.ones((1, 1, 1))]
)
def test_degenerate_data_has_none(X):
    assert strong_mains(wb.Trials(X, sfreq=250)) is None


def test_the_spectra_are_welchs():
    X = np.random.default_rng(0).standard_normal((2, 3, 450))
    frequencies, expected = signal.welch(X, 100, np.hanning(102)[1:-1], noverlap=0)
    ours = trial_spectra(X, 100)
    np.testing.assert_allclose(ours[0], frequencies)
    np.testing.assert_allclose(ours[1][..., 1:-1], expected[..., 1:-1])
