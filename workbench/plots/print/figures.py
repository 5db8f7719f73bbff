"""`figure` and `save_figure`: any finding or result for print."""

import io
import os
from pathlib import Path
from typing import Any

from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure

from workbench.errors import WorkbenchError, check_number, check_option, warn
from workbench.files import atomic_write
from workbench.inspection.finding import Finding
from workbench.plots.panels import as_finding, unplaced_notes
from workbench.plots.print.sheet import Cell, Sheet, cells_of
from workbench.plots.print.style import MM, print_style

WIDTHS = {"single": 89.0, "1.5": 140.0, "double": 183.0}
PAGE_HEIGHT = 247.0  # mm of text on a journal's page
FORMATS = ("pdf", "svg", "png")


class PrintFigure(Figure):
    """A figure that is drawn and saved with the print settings, whatever `rcParams` holds.

    `caption` says what it shows and how to read it, with the verdict and every caveat.
    """

    caption = ""

    def draw(self, renderer: Any) -> None:
        with print_style():
            super().draw(renderer)

    def savefig(self, *args: Any, **kwargs: Any) -> None:
        with print_style():
            super().savefig(*args, **kwargs)

    def _repr_png_(self) -> tuple[bytes, dict[str, int]]:
        """Show in a notebook that has not loaded pyplot."""
        return figure_bytes(self, "png", 220), {"width": round(110 * self.get_figwidth())}


def figure(
    source: Any,
    *,
    width: str | float | None = None,
    height: float | None = None,
    title: str | None = None,
    notes: bool = True,
) -> PrintFigure:
    """Draw a finding or a result for print, with its verdict and caveats under it.

    It neither reads nor changes `rcParams`, leaves pyplot's state alone, and may be called from any thread.

    Parameters
    ----------
    source : Finding or result
        Anything that `wb.plot` takes.
    width : {"single", "1.5", "double"} or float, optional
        A journal's column width (89, 140 or 183 mm), or a width in mm. By default single for one small plot,
        and double otherwise.
    height : float, optional
        The height of each plot in mm, without its labels. By default it follows the width. A plot with many
        named rows takes more, and scalp maps ignore it.
    title : str, optional
        By default the finding's; "" for none.
    notes : bool, default True
        Write the verdict and the caveats under the plots. Without them, put the figure's `caption` in your text.

    Returns
    -------
    matplotlib.figure.Figure
        Its `savefig` keeps text editable. Its attribute `caption` holds the title, how to read it, the verdict
        and the caveats.
    """
    finding = as_finding(source)
    if not (cells := cells_of(finding)):
        raise WorkbenchError(f"{finding.title!r} has nothing to draw; use its to_frame() for the numbers.")
    if height is not None:
        check_number("height", height, 15, 500)
    points = _millimetres(width, cells) * MM
    title = finding.title if title is None else str(title)
    with print_style():
        drawn = PrintFigure(dpi=144)
        FigureCanvasAgg(drawn)
        sheet = Sheet(drawn, points)
        sheet.add_title(title)
        sheet.add_plots(cells, height and height * MM)
        sheet.add_notes(" ".join(_caveats(finding, cells)) if notes else "")
        sheet.close()
    label = title or finding.title
    drawn.set_label(label)
    reading = [sentence for sentence in _caveats(finding, cells) if sentence not in finding.how_to_read]
    drawn.caption = " ".join([f"{label.rstrip('.')}.", finding.how_to_read, *reading])
    return drawn


def save_figure(
    source: Any,
    path: str | os.PathLike[str],
    *,
    width: str | float | None = None,
    height: float | None = None,
    title: str | None = None,
    notes: bool = True,
    dpi: float = 300,
) -> Path:
    """Save a finding or a result as PDF, SVG or PNG. Text stays editable, and no browser is needed.

    Parameters
    ----------
    source : Finding, result or matplotlib.figure.Figure
        Anything that `wb.plot` takes, or a figure from `wb.figure` that you have changed.
    path : str or Path
        Its suffix gives the format. Missing folders are made, and an existing file is replaced.
    width, height, title, notes
        As for `wb.figure`.
    dpi : float, default 300
        The resolution of a PNG, and of dense heat maps within a PDF or SVG.

    Returns
    -------
    Path
        The file. Its metadata holds the figure's caption.
    """
    if not isinstance(path, str | os.PathLike) or Path(path).suffix.lower()[1:] not in FORMATS:
        raise WorkbenchError(f"path must be a file name that ends in .pdf, .svg or .png, got {path!r}.", "path")
    check_number("dpi", dpi, 30, 2400)
    if not isinstance(source, Figure):
        source = figure(source, width=width, height=height, title=title, notes=notes)
    elif (width, height, title, notes) != (None, None, None, True):
        raise WorkbenchError("This figure is already drawn; give width, height, title and notes to wb.figure.")
    if (tall := source.get_figheight() * 25.4) > PAGE_HEIGHT:
        warn(f"This figure is {tall:.0f} mm tall, more than a page; give it a greater width or a smaller height.")
    content = figure_bytes(source, Path(path).suffix.lower()[1:], dpi)
    with atomic_write(path) as file:
        file.write(content)
    return Path(path).expanduser()


def figure_bytes(drawn: Figure, form: str, dpi: float = 300) -> bytes:
    """The content of a file in one of `FORMATS`. It holds no date, so the same figure gives the same bytes."""
    caption, content = getattr(drawn, "caption", ""), io.BytesIO()
    metadata = {
        "pdf": {"Subject": caption, "CreationDate": None},
        "svg": {"Description": caption, "Date": None},
        "png": {"Description": caption},
    }[form]
    with print_style():
        drawn.savefig(content, format=form, dpi=dpi, metadata={"Title": str(drawn.get_label()), **metadata})
    return content.getvalue()


def _millimetres(width: str | float | None, cells: list[Cell]) -> float:
    if width is None:
        is_small = cells[0].least_width <= WIDTHS["single"] * MM and cells[0].panel.view.kind != "traces"
        return WIDTHS["single" if len(cells) == 1 and is_small else "double"]
    if isinstance(width, str):
        check_option("width", width, WIDTHS)
        return WIDTHS[width]
    if width == 1.5:
        return WIDTHS["1.5"]
    try:
        check_number("width", width, 50, 1000)
    except WorkbenchError:
        remedy = "width must be 'single', '1.5', 'double' or from 50 to 1000 mm"
        raise WorkbenchError(f"{remedy}, got {width!r}.", "width") from None
    return float(width)


def _caveats(finding: Finding, cells: list[Cell]) -> list[str]:
    """The verdict and the notes, and what it means if only some maps are pale."""
    null, notes = finding.null, [*finding.notes, *unplaced_notes(cell.panel for cell in cells)]
    if null is None or not null.beyond:
        return notes
    maps = [panel for cell in cells for _, panel in cell.parts if panel.view.kind in ("heatmap", "bands", "scalp")]
    pale = [f"Pale maps show nothing beyond {null.against}."] if any(panel.opacity < 1 for panel in maps) else []
    return [null.verdict, *pale, *notes]
