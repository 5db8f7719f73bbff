"""Whatever a stream has learned from counts as training data, and nothing else does."""

import mne
import numpy as np
import pytest

import workbench as wb
from tests.live.scripted import NAMES, Scripted, cues, noise, played
from workbench.evaluation.evaluate import score_fitted

RATE, CUES = 250.0, np.arange(6) * 6 + 1.012
LABELS = ["left_hand", "right_hand"] * 3


def recording(seed):
    samples = noise(38, seed, RATE).astype(float) + 3000
    raw = mne.io.RawArray(samples * 1e-6, mne.create_info(NAMES, RATE, "eeg"), verbose="error")
    return samples, raw.set_annotations(mne.Annotations(CUES, 0, LABELS))


def taught(model, samples, late):
    """The decoder after it has learned the first four cues, each from the last decision `late` s after its window."""
    stream, start = model.stream(sfreq=RATE), 0
    for cue, label in zip(CUES[:4], LABELS, strict=False):
        stop = round((cue + stream.decision_time + late) * RATE)
        stream.push(samples[:, start:stop])
        stream.learn(label)
        start = stop
    return stream.model


@pytest.mark.parametrize(("late", "options"), [(0, {}), (1.2, {"reference": "Cz", "notch": 50, "resample": 128})])
def test_pushed_signal_that_was_learned_from_is_recognised(tmp_path, late, options):
    (_, first), (samples, second), (_, third) = map(recording, range(3))
    model = wb.Adaptive(bands=[(8, 30)]).fit(wb.load(first, **options))
    taught(model, samples, late).save(tmp_path / "me.decoder")
    learned, again = wb.load_model(tmp_path / "me.decoder"), model.load_trials(second)
    assert [learned.count_seen(again[[index]]) for index in range(6)] == [1, 1, 1, 1, 0, 0]
    assert (model.count_seen(again), learned.count_seen(model.load_trials(third))) == (0, 0)
    assert any("4 of these 6 trials trained the decoder" in note for note in learned.caveats(again))
    with pytest.raises(wb.WorkbenchError, match="trained the decoder"):
        score_fitted(learned, again)
    source = Scripted(samples[:, :2000], markers=cues(CUES[0]), sfreq=RATE)
    assert "trained on some of these" in repr(played(source, decoder=learned)[0].report())


def test_a_window_too_short_to_recognise_is_warned_of_once():
    samples, raw = recording(0)
    model = wb.Adaptive(bands=[(8, 30)], window=(0.5, 2)).fit(wb.load(raw))
    with pytest.warns(wb.WorkbenchWarning, match="may not recognise") as caught:
        taught(model, samples, 0)
    assert len(caught) == 1
