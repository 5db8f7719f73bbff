"""Bands and windows: where and when the classes differ."""

from collections.abc import Callable
from functools import partial
from typing import Any

import panel as pn

from workbench.app.opening import Data
from workbench.app.pages.base import Page
from workbench.app.parts.cards import MENDING, Card
from workbench.app.parts.figure_files import by_fold
from workbench.app.parts.several_windows import SeveralWindows, dragged_window
from workbench.app.parts.widgets import (
    Choice,
    Field,
    Text,
    blame,
    button,
    class_key,
    grid,
    paragraph,
    row,
    score_html,
    stack,
)
from workbench.app.state import progress_text
from workbench.app.steps import MEMO, Step, call
from workbench.data.limits import MAX_DFB_LEVEL
from workbench.data.quality.report import counted
from workbench.data.trials import Trials
from workbench.errors import WorkbenchError
from workbench.evaluation.exploration import (
    band_embedding,
    band_patterns,
    band_separation,
    linear_preview,
    near_the_mean,
    prepare_bands,
)
from workbench.features.banks import DFB_RANGE, Band, below_nyquist, dichotomous_bank, highest_edge, span_label
from workbench.features.windows import Window, resolve_window
from workbench.geometry.threads import parallel_map
from workbench.inspection.embedding import EMBEDDINGS
from workbench.inspection.f_statistics import APPROXIMATE_MEAN, f_map
from workbench.inspection.finding import Finding
from workbench.inspection.signals import trial_finding
from workbench.plots import live
from workbench.plots.bare import bare_figures
from workbench.plots.dispatch import panels
from workbench.plots.scalp import can_place

_HEIGHT, _STEP = 200, 0.1
_RANGES = [(4, 40), (6, 30)]
_APPROXIMATE = "For speed, the tree, F map, pattern, embedding and quick preview use an approximate Riemannian mean."
_TREE = "Each row halves the bands above it; brighter separates the classes better. Click a band to use it."
_MAP = "Bright cells are where and when the classes differ. Click one, or drag sideways to set the window."
_PATTERN = (
    "Blue is where power falls as a class becomes more likely: expect the side opposite the hand, not the forehead. "
    "Stars are significant against shuffled labels."
)
_NO_POSITIONS = (
    "How power changes as a class becomes more likely. These channels have no known positions for a scalp map."
)
_EMBEDDING = (
    "Each point is a trial, placed without its label. Click one to see its signal. With shuffled labels, a class's "
    "centre (cross) stays in the box."
)
_PREVIEW = "Ridge regression, not DFBRTS. The dashes mark the chance threshold."


def _bank(level: int, frequency_range: Band | None, trials: Trials) -> tuple[Step, list[Band]]:
    step = call(dichotomous_bank, level, frequency_range) if frequency_range else call(dichotomous_bank, level)
    return step.named("bands"), step.compute() if frequency_range else below_nyquist(step.compute(), trials.sfreq)


class BandsPage(Page):
    """The tree and the F map choose a band and a window; the pattern, embedding and preview follow."""

    title = "Bands and windows"
    follows = ("level", "frequency_range", "window", "band", "embedding", "trial", "windows")

    def build(self) -> list[Any]:
        update, sliders = self.settings.update, pn.widgets
        self.fields = {
            "level": Field(sliders.IntSlider, "DFB level", self._choose_level, start=1, end=MAX_DFB_LEVEL),
            "window": Field(sliders.RangeSlider, "Window (s)", self._choose_window, end=4, step=_STEP, format="0.0[0]"),
            "frequency_range": Choice("Range of the tree", lambda span: update(frequency_range=span, band=None)),
            "band": Choice("Band", lambda band: update(band=band)),
            "embedding": Choice("Embedding", lambda name: update(embedding=name)),
        }
        self.tree = live.BandTree(_HEIGHT, lambda band: update(band=None if band == self.settings.band else band))
        self.map = live.FMap(_HEIGHT, lambda band, window: update(band=band, window=window), self._choose_window)
        self.points = live.Embedding(_HEIGHT + 25, lambda trial: update(trial=trial))
        self.heads, self.folds = live.Heads(_HEIGHT + 40), live.FoldScores(_HEIGHT - 65)
        card = partial(self.card, said_by_page=[APPROXIMATE_MEAN])
        self.tree_card = card("Filter bank tree", figure=self.tree.figure)
        self.map_card = card("F map", figure=self.map.figure)
        self.pattern_card = card("Scalp pattern", figure=self.heads.figure)
        self.embedding_card = card("Embedding", figure=self.points.figure)
        self.preview_card = card("Quick linear preview", figure=self.folds.figure)
        self.trial_card = self.card("Trial")
        self.train_button = button("Train DFBRTS on this tree and window", self._train, primary=True)
        self.preview_card.view.append(row(self.train_button))
        self.several = SeveralWindows(self.state, self.card)
        self._jobs = {name: self.state.jobs.new() for name in ("quick", "map", "neighbours")}
        self._asked: dict[str, Any] = {}
        controls = grid(*(field.view for field in self.fields.values()), least=150, gap=20)
        return [
            stack(controls, Text(paragraph(_APPROXIMATE, "soft")), gap=4, card=True),
            grid(self.tree_card.view, self.map_card.view, least=400),
            grid(self.pattern_card.view, self.embedding_card.view, self.preview_card.view, least=300),
            self.trial_card.view,
            *self.several.views,
        ]

    def suspend(self) -> None:
        super().suspend()
        self._asked.clear()
        self.several.suspend()
        for job in self._jobs.values():
            job.cancel()

    def refresh(self, data: Data) -> None:
        settings, train = self.settings, data.train
        self._ask_for_map(data)
        self._show_trial(data)
        try:
            bank, bands = _bank(settings.level, settings.frequency_range, train)
            self._show_controls(train, bands)
            window = resolve_window(settings.window, train)
        except WorkbenchError as error:
            self.several.refresh(data)
            return self._failed(error)
        self.map.outline(settings.band or bands[0], window)
        self._ask_for_choice(data, bank, bands, window)
        return self.several.refresh(data, after=self._jobs["quick"])

    def _choose_level(self, level: int) -> None:
        self.settings.update(level=level, band=None)

    def _choose_window(self, window: Window) -> None:
        if (data := self.state.data) is not None:
            self.settings.update(window=dragged_window(window, data.train))

    def _show_controls(self, train: Trials, bands: list[Band]) -> None:
        settings, fields, top = self.settings, self.fields, highest_edge(train.sfreq)
        fields["level"].show(settings.level)
        start, stop = settings.window or (max(train.tmin, 0.5), min(train.tmax, 4))
        inside = tuple(sorted(min(max(edge, train.tmin), train.tmax) for edge in (start, stop)))
        fields["window"].show(inside, start=train.tmin, end=train.tmax)
        ranges = [*(span for span in _RANGES if span[1] < top), settings.frequency_range]
        widest = {f"{span_label((DFB_RANGE[0], min(top, DFB_RANGE[1])))} Hz, the widest": None}
        fields["frequency_range"].show(settings.frequency_range, options=widest | _in_hertz(ranges))
        whole = {f"All {len(bands)} bands" if len(bands) > 1 else "The whole range": None}
        fields["band"].show(settings.band, options=whole | _in_hertz([*bands, settings.band]))
        fields["embedding"].show(settings.embedding, options={title: name for name, title in EMBEDDINGS.items()})

    def _ask_for_map(self, data: Data) -> None:
        step, card = call(f_map, data.train_step, tolerance=near_the_mean(data.train)), self.map_card

        def draw(finding: Finding) -> None:
            self.map.draw(finding)
            card.fill(step, finding, "2 Hz bands in 1 s windows", _reading(_MAP, finding), finding.notes)

        if self._is_new("map", step.key, card):
            self._jobs["map"].start(
                step.value,
                draw,
                lambda error: card.say(str(error), "error"),
                lambda now: card.report(progress_text(now)),
            )

    def _ask_for_choice(self, data: Data, bank: Step, bands: list[Band], window: Window) -> None:
        band, method, train = self.settings.band, self.settings.embedding, data.train_step
        chosen = bank if band is None else [band]
        look = partial(call, tolerance=near_the_mean(data.train))
        tree, preview = look(band_separation, train, bank, window), look(linear_preview, train, chosen, window)
        embedding = look(band_embedding, train, chosen, window, method)
        when = f"{span_label(window)} s"
        about = f"{span_label(band)} Hz, {when}" if band else f"Level {self.settings.level}, all bands, {when}"
        tree_about = f"Level {self.settings.level}, {counted(len(bands), 'band')}, {when}"
        has_heads, at_once = can_place(data.train.ch_names, data.train.montage), method == "pca"

        def best_pattern() -> tuple[Band, Step, Finding]:
            best = band or bands[int(tree.value().data.to_numpy().argmax())]
            pattern = look(band_patterns, train, best, window)
            return best, pattern, pattern.value()

        def work() -> Callable[[], None]:
            if tree.key not in MEMO:
                prepare_bands(data.train, bands, window, near_the_mean(data.train))
            tasks: list[Callable[[], Any]] = [best_pattern, preview.value] + [embedding.value] * at_once
            (best, pattern, patterns), result, *points = parallel_map(lambda task: task(), tasks)
            separation = tree.value()
            summary = MEMO.get((preview.key, "summary"), result.summary).iloc[0]
            folds = by_fold(self.preview_card.title, result, summary)
            heads = [(str(part.rows["class"].iloc[0]), part) for _, part in panels(patterns)] if has_heads else []
            bars = None if has_heads else bare_figures(patterns, _HEIGHT + 40)

            def draw() -> None:
                self.tree.draw(separation, band)
                self.tree_card.fill(tree, separation, tree_about, _reading(_TREE, separation), separation.notes)
                if has_heads:
                    self.heads.draw(heads, 3 if len(heads) > 4 else 2)
                where = f"{span_label(best)} Hz{'' if band else ', the best band'}, {when}"
                reading = _PATTERN if has_heads else _NO_POSITIONS
                self.pattern_card.fill(pattern, patterns, where, reading, patterns.notes, figures=bars)
                self.folds.draw(result, summary)
                score = score_html(summary)
                self.preview_card.fill(preview, result, about, _PREVIEW, result.notes, lead=score, printed=folds)
                if at_once:
                    self._draw_embedding(embedding, points[0], about)

            return draw

        cards = [self.tree_card, self.pattern_card, self.preview_card, *([self.embedding_card] if at_once else [])]
        known = all(step.key in MEMO for step in (tree, preview, embedding))  # then fading would only cost time
        if self._is_new("quick", (tree.key, preview.key, at_once), *cards, fade=not known):
            self._jobs["quick"].start(work, lambda draw: draw(), self._failed)
        if self._is_new("neighbours", embedding.key, self.embedding_card, fade=not known):
            self._jobs["neighbours"].cancel()
            if not at_once:  # t-SNE and UMAP take seconds, and nothing else waits for them
                self._jobs["neighbours"].start(
                    embedding.value,
                    lambda finding: self._draw_embedding(embedding, finding, about),
                    lambda error: self.embedding_card.say(str(error), "error"),
                )

    def _is_new(self, job: str, key: Any, *cards: Card, fade: bool = True) -> bool:
        """Whether `key` differs from what `job` was last asked; if so its cards fade."""
        if self._asked.get(job) == key:
            return False
        self._asked[job] = key
        for card in cards:
            card.wait(fade)
        return True

    def _draw_embedding(self, step: Step, finding: Finding, about: str) -> None:
        self.points.draw(finding)
        self.points.outline(self.settings.trial)
        key = class_key(finding.data["class"].to_numpy())
        self.embedding_card.fill(step, finding, about, _EMBEDDING, finding.notes, key=key)

    def _show_trial(self, data: Data) -> None:
        trial = self.settings.trial
        self.trial_card.view.visible = trial is not None
        self.points.outline(trial)
        if trial is None:
            self.trial_card.say("")
        else:
            self.trial_card.show(call(trial_finding, data.train_step, trial, self.settings.band))

    def _failed(self, error: WorkbenchError) -> None:
        for name in ("quick", "neighbours"):
            self._asked.pop(name, None)
            self._jobs[name].cancel()
        at_fault = self.fields["band" if self.settings.band else "frequency_range"]
        placed = blame(error, self.fields | {"band": at_fault})
        self.tree_card.say(MENDING if placed else str(error), "error")
        for card in (self.pattern_card, self.embedding_card, self.preview_card):
            card.say("Nothing to show.")

    def _train(self) -> None:
        settings = self.settings
        kept = {name: value for name, value in settings.method_settings.get("dfbrts", {}).items() if name != "bank"}
        chosen = kept | {name: getattr(settings, name) for name in ("level", "window", "frequency_range")}
        changed = {name: value for name, value in chosen.items() if value is not None}
        settings.update(method="dfbrts", method_settings=settings.method_settings | {"dfbrts": changed}, page="method")
        self.state.train()


def _in_hertz(bands: list[Any]) -> dict[str, Band]:
    return {f"{span_label(band)} Hz": band for band in bands if band}


def _reading(hint: str, finding: Finding) -> str:
    return f"{hint} An F above {finding.data.attrs['threshold']:.2f} is significant, and has a dot."
