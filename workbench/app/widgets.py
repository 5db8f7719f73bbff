"""The components that pages are made of, in one style. Text reaches a page only through `paragraph` and `escape`."""

import asyncio
import io
from collections.abc import Callable, Iterable, Mapping
from functools import cache
from html import escape
from pathlib import Path
from typing import Any

import pandas as pd
import panel as pn

from workbench.errors import WorkbenchError
from workbench.evaluation.result import score_line
from workbench.plots.theme import class_colours

_MAX_ROWS = 500
_CARD = {
    "background": "var(--wb-card, transparent)",
    "border": "1px solid var(--wb-line, #8884)",
    "border-radius": "10px",
    "padding": "12px 14px",
    "box-sizing": "border-box",
}


@cache
def static(name: str) -> str:
    """The text of a style sheet, script or template that ships with the package."""
    return (Path(__file__).parent / "static" / name).read_text(encoding="utf-8")


def paragraph(words: Any, kind: str = "") -> str:
    """HTML that shows `words` as they are; nothing if there are none."""
    role = ' role="alert"' * (kind == "error")
    return f'<p class="{kind}"{role}>{escape(str(words))}</p>' if words else ""


def heading(title: str, about: str = "") -> str:
    """HTML of a title and a line under it."""
    return f"<h2>{escape(title)}</h2>{paragraph(about, 'about')}"


def class_key(classes: Iterable[Any]) -> str:
    """HTML of each class beside its colour."""
    keys = [
        f'<span class="key"><span class="dot" style="background:{colour}"></span>{escape(name)}</span>'
        for name, colour in class_colours(classes).items()
    ]
    return f'<p class="soft">{" ".join(keys)}</p>'


def score_html(score: "pd.Series | dict[str, float]") -> str:
    """HTML of an accuracy in large type, never without its interval, trial count and chance threshold."""
    accuracy, rest = score_line(score).split(" ", 1)
    return f'<p class="score"><span class="big">{accuracy}</span> <span class="soft">{rest}</span></p>'


def table_html(frame: pd.DataFrame) -> str:
    """HTML of a table, cut short if it is long."""
    body = frame.head(_MAX_ROWS).to_html(index=False, border=0, na_rep="", float_format="{:.3g}".format)
    rest = f"The first {_MAX_ROWS} of {len(frame):,} rows; the CSV has them all." * (len(frame) > _MAX_ROWS)
    return f'<div class="scroll">{body}</div>{paragraph(rest, "soft")}'


class Text(pn.pane.HTML):
    """HTML that fills its width, and takes no room while it is empty."""

    priority = None  # never chosen by `pn.panel`

    def __init__(self, html: str = "", **options: Any) -> None:
        defaults = {"sizing_mode": "stretch_width", "margin": 0, "stylesheets": [static("text.css")]}
        super().__init__(html, disable_math=True, visible=bool(html), **defaults | options)

    def set(self, html: str) -> None:
        """Show other HTML."""
        self.param.update(object=html, visible=bool(html))


def widget(kind: type, label: str = "", *looks: str, **options: Any) -> Any:
    """A Panel widget in the dashboard's style. `looks` are classes of `controls.css`."""
    sizing = {} if "width" in options else {"sizing_mode": "stretch_width"}
    return kind(label=label, margin=0, stylesheets=[static("controls.css")], css_classes=[*looks], **sizing | options)


def button(label: str, on_click: Callable[[], Any], *looks: str, primary: bool = False, **options: Any) -> Any:
    """A button as wide as its label."""
    made = widget(pn.widgets.Button, label, *looks, width=None, color="primary" if primary else "default", **options)
    made.on_click(lambda _: on_click())
    return made


def download(label: str, filename: str, content: Callable[[], bytes], *looks: str, **options: Any) -> Any:
    """A button that saves `content`, which is made off the page's thread when it is pressed."""

    async def make() -> io.BytesIO:
        return io.BytesIO(await asyncio.to_thread(content))

    return widget(pn.widgets.FileDownload, label, *looks, callback=make, filename=filename, width=None, **options)


def stack(*items: Any, gap: int = 10, card: bool = False, styles: Mapping[str, str] = {}, **options: Any) -> Any:
    """One under another. A `card` has a background and a border."""
    styles = {"gap": f"{gap}px", "min-width": "0", **(_CARD if card else {}), **styles}
    return pn.Column(*items, margin=0, sizing_mode="stretch_width", styles=styles, **options)


def grid(*items: Any, least: int, fill: bool = False, gap: int = 12, **options: Any) -> Any:
    """As many equal columns as fit at `least` pixels each. With `fill`, few items do not spread out."""
    columns = f"repeat(auto-{'fill' if fill else 'fit'}, minmax(min({least}px, 100%), 1fr))"
    return stack(*items, gap=gap, styles={"display": "grid", "grid-template-columns": columns}, **options)


def row(*items: Any, gap: int = 8, align: str = "center", **options: Any) -> Any:
    """Side by side, wrapping if need be."""
    for item in items:
        item.align = align
    styles = {"gap": f"{gap}px", "flex-wrap": "wrap"}
    return pn.Row(*items, margin=0, sizing_mode="stretch_width", styles=styles, **options)


class Field:
    """A widget with room for a message under it. `on_change` hears people, not `show`, and may raise to object."""

    def __init__(self, kind: type, label: str, on_change: Callable[[Any], Any], *looks: str, **options: Any) -> None:
        self.widget, self.error = widget(kind, label, *looks, **options), ""
        self.view, self._on_change, self._showing = stack(self.widget, gap=3), on_change, False
        self.widget.param.watch(self._changed, "value_throttled" if "value_throttled" in self.widget.param else "value")

    def show(self, value: Any, visible: bool = True, **options: Any) -> None:
        """Set what the widget shows, and clear the message."""
        self._showing = True
        try:
            throttled = {"value_throttled": value} if "value_throttled" in self.widget.param else {}
            with pn.util.edit_readonly(self.widget):
                self.widget.param.update(**options, **throttled, value=value)
        finally:
            self._showing = False
        self.view.visible = visible
        self.complain(None)

    def complain(self, error: Exception | None) -> None:
        """Show a message beside the control, or with None take it away."""
        if str(error or "") != self.error:
            self.error = str(error or "")
            self.view[:] = [self.widget, *([Text(paragraph(error, "error"))] if error else [])]

    def _changed(self, event: Any) -> None:
        if not self._showing:
            self.complain(None)
            try:
                self._on_change(event.new)
            except WorkbenchError as error:
                self.complain(error)


def choice(label: str, on_change: Callable[[Any], Any], **options: Any) -> Field:
    """A drop-down list."""
    return Field(pn.widgets.Select, label, on_change, **options)


def box(label: str, on_change: Callable[[str], Any] | None, placeholder: str = "", **options: Any) -> Field:
    """A box to type in."""
    return Field(pn.widgets.TextInput, label, on_change or (lambda _: None), placeholder=placeholder, **options)


def blame(error: WorkbenchError | None, fields: Mapping[str, Field]) -> bool:
    """Put an error beside the control of the parameter at fault. Return whether there is one."""
    if error is None or error.parameter not in fields:
        return False
    fields[error.parameter].complain(error)
    return True
