"""`Card`: one result on a page, with how to read it, its caveats and its exports."""

import re
from collections.abc import Callable, Sequence
from html import escape
from typing import Any

import pandas as pd
import panel as pn

from workbench.app.jobs import Jobs, warnings_so_far
from workbench.app.parts.figure_files import FigureFiles
from workbench.app.parts.widgets import (
    Text,
    download,
    figure_pane,
    grid,
    grid_styles,
    heading,
    paragraph,
    scores_in,
    stack,
    static,
    table_html,
)
from workbench.app.state import progress_text
from workbench.app.steps import Step
from workbench.errors import WorkbenchError
from workbench.files import spreadsheet_csv
from workbench.inspection.finding import Finding
from workbench.plots.bare import bare_figures
from workbench.plots.dispatch import as_finding

MENDING = "Nothing to show until the marked setting is corrected."
# What is on show while its successor is computed fades, after a moment so that quick answers do not flicker.
# The class is on a mark of its own because changing the card's would have Bokeh lay out every plot again.
# Nothing moves: without a graphics card, an animation takes a core away from the work that it waits for.
_FADING = """
.mark { position: absolute !important; inset: 0 8px auto; height: 2px; }
.busy { background: var(--wb-accent, #2457a6); transition: background 0s 0.15s; }
.busy + * ~ * { opacity: 0.2; pointer-events: none; transition: opacity 0s 0.15s; }
"""


class Card:
    """Give `show` a step, or draw on a `figure` of your own between `wait` and `fill`.

    A finding's title replaces `title`, unless the card `keeps_title`. The caveats in `said_by_page` go only into the
    exports, since the page says them once for several cards.

    Attributes
    ----------
    step, value
        What is on show; None while the card waits or has nothing.
    """

    def __init__(
        self,
        jobs: Jobs,
        title: str,
        *,
        figure: Any = None,
        controls: Sequence[Any] = (),
        height: int = 280,
        least: int = 400,
        keeps_title: bool = False,
        said_by_page: Sequence[str] = (),
    ) -> None:
        self.title, self.name, self._height = title, re.sub(r"\W+", "_", title.lower()).strip("_"), height
        self._keeps_title, self._said_by_page = keeps_title, said_by_page
        self.step: Step | None = None
        self.value: Any = None
        self.message, self._caveats, self._job = "", "", jobs.new()
        self._asked: Any = None
        self._own = [] if figure is None else [figure_pane(figure)]
        if figure is not None:  # on a tall screen it takes a share of the spare height
            figure.stylesheets = [f":host {{ height: calc({figure.height}px + var(--wb-spare, 0px)) !important; }}"]
        self._heading, self._lead, self._footer = Text(heading(title)), Text(), Text()
        self._body, self._least = grid(*self._own, least=least, gap=8), least
        on_click = escape(static("save_picture.js"))
        picture = f'<button data-name="{self.name}" title="Save the figure" onclick="{on_click}">PNG</button>'
        self._png = Text(picture, sizing_mode=None, align="start")
        self._png.visible = False
        self._csv = download("CSV", f"{self.name}.csv", self.csv, "quiet", visible=False, align="start")
        self.files = FigureFiles(self.name)
        top = pn.Row(self._heading, self._png, *self.files.buttons, self._csv, margin=0, sizing_mode="stretch_width")
        self._controls = [grid(*controls, least=160, fill=True)] if controls else []
        self.mark = pn.Spacer(height=2, sizing_mode="stretch_width", css_classes=["mark"])
        self.view = stack(
            self.mark,
            stack(top, *self._controls, gap=4) if controls else top,
            self._lead,
            self._body,
            self._footer,
            gap=6,
            card=True,
            css_classes=["card"],
            stylesheets=[_FADING],
        )

    def show(
        self,
        step: Step,
        about: str = "",
        *,
        present: Callable[[Any], tuple[Finding, str]] = lambda value: (as_finding(value), ""),
        then: Callable[[Any], Any] | None = None,
        failed: Callable[[WorkbenchError], bool] | None = None,
    ) -> None:
        """Compute and draw `step` off the page's thread, unless it is on show already.

        `present` turns its value into a finding and HTML to go above it. `then` gets the value once it is drawn.
        `failed` may put an error elsewhere, and says whether it did.
        """

        def work() -> Callable[[], None]:
            value = step.value()
            finding, lead = present(value)
            finding, figures = finding.noting(*warnings_so_far()), bare_figures(finding, self._height)

            def finish() -> None:
                self.draw(step, value, finding, figures, about, lead)
                if then is not None:
                    then(value)

            return finish

        def fail(error: WorkbenchError) -> None:
            self.say(MENDING if failed and failed(error) else str(error), "error")

        if (step.key, about) != self._asked:
            self.wait()
            self._asked = step.key, about
            self._job.start(work, lambda finish: finish(), fail, lambda now: self.report(progress_text(now)))

    def show_table(
        self, step: Step, frame: pd.DataFrame, text: pd.DataFrame, reading: str, notes: Sequence[str]
    ) -> None:
        """Show a table that is at hand, as its `text` has it."""
        self.fill(step, frame, "", reading, notes, figures=[], lead=table_html(text))

    def wait(self, fade: bool = True) -> None:
        """Fade what is on show, and stop exporting it, as it no longer matches the settings."""
        self._job.cancel()
        self.step = self.value = self._asked = None
        if fade:
            self.mark.css_classes = ["mark", "busy"]

    @property
    def busy(self) -> bool:
        """Whether the card is waiting."""
        return "busy" in self.mark.css_classes

    def report(self, words: str) -> None:
        """Say how far the work has come."""
        self._heading.set(heading(self.title, words))

    def fill(
        self,
        step: Step,
        value: Any,
        about: str,
        reading: str,
        notes: Sequence[str] = (),
        *,
        figures: list[Any] | None = None,
        lead: str = "",
        key: str = "",
        printed: Finding | None = None,
    ) -> None:
        """Show `figures`, by default the card's own, and how to read them. `lead` and `key` are HTML around them.

        The SVG and PDF show `printed`, by default the value.
        """
        body = self._own if figures is None else [*map(figure_pane, figures)]
        self._settle(step, value, heading(self.title, about), body)
        self._lead.set(lead)
        self._caveats = " ".join(notes)
        shown = " ".join(note for note in notes if note not in self._said_by_page)
        caveats = f' <span class="warning caveat">{escape(shown)}</span>'
        caveats += "".join(  # the PNG takes its caveats from here
            f'<span class="caveat" hidden>{escape(note)}</span>' for note in notes if note in self._said_by_page
        )
        self._footer.set(f'{key}<p class="soft">{escape(reading)}{caveats}</p>')
        self._png.visible = bool(body)
        source = (printed or value) if body else None
        self.files.offer(source, self.title if self._keeps_title else "", about, [*scores_in(lead), *notes])

    def draw(
        self, step: Step, value: Any, finding: Finding, figures: list[Any] | None, about: str = "", lead: str = ""
    ) -> None:
        """Show the figures of a finding, or with None the card's own, with the finding's words."""
        self.fill(step, value, about, finding.how_to_read, finding.notes, figures=figures, lead=lead, printed=finding)
        self._heading.set(heading(self.title if self._keeps_title else finding.title, about))

    def say(self, words: str, kind: str = "soft") -> None:
        """Show a sentence in place of a result."""
        self.wait(fade=False)
        self._settle(None, None, heading(self.title), [])
        self.message, self._png.visible = words, False
        self.files.offer(None)
        self._lead.set("")
        self._footer.set(paragraph(words, kind))

    def csv(self) -> bytes:
        """The numbers on show, with their caveats in a last column."""
        value = self.value
        if value is None:
            return b""
        tables = [value, *(getattr(value, name, None) for name in ("table", "scores", "decisions"))]
        frame = next((table for table in tables if isinstance(table, pd.DataFrame)), None)
        frame = as_finding(value).to_frame() if frame is None else frame
        return spreadsheet_csv(frame.assign(caveats=self._caveats) if self._caveats else frame).encode("utf-8-sig")

    def _settle(self, step: Step | None, value: Any, top: str, body: list[Any]) -> None:
        self.step, self.value, self.message = step, value, ""
        self._heading.set(top)
        if body != self._body.objects:
            # Four panels look best as two pairs, or as one row.
            self._body.styles = grid_styles(self._least, most=2 if len(body) in (2, 4) else 3, gap=8)
            self._body[:] = body
        self._csv.visible = step is not None
        self.mark.css_classes = ["mark"]
