"""A user who does just what each message says gets the recording, in Python and on the command line."""

import ast
import re
import shlex
import warnings

import numpy as np
import pytest

import workbench as wb
from tests.data import written
from tests.data.layouts import BY_CLASS, CODES, LAYOUTS, Known
from workbench.cli.entry import _parser
from workbench.cli.messages import in_flags
from workbench.cli.options import load_options
from workbench.data.loading.request import OPTIONS

KNOWN = Known(written.NAMES, 100, [*CODES, *CODES, "right_hand"], 0)
_NAME = "|".join(OPTIONS)
_VALUE = r"""'[^']*'|\[[^]]*\]|\{[^}]*\}|-?[0-9]+(?:\.[0-9]+)?"""


def follow(message, options, unsaid):
    """Do the first thing that a message proposes. What it leaves to the user comes from `unsaid`."""
    remedy = message.rpartition("; ")[2]
    if left_out := re.match(rf"leave (?:out ({_NAME})|({_NAME}|it) out)", remedy):
        name = message.split()[0] if left_out[2] == "it" else left_out[1] or left_out[2]
        return {other: value for other, value in options.items() if other != name}
    proposed = re.findall(rf"\b({_NAME})=({_VALUE})?", remedy)
    assert proposed, f"no remedy to follow: {message}"
    changes = {}
    for name, value in proposed if " and " in remedy else proposed[:1]:
        assert name in unsaid or value, f"asks for what the files say: {message}"
        changes[name] = unsaid[name] if name in unsaid else ast.literal_eval(value)
        if name not in unsaid:
            typed = load_options(_parser().parse_args(["evaluate", *shlex.split(in_flags(f" {name}={value}"))]))
            assert _as_text(typed[name]) == _as_text(changes[name])
    return options | changes


def _as_text(value):
    if isinstance(value, dict):
        return [f"{marker}={label}".removesuffix(f"={marker}") for marker, label in value.items()]
    return [f"{one:g}" if isinstance(one, float) else str(one) for one in np.atleast_1d(value).tolist()]


def loaded_by_following(source, options, unsaid):
    for _ in range(6):
        try:
            with warnings.catch_warnings(action="ignore", category=wb.WorkbenchWarning):
                trials = wb.load(source, **options)
            message = None if trials.y is not None else next(note for note in trials.notes if "no classes" in note)
        except wb.WorkbenchError as error:
            message = str(error)
        if message is None:
            return trials
        options = follow(message, options, unsaid)
    pytest.fail(f"the remedies go round in circles: {message}")


@pytest.mark.parametrize("layout", LAYOUTS)
def test_the_messages_lead_from_a_bare_path_to_the_recording(layout, tmp_path):
    source, unsaid = LAYOUTS[layout](KNOWN, tmp_path)
    trials = loaded_by_following(source, {}, unsaid)
    order = np.argsort(KNOWN.labels, kind="stable") if layout in BY_CLASS else np.arange(len(KNOWN.labels))
    np.testing.assert_allclose(trials.X, KNOWN.X[order], atol=0.01)
    assert np.unique(trials.y, return_inverse=True)[1].tolist() == (KNOWN.codes[order] - 1).tolist()


@pytest.mark.parametrize(
    "mistake",
    [{"variable": "X"}, {"stream": "amp"}, {"starts_at": -1}, {"encoding": "cp1252"}, {"sfreq": 250}, {"task": "mi"}],
    ids=str,
)
def test_a_needless_option_is_taken_back(mistake, tmp_path):
    source, _ = LAYOUTS["edf_annotations"](KNOWN, tmp_path)
    with pytest.raises(wb.WorkbenchError):
        wb.load(source, **mistake)
    assert loaded_by_following(source, mistake, {}).y.tolist() == KNOWN.labels


def test_files_that_differ_are_brought_together(tmp_path):
    for name, sfreq, seconds, tmin in (("a", 100, 4, 0), ("b", 200, 4, -1)):
        X = written.expected(written.microvolts(sfreq=sfreq), sfreq=sfreq, seconds=seconds)
        np.savez(tmp_path / f"{name}.npz", X=X, y=written.LABELS, fs=sfreq, tmin=tmin, unit="uV")
    axes = {"axes": "trials channels times"}
    followed, described = loaded_by_following(tmp_path, axes, {}), wb.describe(tmp_path, **axes)
    assert followed.shape == (6, 3, 300)
    assert wb.load(tmp_path, **described.options).fingerprint() == followed.fingerprint()


def test_the_marker_to_cut_at_is_asked_for(tmp_path):
    for name in ("left", "right"):
        written.edf(tmp_path / f"{name}.edf", cues={2.0: "cue", 6.0: "pause", 7.0: "cue", 11.0: "pause"})
    for mistake in ({}, {"events": {"cue": "feet"}}):
        trials = loaded_by_following(tmp_path, {"classes_from": "name"} | mistake, {})
        np.testing.assert_allclose(trials.X[:2], written.expected()[:2], atol=0.01)
        assert trials.y.tolist() == ["left", "left", "right", "right"]
