"""Decoders land near the accuracies known for the real recordings."""

import numpy as np
import pytest

import workbench as wb

HANDS = ["left_hand", "right_hand"]


@pytest.fixture(scope="module")
def graz(recordings):
    return wb.load(recordings / "graz-2b")


@pytest.mark.parametrize(
    ("name", "settings", "reference"),
    [
        ("mdm", {}, 0.725),
        ("tangent", {}, 0.738),
        ("tangent", {"adaptation": "online"}, 0.773),
        ("tangent", {"adaptation": "session"}, 0.779),
        ("mfbtsm", {"windows": [(0.5, 4)]}, 0.766),
        ("dmfbtsm", {"windows": [(0.5, 4)]}, 0.782),
        ("dfbrts", {"preset": "quick"}, 0.749),
    ],
    ids=str,
)
def test_graz_2b(graz, name, settings, reference):
    result = wb.evaluate(wb.method(name, **settings), graz, "cross-session", train_sessions=["1", "2", "3"])
    assert result.accuracy == pytest.approx(reference, abs=0.03)
    assert result.scores.set_index("subject").loc["4", "accuracy"] >= 0.92


def test_adaptive_on_graz_2b(graz):
    assert wb.evaluate("adaptive", graz, train_sessions=["1", "2", "3"]).accuracy >= 0.795


def test_adaptive_on_physionet(physionet):
    trials = wb.load("physionet", subjects=list(range(1, 11)), classes=HANDS, channels="motor")
    assert wb.evaluate("adaptive", trials, "cross-run").accuracy >= 0.70


def test_adaptive_with_64_channels_and_30_trials(physionet):
    train, test = wb.split(wb.load("physionet", subjects=[7], classes=HANDS))
    assert train.shape[:2] == (30, 64)
    assert wb.Adaptive().fit(train).score(test) >= 0.85


def test_replay_of_a_real_run(physionet):
    options = {"events": {"T1": "left_hand", "T2": "right_hand"}, "channels": "motor"}
    *earlier, last = sorted((physionet / "S007").glob("*.edf"))
    figures = wb.replay(wb.Adaptive().fit(wb.load(earlier, **options)), last, **options).summary()
    assert figures["n_test"] == 15
    assert figures["accuracy"] >= 0.85


def test_moabb_runs_our_estimator(physionet, tmp_path):
    from moabb.datasets import PhysionetMI
    from moabb.evaluations import WithinSessionEvaluation
    from moabb.paradigms import LeftRightImagery
    from sklearn.pipeline import make_pipeline

    dataset = PhysionetMI()
    dataset.subject_list = [42]
    evaluation = WithinSessionEvaluation(
        paradigm=LeftRightImagery(), datasets=[dataset], hdf5_path=str(tmp_path), overwrite=True, random_state=0
    )
    scores = evaluation.process({"tangent": make_pipeline(wb.method("tangent", sfreq=160))})
    assert np.mean(scores["score"]) > 0.75
