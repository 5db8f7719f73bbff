"""From anything that can be drawn to its panels, for any plotting library."""

import dataclasses
from collections.abc import Iterable, Iterator
from itertools import compress
from typing import Any

import numpy as np

from workbench.data.channels import scalp_positions
from workbench.data.quality.checks import QualityReport
from workbench.errors import WorkbenchError, listing
from workbench.inspection.finding import Finding
from workbench.inspection.quality import quality_finding
from workbench.plots.table import Panel
from workbench.plots.topography import can_place


def as_finding(source: Any) -> Finding:
    """The finding behind anything that can be drawn."""
    if isinstance(source, Finding):
        return source
    if isinstance(source, QualityReport):
        return quality_finding(source)
    if hasattr(source, "to_finding"):
        return source.to_finding()
    hint = "choose one, as in findings['embedding']" if hasattr(source, "keys") else "pass a Finding or a result"
    raise WorkbenchError(f"A {type(source).__name__} cannot be plotted; {hint}.")


def panels(finding: Finding) -> Iterator[tuple[str, Panel]]:
    """The title and the rows of each figure of a finding."""
    tables = finding.tables()
    for view in finding.views:
        rows = next(table for table in tables if view.value is None or view.value in table)
        for column, kept in view.only.items():
            rows = rows[rows[column].isin(kept)]
        if view.kind == "scalp" and not can_place(list(rows["channel"].unique()), finding.montage):
            by = view.panel if view.panel and rows[view.panel].nunique() <= 4 else None
            view = dataclasses.replace(view, kind="bars", x="channel", by=by, panel=None if by else view.panel)
        parts = rows.groupby(view.panel, sort=False) if view.panel else [(None, rows)]
        for name, part in parts:
            subtitle = "" if name is None else _panel_name(finding, str(view.panel), name)
            yield ", ".join(filter(None, [view.title, subtitle])), Panel(finding, view, part, rows)


def unplaced_notes(parts: Iterable[Panel]) -> list[str]:
    """A sentence on the channels that scalp maps leave out, if there are any."""
    unplaced: dict[str, None] = {}
    for panel in {id(panel.view): panel for panel in parts if panel.view.kind == "scalp"}.values():
        names = list(panel.rows["channel"])
        unplaced |= dict.fromkeys(compress(names, np.isnan(scalp_positions(names, panel.finding.montage)[:, 0])))
    return [f"Not on the maps, for lack of a known position: {listing(unplaced)}."] if unplaced else []


def _panel_name(finding: Finding, column: str, name: Any) -> str:
    if column in ("band", "window"):
        return f"{name} {'Hz' if column == 'band' else 's'}"
    return name if isinstance(name, str) else f"{finding.label(column)} {name}"
