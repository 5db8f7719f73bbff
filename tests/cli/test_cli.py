import inspect
import json
import re
import shlex
import sys

import numpy as np
import pandas as pd
import pytest

import workbench as wb
import workbench.cli.entry
from tests.data import written
from tests.studies.helpers import execute_here, write_notebook, write_study
from tests.toy import toy_trials
from workbench import cli

SMALL = ["simulated", "--subjects", "3", "--option", "n_trials=24", "n_channels=3", "n_runs=2"]


@pytest.fixture
def run(capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def run(*arguments):
        status = cli.main([str(argument) for argument in arguments])
        out, error = capsys.readouterr()
        assert status == 0, error
        return json.loads(out) if "--json" in arguments else out

    return run


def test_the_commands_take_every_option_of_load():
    assert set(cli.options.LOAD_OPTIONS) == set(inspect.signature(wb.load).parameters) - {
        "source",
        "y",
        "dataset_options",
    }


def test_evaluate_on_physionet(run, physionet):
    command = "evaluate physionet --subjects 7 --classes left_hand right_hand --channels motor --method tangent"
    assert run(*command.split(), "--protocol", "cross-run", "--json")["accuracy"] >= 0.93


def test_evaluate_shows_how_to_judge_the_score(run):
    out = run(
        "evaluate", *SMALL, "--method", "mdm", "tangent", "--set", "window=1,3", "--protocol", "pooled", "-o", "s.csv"
    )
    assert all(word in out for word in ("ci_low", "chance", "n_test", "Simulated", "Optimistic"))
    assert len(pd.read_csv("s.csv")) == 10


def test_evaluate_saves_a_figure(run, tmp_path):
    run("evaluate", *SMALL, "--method", "mdm", "--figure", "paper/scores.svg")
    assert all(words in (tmp_path / "paper/scores.svg").read_text() for words in (">mdm<", "Simulated data."))


def test_train_then_predict(run):
    trials = toy_trials(sessions=2)
    trials = trials.replace(y=[f"={label}" for label in trials.y])
    for name, part in {"a-epo.fif": trials[:40], "b-epo.fif": trials[40:]}.items():
        part.to_epochs().save(name, fmt="double", verbose="error")
    assert run("train", "a-epo.fif", "-o", "me.decoder", "--json")["method"] == "adaptive"
    answer = run("predict", "me.decoder", "b-epo.fif", "-o", "out.csv", "--json")
    assert [row["predicted"] for row in answer["predictions"]] == list(wb.load_model("me.decoder").predict(trials[40:]))
    assert answer["summary"][0]["accuracy"] >= 0.9
    assert pd.read_csv("out.csv")["predicted"].str.startswith("'=").all()
    assert "inflates its score" in run("predict", "me.decoder", "a-epo.fif")


def test_info(run, physionet):
    described = run("info", physionet / "S007" / "S007R04.edf", "--events", "T1=a", "T2=b", "--quality", "--json")
    assert (described["rate"], described["markers"]["T0"]) == (160, 15)
    assert "mains" in [problem["check"] for problem in described["quality"]]
    assert all(name in run("info") for name in ("bci-iv-2a", "dfbrts", "eegnet"))


def test_lab_never_overwrites(run, tmp_path, monkeypatch):
    started = []
    monkeypatch.setattr("os.execv", lambda _, command: started.append(command))
    run("lab", "--copy-only")
    mine = tmp_path / "notebooks" / "explore_subject.ipynb"
    assert json.loads(mine.read_text())["cells"]
    mine.write_text("my work")
    assert run("lab", "--no-browser", "--json")["copied"] == []
    assert mine.read_text() == "my work"
    assert [{"jupyterlab", "--ip=127.0.0.1", "--no-browser"} <= set(command) for command in started] == [True]


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["evaluate", "--method", "tangnt"], "did you mean 'tangent'"),
        (["evaluate", "--metod", "x"], "did you mean '--method'"),
        (["evaluate", "--method", "dfbrts", "--set", "level=9"], "from 1 to 6"),
        (["evaluate", "--set", "level"], "NAME=VALUE"),
        (["evaluate", *SMALL, "--protocol", "cross-subject"], "two people"),
        (["evaluate", "nowhere.edf"], "nowhere.edf"),
        (["evaluate", "--tmin", "soon"], "--tmin"),
        (["train", *SMALL], "--output"),
        (["train", *SMALL, "-o", __file__], "not a saved decoder"),
        (["predict", __file__, *SMALL], "not a saved decoder"),
        (["batch", "nowhere.yaml"], "nowhere.yaml"),
        (["report", "nowhere"], "nowhere"),
        (["fly"], "invalid choice"),
    ],
)
def test_a_mistake_gets_one_line_and_status_2(arguments, cause, capsys):
    assert cli.main(arguments) == 2
    out, error = capsys.readouterr()
    assert (out, error.count("\n")) == ("", 1)
    assert cause in error


def test_remedies_are_given_as_flags():
    assert cli.messages.in_flags("give it as sfreq=, or use notch=50.") == "give it as --sfreq, or use --notch 50."
    with cli.messages.logged():
        cli.messages.offer(["subjects", "workers"])  # as `batch`, whose study file takes the others
        assert cli.messages.in_flags("give unit= or subjects=3.") == "give unit= or --subjects 3."


@pytest.mark.filterwarnings("always::workbench.WorkbenchWarning")
def test_notes_warnings_and_reports_name_flags_but_the_python_call_stays(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    table = pd.DataFrame(10 * np.random.default_rng(0).standard_normal((2200, 2)), columns=["C3", "C4"])
    table.assign(marker=np.tile([1, *[0] * 99, 2, *[0] * 99], 11)).to_csv("a.csv", index=False)
    assert cli.main(["info", "a.csv", "--sfreq", "100"]) == 0
    shown = capsys.readouterr().out
    assert all(words in shown for words in ("--events MARKER=CLASS", "wb.load('a.csv', ", "unit='uV'", "events={'1'"))
    assert cli.main(shlex.split("train a.csv --sfreq 100 --tmax 1 --events 1=a 2=b --method mdm -o d --no-rest")) == 0
    said = capsys.readouterr().err
    assert (said.count("(give --unit to settle it)"), said.count("unit=")) == (1, 0)


def test_a_plugin_makes_a_method_known_to_commands(run, tmp_path, monkeypatch):
    (tmp_path / "mine.py").write_text("import workbench as wb\n@wb.register\nclass Mine(wb.MDM):\n    name = 'mine'\n")
    monkeypatch.setenv("WORKBENCH_PLUGINS", "mine.py")
    monkeypatch.setattr("workbench.methods.registry._registered", {})
    assert run("evaluate", *SMALL, "--method", "mine", "--json")["scores"][0]["method"] == "mine"


def parsed(line):
    arguments = cli.entry._parser().parse_args(["evaluate", *shlex.split(line)])
    return vars(arguments) | cli.options.load_options(arguments)


@pytest.mark.parametrize(
    ("line", "name", "expected"),
    [
        ("", "method", ["adaptive"]),
        ("--method a --method b,c", "method", ["a", "b", "c"]),
        ("--drop-channels C3 --drop-channels 'Cz, C4'", "drop_channels", ["C3", "Cz", "C4"]),
        ("--subjects 1-3,7 --subjects 09-10", "subjects", ["1", "2", "3", "7", "09", "10"]),
        ("--test-sessions 2-3", "test_sessions", ["2", "3"]),
        (r"--sessions 2024-01 2024-01-05 '1\-3'", "sessions", ["2024-01", "2024-01-05", "1-3"]),
        ("--channels C3-A2,C4-A1 0-1", "channels", ["C3-A2", "C4-A1", "0", "1"]),
        ("--drop-trials 0-2,5", "drop_trials", [0, 1, 2, 5]),
        ("--notch 50,60", "notch", [50, 60]),
        ("--classes -1,1 --tmin -2", "classes", ["-1", "1"]),
        ("--events T1=a,T2=b --events -1=c", "events", {"T1": "a", "T2": "b", "-1": "c"}),
        ("--events 1,3-4=a,2=b 7-8", "events", {"1": "a", "3": "a", "4": "a", "2": "b", "7": "7", "8": "8"}),
        ("--events 'T1=left, fast' kind=cue=b", "events", {"T1": "left, fast", "kind=cue": "b"}),
        ("--option confounds=eyes,muscle,seed=2", "confounds", ["eyes", "muscle"]),
        ("--option span=0.5,3,seed=2", "span", (0.5, 3)),
        ("a.edf,b.edf 'Doe, J.edf' Doe,*.edf 1-3", "source", ["a.edf", "b.edf", "Doe, J.edf", "Doe,*.edf", "1-3"]),
        ("--labels 'Doe, J.edf'", "labels", "Doe, J.edf"),
    ],
)
def test_lists_add_up_and_take_commas_and_ranges(line, name, expected, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "Doe, J.edf").touch()
    assert parsed(line)[name] == expected


def test_a_second_value_never_replaces_the_first_in_silence():
    with pytest.warns(wb.WorkbenchWarning, match="--tmin takes one value"):
        assert parsed("--tmin 0 --tmin 1")["tmin"] == 1
    with pytest.warns(wb.WorkbenchWarning, match="seed twice"):
        parsed("--option seed=1 --option seed=2")
    with pytest.raises(wb.WorkbenchError, match="both 'a' and 'b'"):
        parsed("--events T1=a --events T1=b")


def test_names_that_look_like_lists_still_work(run):
    trials = toy_trials()
    trials = trials.replace(y=np.char.replace(trials.y, "_", ","), ch_names=["1-2", "5-9", "C3", "C4"])
    trials.to_epochs().save("a-epo.fif", verbose="error")
    answer = run("train", "a-epo.fif", "--classes", *trials.classes, "--channels", "5-9", "C3", "-o", "d", "--json")
    assert (answer["classes"], answer["channels"]) == (["left,hand", "right,hand"], ["5-9", "C3"])


def example(capsys, *command):
    with pytest.raises(SystemExit):
        cli.main([*command, "--help"])
    program, *words = shlex.split(capsys.readouterr().out.partition("example:")[2])
    assert program == "workbench"
    return words


def test_each_help_has_an_example_that_parses(capsys):
    assert example(capsys)
    for command in cli.entry._COMMANDS:
        assert cli.entry._parser().parse_args(example(capsys, command.__name__.split(".")[-1])).run is command.run


def test_help_opens_with_a_short_usage_and_explains_each_flag(capsys):
    with pytest.raises(SystemExit):
        cli.main(["train", "--help"])
    assert capsys.readouterr().out.split("\n\n")[0].split()[-4:] == ["--output", "OUTPUT", "[source", "...]"]
    (commands,) = cli.entry._parser()._subparsers._group_actions
    flags = [(name, one) for name, parser in commands.choices.items() for one in parser._actions if one.option_strings]
    assert [(name, one.dest) for name, one in flags if not one.help] == []


def test_the_examples_on_simulated_data_run(run, capsys):
    for command in ("info", "evaluate", "train", "predict"):
        assert run(*example(capsys, command), "--option", "n_trials=24", "n_channels=3", "sfreq=100")


def test_the_audit_reads_the_channels_that_were_left_out(run):
    source = ["simulated", "--subjects", "3", "--channels", "C3,C4", "--option", "n_trials=48,confounds=eyes"]
    answer = run("evaluate", *source, "--method", "mdm", "--audit", "--json")
    assert "frontal channels" in answer["audit_verdict"].partition("Not checked")[0]


def test_batch_logs_each_cell_without_a_terminal(tmp_path, monkeypatch, capsys):
    monkeypatch.setattr("workbench.studies.job.execute", execute_here)
    code = "assert str(subject) == '1', 'no data'"
    study = write_study(tmp_path, notebook=write_notebook(tmp_path / "mine.ipynb", code))
    assert cli.main(["batch", str(study), "-o", str(tmp_path / "out"), "--subjects", "1,3", "--workers", "1"]) == 1
    first, second = capsys.readouterr().err.splitlines()
    assert re.search(r"\[1/2\] finished .*subject 1", first)
    assert re.search(r"\[2/2\] failed .*subject 3.*no data", second)


@pytest.mark.filterwarnings("always::workbench.WorkbenchWarning")
@pytest.mark.parametrize("command", ["evaluate --method mdm", "train --method mdm -o d.decoder", "info --quality"])
def test_each_note_of_loading_is_printed_once(command, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    for number in range(5):
        written.fif(tmp_path / f"run-{number}_raw.fif")
    with pytest.warns(wb.WorkbenchWarning, match="See trials.notes"):
        notes = wb.load(".", events=written.EVENTS, tmax=9).notes
    monkeypatch.setattr(sys, "stderr", sys.stdout)
    events = [f"{marker}={name}" for marker, name in written.EVENTS.items()]
    assert cli.main([*command.split(), "--tmax", "9", "--events", *events, "--", "."]) == 0
    shown = " ".join(capsys.readouterr().out.split())
    assert [shown.count(cli.messages.in_flags(note)) for note in notes] == [1] * len(notes)
    assert "trials.notes" not in shown


@pytest.mark.filterwarnings("always::workbench.WorkbenchWarning")
def test_a_doubt_is_printed_once_on_a_terminal_and_in_each_of_two_files(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    trials = toy_trials(n=8, sessions=2)
    wb.method("mdm").fit(trials[:8]).save("d.decoder")
    trials[8:].replace(X=50 * trials.X[8:]).to_epochs().save("b-epo.fif", verbose="error")
    assert cli.main(["predict", "d.decoder", "b-epo.fif"]) == 0
    assert [text.count("far outside") for text in capsys.readouterr()] == [1, 1]
    monkeypatch.setattr(sys, "stderr", sys.stdout)
    assert cli.main(["predict", "d.decoder", "b-epo.fif"]) == 0
    assert capsys.readouterr().out.count("far outside") == 1
