"""A trigger channel gives a session the cues that it gives the recording."""

import numpy as np
import pytest

import workbench as wb
from tests.live.scripted import NAMES, Scripted, noise, played
from workbench import live

EVENTS = {1: "left_hand", 3: "right_hand"}
LINES = {
    "pulses": (0, [1], [3]),
    "held codes": (0, [1] * 400, [3] * 400),
    "a line that settles late": (0, [1] * 20, [1, *[3] * 20]),
    "a button during a code": (0, [1] * 100 + [9] * 15 + [1] * 185, [3] * 300),
    "a port that rests high": (255, [1] * 5, [3] * 5),
}
ONSETS = [103, 799, 1400, 2011]


def triggered(idle=0, *codes, kind="stim", seconds=26):
    line = np.full(seconds * 100, idle, np.float32)
    for onset, code in zip(ONSETS, codes * 2, strict=False):
        line[onset : onset + len(code)] = code
    source = Scripted(np.vstack([noise(seconds), line]), names=[*NAMES, "TRG"])
    source.kinds[-1] = kind
    return source


def cues_of(session):
    return [(mark.start, mark.name) for mark in session.marks if mark.role == "cue"]


@pytest.mark.parametrize("line", LINES)
def test_each_code_is_one_cue_at_its_first_sample(line):
    with live.Session(triggered(*LINES[line]), events=EVENTS) as session:
        list(session.decisions())
    assert cues_of(session) == list(zip(ONSETS, ["left_hand", "right_hand"] * 2, strict=True))
    assert session.report().notes == ()


def test_a_line_that_never_rests_is_said_to_hide_repeated_cues():
    source = triggered(0, [1], [3])
    source.samples[-1] = np.repeat([0, 1, 1, 3, 1], np.diff([0, *ONSETS, 2600]))
    with live.Session(source, events=EVENTS) as session:
        list(session.decisions())
    assert [start for start, _ in cues_of(session)] == [ONSETS[0], *ONSETS[2:]]
    assert "a cue that repeats the one before it is missed" in " ".join(session.report().notes)


def test_the_idle_level_is_a_cue_if_it_is_named():
    with live.Session(triggered(*LINES["held codes"]), events={0: "rest"}) as session:
        list(session.decisions())
    assert cues_of(session) == [(onset + 400, "rest") for onset in ONSETS]


@pytest.mark.parametrize("kind", ["stim", "misc"])
def test_they_are_scored_and_the_file_holds_each_once(tmp_path, kind):
    session, _ = played(triggered(0, [769] * 3, [770] * 3, kind=kind), tmp_path / "a_raw.fif", "anatomical", step=1)
    assert session.report().score["n_test"] == 2, "those after the baseline"
    trials = wb.load(tmp_path / "a_raw.fif")
    assert trials.y.tolist() == [name for _, name in cues_of(session)] == ["left_hand", "right_hand"] * 2
    assert "twice" not in repr(trials)


def test_a_trigger_channel_that_gives_no_cues_says_why():
    def notes(source, act=lambda session: None, **options):
        with live.Session(source, **options) as session:
            act(session)
            list(session.decisions(3))
        assert all(start != ONSETS[0] for start, _ in cues_of(session))
        return " ".join(session.report().notes)

    marked, analogue, several = (triggered(0, [1], [3]) for _ in range(3))
    marked.has_markers, analogue.samples[-1], several.kinds[2] = True, noise(26, 1)[0], "stim"
    assert "sent '1', but no known cue" in notes(triggered(0, [1], [3]), lambda session: session.decode())
    assert "its own cues" in notes(triggered(0, [1], [3]), lambda session: session.cue("feet"), events=EVENTS)
    assert "marker stream" in notes(marked, events=EVENTS)
    assert "changes too often" in notes(analogue, events=EVENTS)
    several.samples[2] = 0
    assert "only 'C4' is read for cues, not 'TRG'" in notes(several, events=EVENTS)
