import pytest

import workbench as wb
from tests.toy import toy_trials


def audited(**options):
    trials = wb.simulate(3, classes=["left_hand", "right_hand"], n_trials=96, sfreq=128, tmin=-2, **options)
    return wb.audit("tangent", trials, n_permutations=19)


@pytest.mark.parametrize("seed", [0, 1])
def test_clean_data_passes_every_check(seed):
    audit = audited(seed=seed)
    assert list(audit.table["status"]) == ["pass"] * 8
    assert audit.p_value == 0.05
    assert list(audit.learning_curve["n_train"]) == [12, 24, 48, 96]
    assert len(wb.plot(audit)) == 2
    assert "Simulated data." in repr(audit)


@pytest.mark.parametrize(
    ("confound", "check"), [("eyes", "frontal channels"), ("muscle", "above 45 Hz"), ("pre-cue", "before the cue")]
)
def test_each_confound_is_flagged(confound, check):
    audit = audited(confounds=[confound])
    assert check in audit.flagged
    assert check in audit.verdict


def test_classes_in_blocks_are_flagged():
    assert {"pooled split", "class order"} <= set(audited(confounds=["blocks"], effect=0).flagged)


def test_noise_is_called_luck():
    assert audited(effect=0).flagged == ["time-ordered split", "permutation test"]


def test_checks_that_the_data_cannot_support_say_so():
    table = wb.audit("mdm", toy_trials(n=20), n_permutations=0).table.set_index("check")
    unsupported = table.loc[table["status"] == "unsupported", "verdict"]
    assert list(unsupported.index) == [
        *("permutation test", "before the cue", "frontal channels", "above 45 Hz", "calibration trials")
    ]
    assert "tmin=-2" in unsupported["before the cue"]


def test_filtered_data_cannot_be_checked_for_muscles(recordings):
    trials = wb.load(recordings / "graz-2b", subjects=[4], sessions=[4, 5])
    table = wb.audit("mdm", trials, n_permutations=0).table.set_index("check")
    assert table.loc["above 45 Hz", "status"] == "unsupported"
