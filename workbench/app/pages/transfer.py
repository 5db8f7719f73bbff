"""Transfer and replay: how sessions and people differ, and a decoder at work as if live."""

from typing import Any

import panel as pn

from workbench.app.opening import Data
from workbench.app.pages.base import Page
from workbench.app.parts.player import Player
from workbench.app.parts.widgets import (
    Choice,
    Field,
    Text,
    box,
    button,
    grid,
    heading,
    paragraph,
    row,
    score_html,
    stack,
)
from workbench.app.state import progress_text
from workbench.app.steps import Step, call
from workbench.app.values import read_names, written
from workbench.data.trials import Trials
from workbench.errors import WorkbenchError
from workbench.evaluation.activations import Activations
from workbench.evaluation.replay import Replay, replay
from workbench.inspection.drift import drift_finding, session_distances_finding
from workbench.inspection.finding import Finding
from workbench.methods.core.rest.learning import TooLittleError
from workbench.methods.core.rest.recordings import NoPausesError

_MOST_PEOPLE = 9
_NO_LABELS = "Training and held-out trials, without their labels"


class TransferPage(Page):
    """Drift uses no label, so it is free. A replay is scored against held-out labels, so it counts as a look."""

    title = "Transfer and replay"
    follows = ("people", "threshold", "replayed", "false_per_minute", "imagery", "run", "training", "training_error")

    def build(self) -> list[Any]:
        update = self.settings.update
        self.people = box("Compare with people", self._choose_people, "such as 2, 3")
        self.sessions_card = self.card("Drift between sessions", height=260, least=250)
        self.distances_card = self.card("Distances between sessions", height=260)
        self.people_card = self.card("Drift between people", controls=[self.people.view], height=260)
        self.threshold = Field(
            pn.widgets.FloatSlider,
            "Reject close calls (not rest) below",
            lambda value: update(threshold=round(value, 2)),
            end=1,
            step=0.05,
        )
        self.length = Choice("Held-out trials", lambda count: update(replayed=count))
        self.rest = Choice("Rest state", lambda rate: update(false_per_minute=rate))
        self.imagery = Choice("Imagery after a cue lasts", lambda seconds: update(imagery=seconds))
        self.train_button = button("Train the chosen method", self.state.train, primary=True)
        self.replay_button = button("Replay held-out data", self._replay, primary=True)
        self._about, self.player, self.replay_card = Text(), Player(self.state.jobs), self.card("Replay", height=240)
        self.activations_card = self.card("Hits against false activations", height=240)
        self._played: Any = None
        self._job = self.state.jobs.new()
        self.settings.param.watch(lambda _: self.player.pause(), "page")
        controls = grid(
            self.length.view, self.rest.view, self.imagery.view, self.threshold.view, least=200, fill=True, gap=20
        )
        columns = {"display": "grid", "grid-template-columns": "minmax(0, 2fr) minmax(0, 1fr)"}
        return [
            stack(self.sessions_card.view, self.distances_card.view, gap=12, styles=columns),
            self.people_card.view,
            stack(self._about, controls, row(self.train_button, self.replay_button), card=True),
            self.player.view,
            self.activations_card.view,
            self.replay_card.view,
        ]

    def suspend(self) -> None:
        super().suspend()
        self._clear_replay()

    def refresh(self, data: Data) -> None:
        self._show_drift(data)
        state, settings, run = self.state, self.settings, self.state.run
        counts = sorted({count for count in (10, 40, 100, settings.replayed) if 0 < count < len(data.held_out)})
        options = {f"The first {count}": count for count in counts} | {f"All {len(data.held_out)}": 0}
        self.length.show(settings.replayed if settings.replayed in counts else 0, options=options)
        self.threshold.show(settings.threshold)
        rates = sorted({1, 2, 4, 8, settings.false_per_minute} - {0})
        aims = {f"False activations: {rate} per minute": rate for rate in rates}
        self.rest.show(settings.false_per_minute, options=aims | {"None": 0})
        spans = {f"{seconds} s": seconds for seconds in sorted({*range(2, 11), settings.imagery} - {0})}
        self.imagery.show(settings.imagery, options={"As the trials, at least 4 s": 0} | spans)
        self.train_button.param.update(visible=run is None, disabled=bool(state.training))
        self.replay_button.visible = run is not None
        if run is None:
            status = f"{state.training}…" if state.training else "First train a decoder, here or on the Method page."
        else:
            status = f"{run.recipe} gets the signal a block at a time, as from an amplifier. Each replay counts as a "
            status += "score of the held-out data. The rest state is learned from the pauses of the training part."
        self._about.set(heading("Replay as if live", status) + paragraph(state.training_error, "error"))
        if self._played != self._asked():
            self._clear_replay()

    def _show_drift(self, data: Data) -> None:
        own = call(Trials.concatenate, [data.train_step, data.held_out_step])
        if len({*data.train.sessions, *data.held_out.sessions}) > 1:
            self.sessions_card.show(call(drift_finding, own.method("without_labels"), "session"), _NO_LABELS)
            self.distances_card.show(call(session_distances_finding, own))
        else:
            self.sessions_card.say("There is one session, so no drift between sessions to show.")
            self.distances_card.say("This needs two sessions.")
        others = len(data.origin.description.subjects) > 1
        self.people.show(written(self.settings.people), others)
        if others and self.settings.people:
            subjects = list(dict.fromkeys([*data.train.subjects, *self.settings.people[:_MOST_PEOPLE]]))
            everyone = data.origin.loading(subjects=subjects, drop_trials=None).method("without_labels")
            self.people_card.show(
                call(drift_finding, everyone, "subject"), "All their trials, without labels", failed=self._blame_people
            )
        else:
            self.people_card.say(
                "Name other people to see how far they lie from this one." if others else "There is one person."
            )

    def _choose_people(self, text: str) -> None:
        if len(names := read_names(text.replace(" ", ",")) or ()) > _MOST_PEOPLE:
            raise WorkbenchError(f"At most {_MOST_PEOPLE} people can be told apart by colour; name fewer.")
        self.settings.update(people=names)

    def _blame_people(self, error: WorkbenchError) -> bool:
        self.people.complain(error)
        return True

    def _clear_replay(self) -> None:
        self._played = None
        self.player.show(None)
        self._job.cancel()
        for card in (self.replay_card, self.activations_card):
            card.say("")
            card.view.visible = False

    def _asked(self) -> tuple[Any, ...]:
        settings = self.settings
        return self.state.run, settings.threshold, settings.replayed, settings.false_per_minute, settings.imagery

    def _replay(self) -> None:
        if (run := self.state.run) is None:
            return

        self._clear_replay()
        self.state.count_look(run.data)
        self._played = _, threshold, count, aim, imagery = self._asked()
        trials = run.data.held_out_step.item(slice(count)) if count else run.data.held_out_step
        timing = {"duration": imagery} if imagery else {}
        model = run.step.method("with_rest", run.data.train_step, **timing).named("resting") if aim else run.step
        aims = {"false_per_minute": aim} if aim else {}

        def attempt() -> tuple[Step, str]:
            played = call(replay, model, trials, threshold=threshold, pauses=True, **timing, **aims).named("played")
            try:
                played.compute()
            except (NoPausesError, TooLittleError) as error:
                return call(replay, run.step, trials, threshold=threshold), str(error)
            return played, ""

        card = self.replay_card
        card.view.visible = True
        card.wait()
        self._job.start(
            attempt,
            lambda outcome: self._show_replay(outcome[0], outcome[1], str(run.recipe)),
            lambda error: card.say(str(error), "error"),
            lambda now: card.report(progress_text(now)),
        )

    def _show_replay(self, played: Step, obstacle: str, about: str) -> None:
        def play(result: Replay) -> None:
            self.player.show(result)
            if self.settings.page == "transfer":
                self.player.play()
            card.view.visible = True
            if (score := result.activations) is None:
                card.say(f"There is no rest state, and no count of hits and false activations. {obstacle}", "warning")
            elif score.trade_off.empty:
                card.say(" ".join(score.sentences()), "warning")
            else:
                step = Step(f"{played.name}.activations", (played.key, "activations"), lambda: score, (played,))
                card.show(step, about, present=_activations)

        card = self.activations_card
        self.replay_card.show(played, about, present=_summary, then=play)


def _activations(score: Activations) -> tuple[Finding, str]:
    return score.to_finding(), "".join(map(paragraph, score.sentences()))


def _summary(result: Replay) -> tuple[Finding, str]:
    figures = result.summary()
    words = f"{figures['n_decisions']:,} decisions at {figures['latency_ms']:.1f} ms each (median)."
    if "rejected" in figures:
        words += f" {figures['rejected']:.0%} of trials rejected; {figures['bits_per_minute']:.1f} bits per minute."
    return result.to_finding(), (score_html(figures) if "accuracy" in figures else "") + paragraph(words, "soft")
