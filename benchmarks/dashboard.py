"""How fast the dashboard answers in Chromium, and whether its memory stays bounded.

The data is one simulated person: a training part of 288 trials x 22 or 64 channels x 1000 samples. Times run from the
change of a control in the browser to the frame after the last plot is redrawn.

    python -m benchmarks.dashboard --channels 22 --parts bands pages
"""

import argparse
import re
import time
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from statistics import median
from typing import Any

import psutil

from benchmarks import served

TABS, CHANGES, WIDTHS = 10, 80, (22, 64)
Row = tuple[str, float, float | None, str]  # what, measured, target at 22 channels, unit
_WINDOWS = [(start / 10, 4.0) for start in range(5)]
_HELPERS = """
const below = (model) => [model, ...(Array.isArray(model.children) ? model.children.flatMap(below) : [])];
window.models = () => (window.Bokeh?.documents?.[0]?.roots() ?? []).flatMap(below);
window.control = (title) => models().find((model) => model.title === title);
window.headed = (about) => models().filter((model) => model.text?.includes?.(about)).length;
window.drawn = async (condition) => {
  const frame = () => new Promise(requestAnimationFrame);
  const moment = () => new Promise((over) => setTimeout(over, 10));  // asking for frames would cost CPU time
  for (const end = performance.now() + 600e3; !condition(); await moment())
    if (performance.now() > end) throw new Error(`never drawn: ${condition}`);
  await frame();
  await frame();
};
window.busy = () => {
  const name = `page_${document.querySelector("section:not(.away)").dataset.page}`;
  const shown = (model) => (model.visible ? [model, ...(model.children ?? []).flatMap(shown)] : []);
  const page = Bokeh.documents[0].roots().find((root) => root.name == name);
  return !!document.querySelector(".behind") || shown(page).some((model) => [...model.css_classes].includes("busy"));
};
window.cardWaits = (title) => models().some((card) =>
  [...(card.children?.[0]?.css_classes ?? [])].includes("busy")
  && below(card).some((one) => one.text?.includes?.(title)));
window.move = (title, value) => control(title).setv({ value });
"""
_CHANGE = """async ([title, value, about]) => {
  const start = performance.now();
  move(title, value);
  await drawn(() => headed(about) == 2);  // the embedding and the preview, which are drawn last
  return (performance.now() - start) / 1000;
}"""
_REDRAW = """async ([title, value, about]) => {
  const start = performance.now();
  move(title, value);
  await drawn(() => headed(about) && !busy());
  return (performance.now() - start) / 1000;
}"""
_PERSON = """async (name) => {
  const start = performance.now();
  move("Person", name);
  await drawn(busy);
  await drawn(() => !cardWaits("Filter bank tree"));
  const first = performance.now();
  await drawn(() => !busy());
  return [(first - start) / 1000, (performance.now() - start) / 1000];
}"""
_CLICK = """async (button) => {
  const start = performance.now();
  button.click();
  if (!document.querySelector("header.waiting")) throw new Error("the click has no answer");
  await new Promise((painted) => requestAnimationFrame(() => setTimeout(painted)));
  const answered = performance.now();
  await drawn(() => !document.querySelector("header.waiting") && !busy());
  return [(answered - start) / 1000, (performance.now() - start) / 1000];
}"""


@dataclass
class Bench:
    """A server and a browser on it."""

    browser: Any
    url: str
    server: psutil.Process
    changes: int
    is_wide: bool  # then the slow steps are repeated less often

    def rest(self) -> float:
        """Wait until the server is idle, and return its memory in MB."""
        while self.server.cpu_percent(0.5) > 4:
            pass
        return self.server.memory_info().rss / 2**20

    def open(self) -> tuple[Any, float]:
        """A tab with nothing cached, and the seconds until its plots are drawn."""
        tab = self.browser.new_context(viewport={"width": 1366, "height": 900}).new_page()
        tab.set_default_timeout(600_000)
        tab.add_init_script(_HELPERS)
        tab.goto(self.url, wait_until="commit")
        ready = "headed('Level 4, all bands') == 2 && window.Bokeh.documents[0].is_idle"
        return tab, tab.evaluate(f"drawn(() => {ready}).then(() => performance.now() / 1000)")


def _about(level: int, window: tuple[float, float]) -> str:
    return f"Level {level}, all bands, {window[0]:g}-{window[1]:g} s"


def _set_level(tab: Any, level: int, window: tuple[float, float]) -> float:
    return tab.evaluate(_CHANGE, ["DFB level", level, _about(level, window)])


def _set_window(tab: Any, level: int, window: tuple[float, float]) -> float:
    return tab.evaluate(_CHANGE, ["Window (s)", list(window), _about(level, window)])


def _press(tab: Any, name: str) -> list[float]:
    """The seconds until a button shows an answer, and until the page is complete."""
    return tab.get_by_role("button", name=name, exact=True).first.evaluate(_CLICK)


def _opening(bench: Bench, tab: Any) -> Iterator[Row]:
    other, seconds = bench.open()
    other.context.close()
    yield "First plots in a new browser", seconds, 4, "s"


def _bands(bench: Bench, tab: Any) -> Iterator[Row]:
    def rested(change: Callable[..., float], *setting: Any) -> float:
        bench.rest()
        return change(tab, *setting)

    windows = _WINDOWS[:3] if bench.is_wide else _WINDOWS
    yield "A new window at level 4", median(rested(_set_window, 4, window) for window in windows), 0.35, "s"
    yield "A setting seen before", median(_set_window(tab, 4, window) for window in windows), 0.3, "s"
    times, window = [], windows[-1]
    for start in range(6, 6 + len(windows)):  # from level 1 straight to 4, so that 14 of the 15 bands are new
        _set_level(tab, 1, window)
        _set_window(tab, 1, window := (start / 10, 4.0))
        times.append(rested(_set_level, 4, window))
    yield "A new DFB level, 1 to 4", median(times), 0.35, "s"


def _windows(bench: Bench, tab: Any) -> Iterator[Row]:
    times = []
    for count in range(2, 7):
        windows = ", ".join(f"{(count + 3 * index) / 10:g}-{(count + 3 * index + 15) / 10:g}" for index in range(count))
        times.append(tab.evaluate(_REDRAW, ["Windows (s)", windows, f"Mu and beta, {count} windows"]))
    yield "A new set of 2 to 6 windows", median(times), 1, "s"


def _kernels(bench: Bench, tab: Any) -> Iterator[Row]:
    yield "The Kernels page, first visit", _press(tab, "Kernels")[1], None, "s"
    bench.rest()
    sets = [f"{17 + step}, {37 + step}, {57 + step}" for step in range(5)]  # no length has been computed before
    box = "Kernel lengths (samples at 250 Hz)"
    yield "A new set of 3 kernels", median(tab.evaluate(_REDRAW, [box, one, f"Kernels {one};"]) for one in sets), 1, "s"


def _pages(bench: Bench, tab: Any) -> Iterator[Row]:
    pages = ["Data", "Kernels", "Method", "Sweep", "Bands and windows"]
    first = [_press(tab, name) for name in pages]
    bench.rest()
    again = {name: list[list[float]]() for name in pages}
    for name in pages * 3:
        again[name].append(_press(tab, name))
    yield "Back to a page already seen, the slowest", max(median(t for _, t in own) for own in again.values()), 0.3, "s"
    buttons = [_press(tab, name) for name in ("More options", "Fewer options")]
    clicks = [*first, *buttons, *(click for own in again.values() for click in own)]
    yield f"A visible answer, the slowest of {len(clicks)} clicks", max(answer for answer, _ in clicks), 0.1, "s"


def _person(bench: Bench, tab: Any) -> Iterator[Row]:
    first, every = zip(*(tab.evaluate(_PERSON, name) for name in ("2" if bench.is_wide else "234")), strict=True)
    yield "Another person, all cards", median(every), 2.5, "s"
    yield "  until the tree, pattern, embedding and preview", median(first), None, "s"


def _sweep(bench: Bench, tab: Any) -> Iterator[Row]:
    _press(tab, "Sweep")
    _press(tab, "Kernel sizes")
    tab.evaluate("drawn(() => headed('MSCARNet'))")
    start = time.perf_counter()
    tab.get_by_role("button", name="Run sweep").click()
    tab.get_by_text("0 of 8 settings refined, 8 rough").wait_for()
    yield "A first answer for all 8 kernel settings of MSCARNet", time.perf_counter() - start, 90, "s"
    _press(tab, "Cancel")


def _umap(bench: Bench, tab: Any) -> Iterator[Row]:
    window = (0.5, 4.0)
    for level in (3, 4):
        _set_level(tab, level, window)
    start = time.perf_counter()
    yield "The first UMAP: PCA shown meanwhile", tab.evaluate(_REDRAW, ["Embedding", "UMAP", "This is PCA"]), 1, "s"
    moves = [_set_level(tab, level, window) for level in (3, 4, 3, 4, 3, 4)]
    assert tab.evaluate("headed('This is PCA')"), "it should have been compiling all along"
    yield "  a setting seen before, while it compiles", median(moves), 1, "s"
    if not bench.is_wide:  # compiling does not depend on the channels
        tab.evaluate("drawn(() => !headed('This is PCA') && !busy())")
        yield "  until UMAP replaces it", time.perf_counter() - start, None, "s"


def _training(bench: Bench, tab: Any) -> Iterator[Row]:
    """Move to settings seen before, in the training tab and in another, while DFBRTS trains for 2,000 epochs."""
    other = bench.open()[0]
    for window in _WINDOWS:
        _set_window(tab, 4, window)
    _press(tab, "Method")
    tab.get_by_label("Method", exact=True).select_option(label="DFBRTS")
    tab.get_by_label("Preset").select_option(label="paper")
    tab.evaluate("drawn(() => location.search.includes('paper'))")
    _press(tab, "Train")
    tab.get_by_text(re.compile(r"Training: \d")).wait_for()
    _press(tab, "Bands and windows")
    for name, one in (("A setting seen before, while a network trains", tab), ("  in another user's tab", other)):
        yield name, median(_set_window(one, 4, window) for window in _WINDOWS), 1, "s"
    _press(tab, "Method")
    _press(tab, "Cancel")  # also proves that it was training all along
    other.context.close()


def _memory(bench: Bench, tab: Any) -> Iterator[Row]:
    before, half = bench.rest(), bench.changes // 2
    tabs = [bench.open()[0] for _ in range(TABS)]
    yield f"Server memory for {TABS} more tabs", bench.rest() - before, 300, "MB"
    for one in tabs:
        one.context.close()
    windows = [(start / 10, stop / 10) for stop in range(39, 19, -1) for start in range(15)]
    for name, part, target in (("first", windows[:half], 1152), ("next", windows[half : 2 * half], 1.5 * half)):
        before = bench.rest()
        for window in part:
            _set_window(tab, 4, window)
        yield f"Growth over the {name} {half} new windows", bench.rest() - before, target, "MB"  # 1152: three caches
    yield "Server memory at the end", bench.rest(), 2500, "MB"


PARTS: dict[str, Callable[[Bench, Any], Iterator[Row]]] = {
    part.__name__[1:]: part
    for part in (_opening, _bands, _windows, _kernels, _pages, _person, _training, _memory, _sweep, _umap)
}
_NARROW_ONLY = ("training", "memory")  # unless asked for by name


def main(changes: int = CHANGES, widths: Sequence[int] = WIDTHS, parts: Sequence[str] = ()) -> bool:
    """Print each figure, at 22 channels beside its target, and return whether all targets are met."""
    met = True
    for width in widths:
        print(f"{f'Dashboard, 288 x {width} x 1000 (simulated; medians)':<56}{'measured':>10}{'target':>10}")
        with served.dashboard(width) as (url, server), served.chromium() as browser:
            bench = Bench(browser, url, server, changes, width != WIDTHS[0])
            for part in parts or [name for name in PARTS if width == WIDTHS[0] or name not in _NARROW_ONLY]:
                bench.rest()
                tab = bench.open()[0]
                bench.rest()
                for name, measured, target, unit in PARTS[part](bench, tab):
                    wanted = target if width == WIDTHS[0] else None
                    missed = wanted is not None and measured > wanted
                    shown, goal = (
                        f"{measured:.{2 if unit == 's' else 0}f} {unit}",
                        f"{wanted:g} {unit}" if wanted else "",
                    )
                    print(f"{name:<56}{shown:>10}{goal:>10}{'  MISSED' if missed else ''}", flush=True)
                    met &= not missed
                tab.context.close()
    return met


if __name__ == "__main__":
    parser = argparse.ArgumentParser(prog="python -m benchmarks.dashboard", description=__doc__.splitlines()[0])
    parser.add_argument("--channels", type=int, nargs="+", default=WIDTHS, help="by default 22 and 64")
    parser.add_argument("--parts", nargs="+", choices=list(PARTS), default=(), help="by default all")
    parser.add_argument("--changes", type=int, default=CHANGES, help="new windows in the part 'memory'")
    asked = parser.parse_args()
    main(asked.changes, asked.channels, asked.parts)
