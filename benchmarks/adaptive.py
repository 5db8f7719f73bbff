"""Development figures of `adaptive`: what each part adds, and how it starts from other people's recordings.

Needs the real recordings in WORKBENCH_TEST_DATA.
"""

import copy
import os
import sys
import warnings
from pathlib import Path

import numpy as np

import workbench as wb
from workbench.data.trials import Trials

HANDS = ["left_hand", "right_hand"]
VARIANTS = {
    "tangent": wb.Tangent(),
    "tangent, online": wb.Tangent(adaptation="online"),
    "adaptive": wb.Adaptive(),
    "  without re-centring": wb.Adaptive(adaptation="none"),
    "  with one band, 8-30 Hz": wb.Adaptive(bands=[(8, 30)]),
    "  with one window": wb.Adaptive(halves=False),
    "  without shrinkage": wb.Adaptive(shrinkage=0),
    "  without focus": wb.Adaptive(focus=False),
    "  without weighting by F": wb.Adaptive(weigh=False),
    "  session re-centring": wb.Adaptive(adaptation="session"),
}


def row(name: str, values: list) -> None:
    print(
        f"{name:<26}" + "".join(f"{v:>15}" if isinstance(v, str) else f"{100 * v:>15.1f}" for v in values), flush=True
    )


def few_trials(graz: Trials, counts: tuple[int, ...] = (4, 10, 20, 40, 120)) -> None:
    """A newcomer labels the first trials of session 3, and is tested on sessions 4 and 5."""
    scores = []
    for subject in graz.subjects:
        own, session = graz.metadata["subject"] == subject, graz.metadata["session"].astype(int)
        start = wb.Adaptive().fit(graz[~own & (session >= 3)])
        labelled, test = graz[own & (session == 3)], graz[own & (session > 3)]
        first = [np.sort([np.flatnonzero(labelled.y == name)[: n // 2] for name in HANDS], axis=None) for n in counts]
        tuned = [copy.deepcopy(start).fine_tune(labelled[indices]).score(test) for indices in first]
        alone = [wb.Adaptive().fit(labelled[indices]).score(test) for indices in first]
        scores.append([[start.score(test), *tuned], [np.nan, *alone]])
    row("\nown labelled trials", [str(count) for count in (0, *counts)])
    for name, values in zip(("from eight other people", "alone"), np.mean(scores, axis=0), strict=True):
        row(name, list(values))


def main() -> None:
    folder = Path(os.environ.get("WORKBENCH_TEST_DATA") or sys.exit("Set WORKBENCH_TEST_DATA to the recordings."))
    os.environ["MNE_DATA"] = str(folder / "mne_data")
    warnings.simplefilter("ignore", wb.WorkbenchWarning)
    graz, people = wb.load(folder / "graz-2b"), list(range(1, 11))
    events = {1: "idle", 2: "left_hand", 3: "right_hand"}
    headset = wb.load(folder / "openbci-3class", events=events, channels=list(range(11)), unit="uV")
    tasks = {
        "graz-2b": (graz, {"train_sessions": [1, 2, 3]}),
        "3-class": (headset, {"train_sessions": list(range(1, 8))}),
        "PhysioNet": (wb.load("physionet", subjects=people, classes=HANDS, channels="motor"), {}),
        "2b, new person": (graz[graz.metadata["session"].isin(["3", "4", "5"])], {"protocol": "cross-subject"}),
    }
    row("development figures, %", list(tasks))
    for name, model in VARIANTS.items():
        row(name, [wb.evaluate(model, trials, **options).accuracy for trials, options in tasks.values()])
    few_trials(graz)

    unseen = {
        "PhysioNet, 64": (wb.load("physionet", subjects=people, classes=HANDS), "cross-run"),
        "42, 4 classes": (wb.load("physionet", subjects=[42], channels="motor"), "cross-run"),
        "GDF sample": (wb.load(folder / "formats" / "graz-left-right.gdf"), "within-session"),
    }
    row("\nnot used in the design, %", list(unseen))
    for name in ("tangent", "adaptive"):
        row(name, [wb.evaluate(name, *task).accuracy for task in unseen.values()])


if __name__ == "__main__":
    main()
