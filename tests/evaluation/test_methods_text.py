"""The Methods text follows what ran, and states nothing else."""

import pickle
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from sklearn.linear_model import LogisticRegression
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline

import workbench as wb
from tests.toy import toy_trials
from workbench.data.datasets.physionet import GAZE
from workbench.evaluation.record import record_of_fit
from workbench.evaluation.writing.decoders import decoder_sentences
from workbench.methods import Control, Decoder, parameters
from workbench.methods.registry import BUILT_IN, method_class

SMALL = {"subjects": [1, 3], "classes": ["left_hand", "right_hand"], "n_trials": 16, "n_runs": 2, "n_channels": 4}


@pytest.fixture(scope="module")
def trials():
    return wb.load("simulated", sfreq=128, **SMALL)


@pytest.fixture(scope="module")
def usual(trials):
    return prose("tangent", trials)


def prose(model, trials, protocol=None, **options):
    return wb.evaluate(model, trials, protocol, **options).methods_text().prose


def test_it_names_the_data_decoder_statistics_and_versions(trials, usual):
    for words in (
        "no person was recorded",
        "64 trials (32 left_hand and 32 right_hand) of 2 simulated people (subjects 1 and 3)",
        f"({', '.join(trials.ch_names)}) at 128 Hz",
        "not re-referenced, notch-filtered or band-pass filtered",
        "trained on session 1 and tested on session 2",
        "8-30 Hz",
        "0.5-4 s",
        "did not adapt to the test data",
        "(Wilson, 1927)",
        f"Riemann Workbench {wb.__version__}",
    ):
        assert words in usual
    assert [word for word in ("PyTorch", "MOABB", "Wilcoxon", "gaze", "re-centred", "excluded") if word in usual] == []


def test_the_bibtex_holds_what_is_cited_and_no_more(trials):
    text = wb.evaluate("csp", trials).methods_text()
    assert text.startswith(text.prose)
    assert text.endswith(text.bibtex)
    assert r"\cite{ramoser2000optimal}" in text.latex
    assert "{ramoser2000optimal," in text.bibtex
    assert "barachant2012" not in text.bibtex
    assert pickle.loads(pickle.dumps(text)).latex == text.latex


@pytest.mark.parametrize(
    ("settings", "said", "unsaid"),
    [
        ({"band": (10, 14)}, "10-14 Hz", "8-30 Hz"),
        ({"window": (1, 3)}, "1-3 s", "0.5-4 s"),
        ({"C": 0.25}, "C = 0.25", "C = 1"),
        ({"adaptation": "online"}, "It used past unlabelled test trials", "did not adapt"),
        ({"adaptation": "session"}, "Each training and test session was re-centred", "did not adapt"),
    ],
)
def test_settings(trials, usual, settings, said, unsaid):
    text = prose(wb.method("tangent", **settings), trials)
    assert (said in text, said in usual, unsaid in text, unsaid in usual) == (True, False, False, True)


def told(*models):
    return " ".join(decoder_sentences("x", [record_of_fit("x", model, "none").fits[0] for model in models]))


@pytest.mark.parametrize("name", BUILT_IN)
def test_every_parameter_has_a_phrase_or_a_sentence_of_its_own(name):
    own = {"sfreq", "random_state", "adaptation", "memory", "band", "bands", "window", "windows", "frequency_range"}
    own |= {"orders", "lags", "n_pairs", "max_epochs", "batch_size", "learning_rate", "validation_fraction", "device"}
    kind = method_class(name)
    for parameter, control in kind.parameter_controls().items():
        phrase = "" if parameter in own else kind.phrases[parameter]
        if isinstance(phrase, dict):
            assert set(phrase) == set(control.options or [True, False]) - {"auto"}, parameter


def test_switches_and_numbers_read_as_sentences(trials):
    usual, other = (wb.method("adaptive", **given).fit(trials[:16]) for given in ({}, {"focus": False, "memory": 20}))
    assert not any(raw in told(usual) for raw in (" = ", "True", "focus", "set to", "_", "some fits"))
    for words in ("weighted towards the spatial directions", "0.02 times the median", "a memory of 60 trials"):
        assert words in told(usual)
    assert "No spatial direction was given extra weight." in told(other)
    assert all(words in told(usual, other) for words in ("In some fits, no spatial direction", "20 or 60 trials"))


def test_nothing_is_told_that_the_fit_did_not_do(trials):
    few = trials[:16]
    unlabelled = told(wb.method("adaptive").fit(few.without_labels(), classes=few.classes))
    assert "anatomical prior alone" in unlabelled
    assert not any(words in unlabelled for words in ("F statistic", "classes differed", "cross-validated"))
    assert "also favoured the directions of the motor areas" in told(wb.method("adaptive").fit(few))
    mdwm = wb.method("mdwm").fit(few)
    assert "not fine-tuned" in told(mdwm)
    assert "not fine-tuned" not in told(mdwm.fine_tune(trials[16:32]))
    by_class = few.replace(metadata=few.metadata.assign(session=few.y))
    assert ["lacked a class" in told(wb.method("mdm", adaptation="session").fit(one)) for one in (few, by_class)] == [
        False,
        True,
    ]
    bare = told(wb.method("rmetnet", depth=0, max_epochs=1, validation_fraction=0.01).fit(few))
    assert "weights of the last epoch" in bare
    assert "divided by its standard deviation in the training trials" in bare
    assert not any(words in bare for words in ("aside", "interactive convolution"))
    assert "first fit" not in told(wb.method("lgl-bci", electrodes=4, bands=[(8, 12)], max_epochs=1).fit(few))


def test_a_decoder_saved_before_there_was_a_prior_claims_none():
    text = told(wb.load_model(Path(__file__).parents[1] / "release/0ab9aa5/decoders/adaptive.zip"))
    assert "No anatomical prior was used." in text
    assert "head model" not in text


def test_a_search_is_told_with_its_candidates(trials):
    text = told(wb.method("acm", orders=[1, 2], lags=[4]).fit(trials[:16]))
    assert "(chosen by inner cross-validation from 1 and 2)" in text
    pipeline = make_pipeline(wb.FilterBankTangentSpace(bands=[(9, 12)]), LogisticRegression())
    text = told(GridSearchCV(pipeline, {"logisticregression__C": [1, 2]}, cv=2).fit(trials[:16], trials.y[:16]))
    assert "GridSearchCV with 2 folds searched logisticregression__C = (1, 2)." in text
    assert "filtered to 9-12 Hz" in text


def test_no_setting_of_a_custom_method_is_lost_or_taken_for_ours(trials):
    @parameters
    class Mine(Decoder):
        name, title = "mine", "Mine"
        controls = {"windows": Control("int", "Parts of a trial. By default 3.")}
        phrases = {"depth": "{} layer(s)"}

        depth: int = 1
        windows: int = 3
        epochs: int = 7
        skip: bool = True
        sfreq: float | None = None
        random_state: int = 0

        def _fit(self, trials, codes):
            self.settings_["rank"] = np.int64(2)

    assert (
        'It ran with 1 layer, "epochs" set to 7, "skip" switched on, "windows" (parts of a trial) set to 3 and '
        '"rank" set to 2.'
    ) in told(Mine().fit(trials[:16]))


@pytest.mark.parametrize(
    ("protocol", "options", "said"),
    [
        ("cross-run", {}, "one run at a time was left out"),
        ("within-session", {"n_folds": 2}, "4 folds of 8 training and 8 test trials"),
        ("pooled", {"n_folds": 2, "random_state": 7}, "shuffled across sessions (seed 7)"),
        ("cross-subject", {"test_sessions": [2]}, "sessions 1 and 2 of the other person and tested on session 2"),
        ("cross-session", {"train_sessions": [2], "test_sessions": [1]}, "on session 2 and tested on session 1"),
    ],
)
def test_protocols(trials, protocol, options, said):
    text = prose("mdm", trials, protocol, **options)
    assert said in text
    assert "trained on session 1 and tested on session 2" not in text
    assert ("Optimistic" in text) == (protocol == "pooled")


def test_exclusions_and_filters_of_loading(tmp_path):
    toy_trials(n=20, sfreq=200.0).to_epochs().save(tmp_path / "me_epo.fif", verbose="error")
    options = {"drop_trials": [0, 9], "reference": "Cz", "notch": 50, "resample": 128, "channels": ["C3", "C4"]}
    text = prose("mdm", wb.load(tmp_path / "me_epo.fif", **options))
    for words in ("18 trials", "from 0: 0, 9.", "2 of the 4 channels (C3, C4) at 128 Hz", "re-referenced to Cz"):
        assert words in text
    assert "at 50 Hz and harmonics and resampled from 200 Hz, but not band-pass filtered" in text


def test_notes_of_loading_become_sentences_without_advice():
    trials = toy_trials(n=16)
    trials.notes += (
        "Left out further channels of markers: 'b' (marker_column= chooses).",
        "Read as uV (give unit= to).",
        "Took '0' for no marker; if it is a class, name it in events=.",
        "The file's rate isn't stated; give it as sfreq=.",
    )
    assert (
        'We left out further channels of markers: "b". We read as uV. We took "0" for no marker. '
        "The file's rate isn't stated."
    ) in prose("mdm", trials)


def test_a_table_with_numbered_classes_reads_as_prose(tmp_path):
    table = pd.DataFrame(10 * np.random.default_rng(0).standard_normal((2200, 2)), columns=["C3", "C4"])
    table = table.assign(time=table.index / 100, marker=np.tile([1, *[0] * 99, 2, *[0] * 99], 11))
    table.to_csv(tmp_path / "a.csv", index=False)
    text = prose(
        wb.method("mdm", window=(0, 1)), wb.load(tmp_path / "a.csv", events={1: "1", 2: "2"}, unit="uV", tmax=1)
    )
    for words in ('11 of class "1" and 11 of class "2"', "held 2 channels", 'markers "1" and "2".', "in µV", "We took"):
        assert words in text


def test_only_the_trials_that_were_used_are_counted(trials):
    assert "32 trials (16 left_hand and 16 right_hand) of 1 simulated person (subject 3)" in prose(
        "mdm", trials, test_subjects=[3]
    )
    text = prose("mdm", trials[:16].crop(0, 3).pick([0, 1]))
    assert all(words in text for words in ("16 trials", "from session 1,", "from 0 to 3 s", "0.5-3 s"))
    assert trials.ch_names[3] not in text
    assert "Means weigh" not in text


def test_of_a_bare_array_nothing_is_claimed():
    text = prose("mdm", toy_trials(n=16).replace(simulated=False))
    assert "how they had been filtered, referenced or selected, is not known" in text
    assert "taken to be the cue" in text
    assert "On loading" not in text
    assert "simulated" not in text


def test_other_peoples_decoders_are_not_described_as_ours(trials):
    class Mine(type(wb.method("mdm"))):
        pass

    text = prose({"mine": Mine(), "pipe": make_pipeline(wb.FilterBankTangentSpace(), LogisticRegression(C=3))}, trials)
    assert '"mine" was a custom method' in text
    assert "LogisticRegression(C=3)" in text
    assert "Barachant" not in text


def test_a_network_is_described_by_the_epochs_that_it_ran(trials):
    text = prose(wb.method("spdnet", max_epochs=2), trials, test_subjects=[1])
    assert all(
        words in text
        for words in (
            "a BiMap layer of output size 4",
            "in SPD Learn",
            "for 2 epochs",
            "scaled, all alike, to a mean power of 1",
            "PyTorch",
            "(Huang and Van Gool, 2017)",
        )
    )


def test_a_fitted_decoder_a_sweep_and_a_result_without_a_record(trials):
    held_out = wb.evaluation.score_fitted(wb.method("mdm").fit(trials[:16]), trials[16:32])
    assert "We analysed 16 trials" in held_out.methods_text()
    assert "fitted anew" not in held_out.methods_text()
    bare = type(held_out)(held_out.scores, held_out.predictions).methods_text()
    assert "were not recorded" in bare
    assert "Hz" not in bare
    swept = wb.sweep("tangent", {"C": [0.1, 1.0]}, trials, n_folds=2).methods_text()
    assert all(
        words in swept
        for words in (
            '2 settings of the decoder, varying "C" (0.1 and 1)',
            "all people together",
            "not a held-out score",
        )
    )


def test_physionets_gaze_is_named_beside_every_score(physionet, trials):
    real = wb.load("physionet", subjects=[7], classes=["left_hand", "right_hand"], channels=["C3", "Cz", "C4"])
    result, model = wb.evaluate("mdm", real), wb.method("mdm").fit(real[:30])
    files = wb.load(physionet / "S007" / "S007R12.edf", events={"T1": "left_hand", "T2": "right_hand"})
    shown = {
        "evaluation": result,
        "figure": result.to_finding(),
        "confusion": model.inspect(real[30:])["confusion"],
        "files": wb.evaluation.score_fitted(model, files),
        "sweep": wb.sweep("tangent", {"C": [1.0]}, real, n_folds=2),
        "curve": wb.learning_curve("mdm", real, sizes=[8]),
        "replay": wb.replay(model, real[30:33]),
        "bands": wb.band_f_statistics(real, n_permutations=9),
    }
    assert [name for name, one in shown.items() if one.notes.count(GAZE) != 1] == []
    assert all(GAZE in text for text in (repr(result), result.to_latex(), result.methods_text()))
    assert "(Schalk et al., 2004; Goldberger et al., 2000)" in result.methods_text()
    assert GAZE not in wb.evaluate("mdm", trials).notes
