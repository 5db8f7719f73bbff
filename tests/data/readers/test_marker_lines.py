import edfio
import mne
import numpy as np
import pandas as pd
import pytest
from scipy.io import savemat

import workbench as wb
from tests.data import written
from tests.data.written import LABELS, NAMES
from workbench.data.readers.marker_lines import marks_of_line

pytestmark = pytest.mark.filterwarnings("error::workbench.errors.WorkbenchWarning")
EVENTS = {1: "left_hand", 3: "right_hand"}
STAMPS = 500 + np.arange(2000) / 100


def line(left=(1,), right=(3,)):
    values = np.zeros(2000)
    for start, pulse in ((200, left), (700, right), (1200, left)):
        values[start : start + len(pulse)] = pulse
    return values


def assert_is_the_recording(trials):
    np.testing.assert_allclose(trials.X, written.expected(), atol=0.01)
    assert trials.y.tolist() == LABELS


def described(source, **given):
    return wb.load(source, **wb.describe(source, **given).options)


def amplifier(*more, stamps=STAMPS):
    names = "".join(f"<channel><label>{name}</label><unit>uV</unit></channel>" for name in (*NAMES, *dict(more)))
    return ("amp", "EEG", 100, stamps, np.vstack([written.microvolts(), *dict(more).values()]).T, names)


def in_trigger_channel(folder, values):
    signal = np.vstack([written.microvolts(), values * 1e6])
    return written.raw(signal, [*NAMES, "STI 014"], cues={}, types=["eeg"] * 3 + ["stim"])


def in_edf(folder, values, rate=100, cues=None):
    marker = edfio.EdfSignal(np.repeat(values, rate // 100), rate, label="MARKER", physical_range=(0, 1000))
    return written.edf(folder / "r.edf", extra=[marker], cues=cues or {})


def in_table(folder, values):
    table = pd.DataFrame(written.microvolts().T, columns=NAMES).assign(Time=STAMPS, Marker=values)
    table.to_csv(folder / "r.csv", index=False)
    return folder / "r.csv"


def in_matlab(folder, values, **variables):
    savemat(folder / "r.mat", {"fs": 100} | (variables or {"y": written.microvolts().T, "trig": values}))
    return folder / "r.mat"


def in_stream(folder, values, rate=100, kind="Markers"):
    rows = values[:, None] if values.dtype.kind == "f" else values.tolist()
    return written.xdf(folder / "r.xdf", [amplifier(), ("line", kind, rate, STAMPS, rows, "")])


CARRIERS = {
    "trigger channel": in_trigger_channel,
    "EDF channel": in_edf,
    "faster EDF channel": lambda folder, values: in_edf(folder, values, 200, {0: "Recording starts"}),
    "table": in_table,
    "vector": in_matlab,
    "row of a matrix": lambda folder, values: in_matlab(folder, 0, y=np.vstack([STAMPS, written.microvolts(), values])),
    "XDF channel": lambda folder, values: written.xdf(folder / "r.xdf", [amplifier(("TRG", values))]),
    "XDF stream": in_stream,
    "XDF stream of triggers": lambda folder, values: in_stream(folder, values, kind="Trigger"),
    "XDF stream of text without a rate": lambda folder, values: in_stream(folder, values.astype(str), 0),
}
PULSES = {
    "one sample": line(),
    "held": line([1] * 25, [3] * 25),
    "settling": line([1] * 10, [1] + [3] * 10 + [2]),
    "with a button": line([1] * 300 + [9] * 10 + [1] * 90, [3] * 400),
}


@pytest.mark.parametrize("pulse", PULSES)
@pytest.mark.parametrize("carrier", CARRIERS)
def test_one_rule_holds_wherever_the_codes_are(tmp_path, carrier, pulse):
    trials = described(CARRIERS[carrier](tmp_path, PULSES[pulse]), events=EVENTS)
    assert_is_the_recording(trials)
    assert ("'9'" in " ".join(trials.notes)) == (pulse == "with a button")


@pytest.mark.parametrize("carrier", ["trigger channel", "table", "vector", "XDF stream"])
def test_the_idle_level_is_a_class_if_events_says_so(tmp_path, carrier):
    source = CARRIERS[carrier](tmp_path, np.repeat([1.0, 0, 3, 0], 500))
    assert "Took '0' for no marker; if it is a class, name it in events=." in described(source, events=EVENTS).notes
    assert described(source, events=EVENTS | {0: "rest"}).y.tolist() == ["left_hand", "rest", "right_hand", "rest"]


def test_a_trigger_channel_without_zero(tmp_path):
    assert len(wb.load(in_trigger_channel(tmp_path, np.repeat([1, 3, 1, 3], 500)), events=EVENTS)) == 4
    trials = wb.load(in_trigger_channel(tmp_path, np.where(line() == 0, 255, line())), events=EVENTS)
    assert_is_the_recording(trials)
    assert "'255' for the level" in " ".join(trials.notes)


def test_a_trigger_channel_for_each_class():
    signal = np.vstack([written.microvolts(), 1e6 * (line() == 1), 1e6 * (line() == 3)])
    raw = written.raw(signal, [*NAMES, "left_hand", "right_hand"], cues={}, types=["eeg"] * 3 + ["stim"] * 2)
    assert_is_the_recording(wb.load(raw))


def test_describe_proposes_the_channel_and_asks_between_two(tmp_path):
    assert wb.describe(in_edf(tmp_path, line())).options["marker_column"] == "MARKER"
    path = written.xdf(tmp_path / "r.xdf", [amplifier(("TRG", line()), ("Event", line()[::-1]))])
    assert "'TRG', 'Event' as marker_column=" in wb.describe(path).unknown["marker_column"]
    for choice in ("trg", 3, -2):
        assert_is_the_recording(wb.load(path, events=EVENTS, marker_column=choice))
    for choice, message in (("C3", "varies like a signal"), ("TRIG", "did you mean 'TRG'")):
        with pytest.raises(wb.WorkbenchError, match=message):
            wb.load(path, events=EVENTS, marker_column=choice)


def test_annotations_come_before_a_channel_unless_it_is_chosen(tmp_path):
    path = in_edf(tmp_path, line(), cues={1: "beep", 5: "beep"})
    assert "Left out the codes in 'MARKER'" in " ".join(wb.load(path, events=["beep"]).notes)
    trials = wb.load(path, events=EVENTS, marker_column="MARKER")
    assert_is_the_recording(trials)
    assert "'beep'" in " ".join(trials.notes)
    raw = mne.io.read_raw(path, verbose="error")
    assert_is_the_recording(wb.load(raw, events=EVENTS, marker_column="MARKER"))


def test_events_sent_twice_stay_two_whatever_rate_their_stream_declares(tmp_path):
    stamps = 500 + 3.0 * np.arange(6)
    path = written.xdf(tmp_path / "r.xdf", [amplifier(), ("cues", "Markers", 100, stamps, ["1"] * 6, "")])
    assert wb.describe(path).markers == {"1": 6}


def test_streams_that_share_markers_are_told_apart(tmp_path):
    cues = ("cues", "Markers", 0, STAMPS[[200, 700, 1200]], ["1", "3", "1"], "")
    path = written.xdf(tmp_path / "r.xdf", [amplifier(), cues, ("keys", "Markers", 0, STAMPS[[900]], ["1"], "")])
    with pytest.warns(wb.WorkbenchWarning, match="several of 'cues', 'keys'.*marker_column="):
        wb.load(path, events=EVENTS)
    assert_is_the_recording(wb.load(path, events=EVENTS, marker_column="cues"))


def test_markers_on_another_clock_are_named_so(tmp_path):
    cues = ("cues", "Markers", 0, STAMPS[[200, 700, 1200]], ["1", "3", "1"], "")
    path = written.xdf(tmp_path / "r.xdf", [amplifier(stamps=STAMPS + 1.6e9), cues])
    assert "another clock" in wb.describe(path).unknown["events_file"]
    with pytest.raises(wb.WorkbenchError, match=r"'cues' in r\.xdf are on another clock.*events_file="):
        wb.load(path, events=EVENTS)
    (tmp_path / "cues.csv").write_text("timestamp,label\n502,1\n507,3\n512,1\n")
    with pytest.raises(wb.WorkbenchError, match=r"cues\.csv \(from 502\) are on another clock"):
        wb.load(path, events=EVENTS, events_file=tmp_path / "cues.csv")
    (tmp_path / "cues.csv").write_text("onset,label\n2,1\n7,3\n12,1\n")
    assert_is_the_recording(wb.load(path, events=EVENTS, events_file=tmp_path / "cues.csv"))


def test_markers_that_give_no_trial_are_named_and_hasty_cues_doubted():
    assert "among the classes: 'T2'." in wb.load(written.raw(), events=["T1"]).notes[0]
    with pytest.warns(wb.WorkbenchWarning, match="1 cue of the data came within 0.05 s of another"):
        wb.load(written.raw(cues={2: "T1", 2.01: "T2"}), events=written.EVENTS)
    with pytest.raises(wb.WorkbenchError, match="both 'a' and 'b'; give 'T1/T2' itself a class"):
        wb.load(written.raw(cues={2: "T1/T2"}), events={"T1": "a", "T2": "b"})
    assert wb.load(written.raw(cues={2: "T1/T2"}), events={"T1": "a", "T2": "b", "T1/T2": "c"}).classes == ["c"]


@pytest.mark.parametrize(
    ("codes", "is_noted"), [([1, 2, 2, 1, 2], True), ([1, 2, 1, 2, 2], False), ([1, 0, 2, 2, 0, 1], False)]
)
def test_a_line_that_never_rests_is_said_to_hide_repeated_cues(codes, is_noted):
    marks = marks_of_line(np.repeat([0, *codes], 400), "STI", 100)
    assert any("repeats the one before it" in note for note in marks.notes) == is_noted
