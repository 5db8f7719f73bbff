"""How soon a live session decides and moves its bar, and whether its memory stays flat. All signal is simulated.

Every session records to disk, starts `adaptive` without calibration, and learns from each cue and from the pauses.
No LSL stream is used, so nothing touches the network. The parts take about 1, 1 and 4 minutes.

    python -m benchmarks.live --parts decision bar memory
"""

import argparse
import math
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import psutil

from benchmarks import served
from workbench import live
from workbench.live.source import PacedSource

Row = tuple[str, float, float | None, str]  # what, measured, target, unit
_HANDS = ("left_hand", "right_hand")
_TRIAL_SECONDS, _CUE_SECONDS, _IMAGERY_SECONDS, _TRIALS = 10, 3, 4, 4
_FULL_MINUTES = 10  # after which the rest state learns from as much as it ever will
_WATCH_THE_BAR = """
window.delays = [];
addEventListener("live-bar", (event) => delays.push(Date.now() - event.detail.arrived));
"""


class Loop(PacedSource):
    """Four trials of a simulated person over and over, so that making the signal is not measured."""

    def __init__(self, n_channels: int, sfreq: int) -> None:
        person = live.SimulatedPerson(n_channels=n_channels, sfreq=sfreq, speed=math.inf)
        super().__init__("the loop", person.ch_names, sfreq, math.inf)
        self.dtype, self.classes, self._trial, trials = np.float32, list(_HANDS), _TRIAL_SECONDS * sfreq, []
        for number in range(_TRIALS):
            person.show_cue(_HANDS[number % 2], number * _TRIAL_SECONDS + _CUE_SECONDS, _IMAGERY_SECONDS)
            trials.append(person._make(self._trial)[0])
        self._samples = np.hstack(trials)

    def keep_real_time(self) -> None:
        self.speed, self.real_time, self._started = 1.0, True, time.perf_counter() - self.now()

    def _make(self, count: int) -> tuple[np.ndarray, list[tuple[float, str]], bool]:
        places = self._sent + np.arange(count)
        cues = places[places % self._trial == _CUE_SECONDS * self.sfreq]
        markers = [(place / self.sfreq, _HANDS[place // self._trial % 2]) for place in cues]
        return self._samples.take(places, axis=1, mode="wrap"), markers, False


def _spread(what: str, milliseconds: np.ndarray, target: float) -> Iterator[Row]:
    yield f"{what}, median of {len(milliseconds)}", np.median(milliseconds), None, "ms"
    yield "  95th percentile", np.quantile(milliseconds, 0.95), target, "ms"
    yield "  longest", milliseconds.max(), None, "ms"


def _decision(folder: Path, asked: argparse.Namespace) -> Iterator[Row]:
    """Ten minutes are played at once, and then the session goes on in real time."""
    source = Loop(22, 250)
    with live.Session(source, folder / "decision_raw.fif") as session:
        session.decode("adaptive")
        for _ in session.decisions(60 * _FULL_MINUTES):
            pass
        source.keep_real_time()
        made = [(one.latency, session.model.rest_) for one in session.decisions(asked.seconds)]
        withheld = sum(session.report().withheld.values())
    yield from _spread("Sample to decision, 22 channels at 250 Hz", 1000 * np.array([one for one, _ in made]), 30)
    yield "  rest states learned meanwhile", len({state for _, state in made}) - 1, None, ""
    yield "  decisions withheld", withheld, 0, ""


def _bar(folder: Path, asked: argparse.Namespace) -> Iterator[Row]:
    """Up to the start of the frame after the one that paints the bar. The screen's own delay comes on top."""
    with served.dashboard(4) as (url, server), served.chromium() as browser:
        tab = browser.new_page(viewport={"width": 1366, "height": 900})
        tab.set_default_timeout(120_000)
        tab.add_init_script(_WATCH_THE_BAR)
        tab.goto(f"{url}?page=live")
        for name in ("Connect", "Next"):
            tab.get_by_role("button", name=name, exact=True).click()
        for label, seconds in {"Cue, after": "0.5", "End of imagery": "5.5", "Longest pause": "1.5"}.items():
            tab.get_by_label(label).fill(seconds)
            tab.keyboard.press("Tab")
        while server.cpu_percent(1) > 60:  # a new server imports the methods in the background
            pass
        tab.get_by_role("button", name="Start", exact=True).click()
        tab.wait_for_function("delays.length", polling=500)
        tab.wait_for_timeout(1000 * asked.seconds)
        delays = np.array(tab.evaluate("delays"))
    yield from _spread("Sample to bar, 22 channels at 250 Hz", delays, 100)


def _memory(folder: Path, asked: argparse.Namespace) -> Iterator[Row]:
    process, megabytes, started = psutil.Process(), [], time.perf_counter()
    with live.Session(Loop(64, 1000), folder / "memory_raw.fif") as session:
        session.decode("adaptive")
        for _ in range(asked.minutes):
            for _ in session.decisions(60):
                pass
            megabytes.append(process.memory_info().rss / 2**20)
    speed = session.seconds / (time.perf_counter() - started)
    yield f"{asked.minutes} min of 64 channels at 1 kHz, times real time", speed, None, ""
    yield "  recorded", (folder / "memory_raw.fif").stat().st_size / 2**20, None, "MB"
    for minute in sorted({1, *range(_FULL_MINUTES, asked.minutes, 10), asked.minutes}):
        yield f"  memory after {minute} min", megabytes[minute - 1], None, "MB"
    if len(later := megabytes[_FULL_MINUTES:]) >= 10:  # medians, as each lesson borrows memory for a moment
        growth = np.median(later[-5:]) - np.median(later[:5])
        yield "  growth from minutes 11-15 to the last five", growth, 20, "MB"


PARTS = {"decision": _decision, "bar": _bar, "memory": _memory}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(prog="python -m benchmarks.live", description=__doc__.splitlines()[0])
    parser.add_argument("--parts", nargs="+", choices=list(PARTS), default=list(PARTS), help="by default all")
    parser.add_argument("--seconds", type=float, default=42, help="of real time in 'decision' and in 'bar'")
    parser.add_argument("--minutes", type=int, default=60, help="of signal in 'memory'; each takes 15 MB of disk")
    arguments = parser.parse_args()
    print(f"{'Live (simulated)':<60}{'measured':>10}{'target':>10}")
    for part in arguments.parts:
        with tempfile.TemporaryDirectory() as scratch:
            for name, measured, target, unit in PARTS[part](Path(scratch), arguments):
                goal, missed = "" if target is None else f"{target} {unit}", target is not None and measured > target
                print(f"{name:<60}{f'{measured:.0f} {unit}':>10}{goal:>10}{'  MISSED' if missed else ''}", flush=True)
