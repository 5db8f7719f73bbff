"""The pages without a browser: set a control, wait, and look at what is on show."""

import io
import re

import nbformat
import numpy as np
import pandas as pd
import panel as pn
from bokeh.document import Document
from bokeh.models import ColorBar, FixedTicker

import workbench as wb
from tests.toy import toy_trials
from workbench.app.dashboard import Dashboard
from workbench.app.serving import references
from workbench.inspection.f_statistics import APPROXIMATE_MEAN
from workbench.plots.dispatch import as_finding

SMALL = {"subjects": [3], "classes": ["left_hand", "right_hand"], "n_trials": 40, "n_runs": 2, "n_channels": 4}


def opened(name, source="simulated", **options):
    dashboard = Dashboard(source, **(SMALL | {"sfreq": 100} if source == "simulated" else {}) | options)
    dashboard.page(name)
    return dashboard.wait(), dashboard.pages[name]


def put(field, value):
    """Do as a person would: choose a label, or type."""
    field.widget.value = value


def press(button):
    assert button.visible
    assert not button.disabled
    button.clicks += 1


def html(view):
    return "".join(pane.object for pane in view.select(pn.pane.HTML) if pane.visible)


def trained(dashboard, method):
    dashboard.settings.update(method=method)
    dashboard.state.train()
    return dashboard.wait().state.run


def assert_notebook_agrees(dashboard, name, **variables):
    notebook = nbformat.reads(dashboard.notebook(name).decode(), 4)
    nbformat.validate(notebook)
    variables |= {"display": repr}
    for cell in notebook.cells:
        if cell.cell_type == "code":
            exec(cell.source.replace("wb.plot(", "("), variables)
    shown = list(dashboard.pages[name].steps())
    assert shown
    for _, variable, _, value in shown:
        frames = [
            one if isinstance(one, pd.DataFrame) else as_finding(one).to_frame() for one in (variables[variable], value)
        ]
        pd.testing.assert_frame_equal(*frames)


def test_the_pattern_embedding_and_preview_follow_the_band_and_the_window():
    dashboard, page = opened("bands")
    assert len(page.tree.table.data["F"]) == 15
    before, points = page.preview_card.value.accuracy, page.points.table.data["x"]
    put(page.fields["level"], 3)
    put(page.fields["window"], (1.0, 3.0))
    assert page.preview_card.value is None, "the old score must not stand under the new settings"
    put(page.fields["band"], "36.25-47 Hz")
    dashboard.settings.update(trial=5)
    dashboard.wait()
    assert len(page.tree.table.data["F"]) == 7
    assert page.points.table.data["x"] != points
    assert page.preview_card.value.accuracy < before - 0.15
    assert "36.25-47 Hz, 1-3 s" in html(page.pattern_card.view)
    assert "Trial 5" in page.trial_card.value.title
    assert len(page.preview_card.value.predictions) == len(dashboard.state.data.train)
    assert dashboard.state.looks == 0
    table = pd.read_csv(io.BytesIO(page.tree_card.csv()))
    np.testing.assert_allclose(table["F"], page.tree.table.data["F"])
    assert set(table["caveats"]) == {f"Simulated data. {APPROXIMATE_MEAN}"}
    assert re.sub("<span[^>]* hidden>.*?</span>", "", html(page.view)).count("approximate Riemannian mean") == 1
    for card in (page.map_card, page.pattern_card, page.embedding_card, page.preview_card):
        assert APPROXIMATE_MEAN in card.csv().decode()
    assert_notebook_agrees(dashboard, "bands")


def test_the_quick_walk_finds_the_models_that_bokeh_finds(monkeypatch):
    dashboard, document = opened("bands")[0], Document()
    document.add_root(root := dashboard.__panel__().get_root(document))
    dashboard.settings.update(trial=1, level=2)
    dashboard.wait()
    root.select_one({"type": ColorBar, "title": "Power change (dB)"}).ticker = FixedTicker()
    found = []
    for visit in (references.visit_stored_values, references.visit_every_property):
        monkeypatch.setattr(references.util, "visit_immediate_value_references", visit)
        found.append(root.references())
    assert found[0] == found[1]
    assert len(found[0]) > 300


def test_a_mistake_shows_beside_its_control_and_the_page_lives_on():
    dashboard, page = opened("bands")
    dashboard.settings.update(window=(1, 9))
    assert "does not lie inside" in page.fields["window"].error
    dashboard.settings.update(window=None, band=(40, 70))
    dashboard.wait()
    assert "cannot be filtered" in page.fields["band"].error
    assert page.preview_card.value is None
    dashboard.settings.update(band=None)
    put(dashboard.sidebar.fields["drop_channels"], "C9")
    dashboard.wait()
    assert "C9" in dashboard.sidebar.fields["drop_channels"].error
    assert not page.content.visible
    put(dashboard.sidebar.fields["drop_channels"], "Cz")
    dashboard.wait()
    assert "Cz" not in dashboard.state.data.train.ch_names
    assert page.preview_card.value.accuracy > 0.6
    assert not any(field.error for field in (*page.fields.values(), *dashboard.sidebar.fields.values()))


def test_remedies_add_up_and_drop_the_right_trials():
    trials = toy_trials(n=60, channels=6, sessions=2)
    trials.X[:, 5] = 0
    trials.X[[2, 20], :2] *= 40
    dashboard, page = opened("data", trials, drop_trials=[0], drop_channels=["FC4"])
    press(page.remedies["Drop CP3"])
    dashboard.wait()
    press(next(button for label, button in page.remedies.items() if "trials" in label))
    options = dashboard.wait().state.origin.options
    assert set(options["drop_channels"]) == {"FC4", "CP3"}
    assert {0, 2, 20} <= set(options["drop_trials"])
    assert np.abs(dashboard.state.data.train.X).max() < 100
    assert len(dashboard.state.data.held_out) == 60
    assert_notebook_agrees(dashboard, "data", your_data=trials)


def test_a_file_is_asked_about_and_its_names_stay_text(tmp_path):
    trials, name = toy_trials(n=30, channels=3), "<i>mine's.npz"
    np.savez(tmp_path / name, X=trials.X, y=np.where(trials.y == "left_hand", 1, 2))
    dashboard, bands = opened("bands", data_folder=tmp_path)
    put(dashboard.sidebar.fields["source"], "Files in the data folder")
    dashboard.wait()
    put(dashboard.sidebar.fields["files"], [name])
    assert dashboard.wait().settings.page == "data"
    dashboard.page("data")
    form = dashboard.pages["data"].form
    put(form.details["sfreq"], "100")
    put(form.markers["1"], "<b>left")
    put(form.markers["2"], "")
    form.apply()
    assert "at least two markers" in html(form.view)
    put(form.markers["2"], "=1+1")
    form.apply()
    assert dashboard.wait().state.data.train.classes == ["<b>left", "=1+1"]
    shown = html(dashboard.sidebar.view) + html(bands.view) + html(dashboard.pages["data"].view)
    assert "&lt;b&gt;left" in shown
    assert "&lt;i&gt;mine" in shown
    assert "<b>left" not in shown
    assert "<i>" not in shown
    assert "no known positions" in html(bands.pattern_card.view)
    assert b"'=1+1" in bands.embedding_card.csv()
    assert_notebook_agrees(dashboard, "bands")


def test_every_method_gets_a_control_for_each_parameter():
    dashboard, page = opened("method")
    for name in wb.list_methods():
        dashboard.settings.update(method=name)
        assert page.fields
        assert not any(field.error for field in page.fields.values()), name
    dashboard.settings.update(method="tangent")
    put(page.fields["C"], "lots")
    assert "must be a number" in page.fields["C"].error
    put(page.fields["window"], "1-9")
    press(page.train_button)
    assert not dashboard.state.training, "a box is still wrong"
    put(page.fields["C"], "0.1")
    press(page.train_button)
    dashboard.wait()
    assert "does not lie inside" in page.fields["window"].error
    put(page.fields["window"], "")
    press(page.train_button)
    assert dashboard.wait().state.run.model.changed_settings() == {"C": 0.1}


def test_held_out_data_is_used_only_on_request_and_each_press_is_counted(tmp_path):
    dashboard, page = opened("method")
    state, (latest, pinned) = dashboard.state, page.views
    trained(dashboard, "mdm")
    press(latest.buttons["validate"])
    dashboard.wait()
    assert state.looks == 0
    assert "held_out" not in latest.finding.step.code + latest.validation.step.code
    press(latest.buttons["score"])
    press(latest.buttons["pin"])
    run = trained(dashboard, "tangent")
    press(latest.buttons["score"])
    dashboard.wait()
    assert "scored 2 times" in html(dashboard.sidebar.view)
    assert [view.held_out.value.scores["method"][0] for view in (latest, pinned)] == ["tangent", "mdm"]
    (tmp_path / "saved").write_bytes(latest.saved())
    assert wb.load_model(tmp_path / "saved").score(state.data.held_out) == latest.held_out.value.accuracy
    assert_notebook_agrees(dashboard, "method")
    put(page.fields["C"], "5")
    assert "controls have changed" in html(latest.top)
    state.set_options(channels="motor")
    assert (dashboard.wait().state.run, state.looks) == (None, 2)
    assert run.data is not state.data
    reloaded, stranger = (Dashboard.of(state.site, token).wait() for token in (state.visitor.token, None))
    assert (reloaded.state.looks, stranger.state.looks) == (2, 0)


def test_training_draws_a_live_curve_and_can_be_cancelled():
    dashboard, page = opened("method")
    dashboard.settings.update(method="dfbrts", method_settings={"dfbrts": {"level": 2, "max_epochs": 100_000}})
    press(page.train_button)
    dashboard.state.jobs.settle(until=lambda: len(page.curve.table.data["loss"]) > 2)
    press(page.cancel_button)
    assert (dashboard.wait().state.run, dashboard.state.training) == (None, "")
    put(page.fields["max_epochs"], "5")
    press(page.train_button)
    assert "training_curve" in dashboard.wait().state.run.findings


def test_a_sweep_fills_in_and_is_dropped_when_its_settings_change():
    dashboard, page = opened("sweep")
    for title, parameter in (("Window count", "n_windows"), ("Kernel sizes", "kernel_sizes")):
        press(page.presets[title])
        assert len(dashboard.settings.grid[parameter]) > 2
    put(page.picker, "Tangent space")
    put(page.values[0], "8-13, 30-45")
    put(page.names[1], "C")
    put(page.values[1], "0.1, (1")
    assert "brackets" in page.values[1].error
    put(page.values[1], "0.1, 1")
    press(page.run_button)
    dashboard.state.jobs.settle(until=lambda: page.result.value is not None)
    assert len(page.result.value.rough) > 0
    dashboard.wait()
    assert len(page.result.value.scores) == 4
    assert_notebook_agrees(dashboard, "sweep")
    press(page.adopt_button)
    assert dashboard.settings.method_settings["tangent"]["band"] == (8, 13)
    put(page.values[1], "1")
    assert page.result.value is None
    assert dashboard.state.looks == 0


def test_drift_is_free_of_labels_and_a_replay_counts_as_a_look():
    dashboard, page = opened("transfer")
    put(page.people, "1")
    trained(dashboard, "tangent")
    assert set(page.sessions_card.value.data["class"].values) == {"unlabelled"}
    assert set(page.people_card.value.data["subject"].values) == {"1", "3"}
    assert dashboard.state.looks == 0
    put(page.length, "The first 10")
    press(page.replay_button)
    dashboard.wait()
    assert (dashboard.state.looks, len(page.replay_card.value.trials)) == (1, 10)
    put(page.player.slider, 20.0)
    assert 19.5 < max(page.player.course.table.data["xs"][0]) <= 20
    assert page.activations_card.value.summary()["n_cues"] >= 9
    assert "Command: " in html(page.player.view)
    assert_notebook_agrees(dashboard, "transfer")
    put(page.threshold, 0.9)
    assert page.player.replay is None


def test_the_audit_and_a_studys_tables(tmp_path):
    study = (
        "data:\n  source: simulated\n  subjects: [3]\n  n_trials: 24\n  n_channels: 3\n  sfreq: 100\nmethods: [mdm]\n"
    )
    (tmp_path / "small.yaml").write_text(study)
    wb.run_study(tmp_path / "small.yaml", tmp_path / "results" / "small", workers=1)
    dashboard, page = opened("results", data_folder=tmp_path)
    dashboard.settings.update(method="mdm")
    press(page.audit_buttons["training"])
    dashboard.wait()
    assert "Permutation test" in html(page.audit_card.view)
    assert "not a held-out score" in " ".join(page.audit_card.value.notes)
    assert dashboard.state.looks == 0
    expected = wb.read_results(tmp_path / "results" / "small").comparisons()[0].tables()["Accuracy by person"]
    pd.testing.assert_frame_equal(page.tables["Accuracy by person"].value, expected)
    assert_notebook_agrees(dashboard, "results")
    press(page.audit_buttons["all"])
    press(page.cancel_button)
    assert dashboard.state.looks == 1
    dashboard.settings.update(study="..")
    dashboard.wait()
    assert "in the data folder" in html(page.view)
