import json

import holoviews as hv
import numpy as np
import pandas as pd
import pytest
from hypothesis import given, strategies as st

import workbench as wb
from tests.toy import toy_trials
from workbench.evaluation.exploration import band_separation
from workbench.features.banks import span_label
from workbench.features.filters import band_pass
from workbench.inspection import Shuffles, band_power_finding, signed_r2_finding, spectra_finding
from workbench.inspection.confusion import confusion_finding
from workbench.inspection.information import information_finding
from workbench.inspection.networks.alignment import unbiased_mmd
from workbench.inspection.networks.band_importance import band_gate_finding
from workbench.inspection.null import largest_of_all
from workbench.plots.bare import bare_figures
from workbench.plots.dispatch import figures
from workbench.studies.recording import FINDINGS, OUTPUT_VARIABLE, read_findings, record

TRIALS, NOISE = toy_trials(sessions=2), toy_trials(sessions=2, effect=0)


@pytest.mark.parametrize("kind", ["class_means", "differences", "own_class"])
def test_many_cells_of_drifting_noise_pass_one_time_in_twenty(kind):
    # The second session is louder and has more of one class, which shuffling across sessions would take for an effect.
    labels = np.where(np.arange(80) % 40 < np.repeat([10, 30], 40), "a", "b")
    rng = np.random.default_rng(0)
    test = getattr(Shuffles(NOISE.replace(y=rng.permuted(labels.reshape(2, 40), axis=1).ravel())), kind)
    drift = np.repeat([0, 3], 40)[:, None, None] * [1, -1]
    least = [test(rng.standard_normal((80, 30, 2)) + drift).p_value.min() for _ in range(200)]
    assert 0.01 <= np.mean(np.less_equal(least, 0.05)) <= 0.1


@given(st.integers(0, 1000), st.booleans())
def test_a_cell_passes_exactly_when_it_leaves_the_range(seed, two_sided):
    draws = np.random.default_rng(seed).standard_normal((200, 12)) * np.arange(1, 13)
    draws[0] *= 3
    test = largest_of_all(draws, two_sided)
    outside = (draws[0] > test.high + 1e-3) | (two_sided & (draws[0] < test.low - 1e-3))
    np.testing.assert_array_equal(test.p_value <= 0.05, outside)


def test_what_cannot_be_tested_says_why():
    model, test = wb.method("tangent").fit(NOISE[:40]), NOISE[40:]
    for trials, cause in [
        (NOISE[:40], "trained the decoder"),
        (test.without_labels(), "no labels"),
        (test[test.y == "left_hand"], "two classes"),
        (test[[test.y.argmin(), test.y.argmax()]], "enough trials"),
    ]:
        found = model.inspect(trials)["patterns"]
        assert found.null.beyond is None
        assert found.notes[0].startswith("Not tested against shuffled labels")
        assert cause in found.notes[0]


@pytest.mark.parametrize("make", [spectra_finding, band_power_finding, signed_r2_finding, wb.band_f_statistics])
def test_the_verdict_and_the_marks_are_drawn_and_stored(make, tmp_path, monkeypatch):
    monkeypatch.setenv(OUTPUT_VARIABLE, str(tmp_path))
    record(findings={"effect": make(TRIALS), "noise": make(NOISE)})
    stored = read_findings(tmp_path / FINDINGS)
    assert (stored["effect"].null, stored["noise"].null.beyond) == (make(TRIALS).null, False)
    marks = {}
    for name, found in stored.items():
        drawn = figures(found)
        assert found.null.verdict in " ".join(hv.render(drawn[0]).select_one({"name": "caveats"}).text.split())
        assert found.null.verdict in found._repr_html_()
        assert bare_figures(found)
        marks[name] = sum(len(one.traverse(specs=[hv.Points, hv.Scatter])) for one in drawn)
    assert marks["effect"] > marks["noise"]
    plain = json.loads((tmp_path / FINDINGS).read_text())
    del plain["effect"]["null"]  # as older results folders have it
    (tmp_path / FINDINGS).write_text(json.dumps(plain))
    old = read_findings(tmp_path / FINDINGS)["effect"]
    assert old.null is None
    hv.render(wb.plot(old))


def test_information_in_noise_does_not_grow_with_the_terms_searched():
    rng, names = np.random.default_rng(0), [str(number) for number in range(40)]
    stages = {f"{n} terms": ([f"{n}/{name}" for name in names], rng.standard_normal((80, 40, n))) for n in (1, 253)}
    data = information_finding(stages, NOISE.y).data
    assert (abs(data.groupby("stage").mean(...)) < 0.04).all()
    assert not (data > data["shuffled"]).any()
    assert data["uncorrected"][:, 40:].mean() > data["uncorrected"][:, :40].mean() + 0.15


def test_mmd_is_zero_on_average_for_one_distribution_even_in_small_sets():
    rng = np.random.default_rng(0)
    same = [unbiased_mmd(rng.standard_normal((8, 20)), rng.standard_normal((12, 20)))[0] for _ in range(200)]
    assert abs(np.mean(same)) < 0.01
    apart = unbiased_mmd(rng.standard_normal((8, 20)), 1 + rng.standard_normal((12, 20)), 99)
    assert apart[0] > apart[1:].max()


def test_gates_that_barely_differ_share_their_ranks():
    gates, labels = np.tile([0.501, 0.5, 0.4], (4, 1)), np.array(["a", "a", "b", "b"])
    first = band_gate_finding(gates, labels, [(4, 8), (8, 12), (12, 16)]).data.sel({"rank": 1, "class": "a"})
    assert first["share"].values.tolist() == [0.5, 0.5, 0]
    assert first["strict_share"].values.tolist() == [1, 0, 0]


def in_blocks(length, effect, seed=0):
    """Trials whose classes take turns every `length` trials, while each channel's gain wanders."""
    trials = toy_trials(n=96, runs=1, effect=effect, seed=seed)
    places = [np.flatnonzero(trials.y == name).reshape(-1, length) for name in trials.classes]
    order = np.stack(places, axis=1).ravel()
    gains = np.exp(np.cumsum(np.random.default_rng(seed).normal(0, 0.05, (96, 4, 1)), axis=0))
    return trials.replace(X=trials.X[order] * gains, y=trials.y[order])


def separation(trials, n_permutations=99):
    return wb.band_f_statistics(trials, "tangent", bands=[(8, 13), (20, 30)], n_permutations=n_permutations)


@pytest.mark.parametrize("make", [separation, band_power_finding])
def test_drift_does_not_pass_for_classes_that_come_in_blocks(make):
    assert sum(make(in_blocks(12, 0, seed)).null.beyond is True for seed in range(10)) <= 2
    assert make(in_blocks(6, 0.8)).null.beyond
    stacked = make(in_blocks(48, 0))
    assert stacked.null.beyond is None
    assert "too few blocks" in stacked.notes[0]


def test_an_f_that_could_not_pass_is_not_said_to_show_nothing():
    by_session = TRIALS.replace(metadata=TRIALS.metadata.assign(session=TRIALS.y))
    for found in (separation(by_session), separation(TRIALS, 9), separation(TRIALS, 0)):
        assert found.null.beyond is None
        assert "significant" not in found.how_to_read
    assert separation(TRIALS, 19).null.beyond


def test_guessing_each_persons_commoner_class_is_not_beyond_luck():
    truth, people = np.repeat(list("abab"), [40, 10, 10, 40]), np.repeat(["1", "2"], 50)
    guessed = confusion_finding(truth, np.repeat(list("ab"), 50), people=people)
    assert guessed.null.beyond is False
    np.testing.assert_allclose(guessed.data["shuffled"], guessed.data)
    assert confusion_finding(truth, truth, people=people).null.beyond


def test_each_method_of_a_comparison_is_tested_and_seeds_add_no_evidence():
    truth, people = np.repeat(list("abab"), [40, 10, 10, 40]), np.repeat(["1", "2"], 50)
    commoner = np.repeat(list("ab"), 50)
    lucky = np.where(np.arange(100) % 25 == 0, truth, np.tile(list("ab"), 50))

    def confusion(answers, seeds=1):
        rows = {"subject": people, "trial": np.arange(100), "true": truth}
        each = [pd.DataFrame(rows | {"method": name, "predicted": said}) for name, said in answers.items()]
        predictions = pd.concat(each * seeds, ignore_index=True)
        summary = predictions.groupby(["method", "subject"], sort=False).size().rename("accuracy").reset_index()
        summary = summary.assign(protocol="cross-run", test_data_use="none", simulated=False, n_seeds=seeds)
        return wb.studies.Comparison("Toy", summary, lambda: predictions).confusion()

    found = confusion({"right": truth, "commoner": commoner, "lucky": lucky})
    assert (found.null.beyond, found.data["beyond"].values.tolist()) == (True, [True, False, False])
    assert found.notes[0].endswith("methods: commoner, lucky.")
    np.testing.assert_allclose(
        found.data["shuffled"].sel({"method": "commoner"}), found.data.sel({"method": "commoner"})
    )
    both = confusion({"right": truth, "also right": truth})
    assert both.how_to_read.endswith(both.null.verdict)
    assert "every method's answers" in both.null.verdict
    once, repeated = (confusion({"lucky": lucky}, seeds).null for seeds in (1, 30))
    assert (repeated.beyond, repeated.p_value) == (False, once.p_value)


def test_a_band_that_only_leaks_is_named():
    raw = toy_trials(n=80, sfreq=160.0)
    for trials, leaks in ((raw, False), (raw.replace(X=band_pass(raw.X, (7, 20), 160)), True)):
        model = wb.method("dfbrts", level=2, head="lda").fit(trials[:40])
        for found in (model.inspect(trials[40:])["patterns"], band_separation(trials, model.plan_.bands)):
            notes = [note for note in found.notes if "leaks" in note]
            assert [note.split(" at ")[1].split(" Hz")[0] for note in notes] == (
                [span_label(model.plan_.bands[2])] if leaks else []
            )
