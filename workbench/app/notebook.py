"""A notebook that reproduces what a page shows."""

from collections.abc import Hashable, Iterable
from typing import Any

import pandas as pd

from workbench.app.steps import Step
from workbench.data.trials import Trials
from workbench.inspection.finding import Finding

_INTRODUCTION = (
    "These cells are the calls behind the dashboard's page, and give the same numbers. "
    "Change a setting and run them again."
)


def write_notebook(title: str, results: Iterable[tuple[str, str, Step, Any]], uploads: str | None = None) -> bytes:
    """A cell for each of `results` (title, variable, step, value), after the steps it needs.

    Paths in the folder `uploads` become bare names, since that folder goes when the server stops.
    """
    import nbformat  # takes seconds, which starting the dashboard should not

    imports: dict[str, None] = {}
    defined: dict[str, Hashable] = {}

    def lines_for(step: Step) -> list[str]:
        if step.name is not None and defined.get(step.name) == step.key:
            return []
        imports.update(dict.fromkeys(step.imports))
        lines = [line for need in step.needs for line in lines_for(need)]
        if step.name is not None:
            defined[step.name] = step.key
            lines.append(f"{step.name} = {step.code}")
        return lines

    cells = []
    for heading, variable, step, value in results:
        defined.pop(variable, None)
        naming = [] if variable == (step.name or step.code) else [f"{variable} = {step.name or step.code}"]
        lines = [*lines_for(step), *naming, *_showing(variable, value)]
        cells += [nbformat.v4.new_markdown_cell(f"## {heading}"), nbformat.v4.new_code_cell("\n".join(lines))]
    code, advice = [cell for cell in cells if cell.cell_type == "code"], []
    if uploads is not None and any(repr(uploads)[1:-1] in cell.source for cell in code):
        advice.append("Put the files that you uploaded in the same folder as this notebook.")
        for cell in code:
            cell.source = cell.source.replace(repr(uploads)[1:-1], ".")
    if any("wb.load(your_data" in cell.source for cell in code):
        advice.append("Set `your_data` to the trials that you gave the dashboard.")
    header = nbformat.v4.new_markdown_cell(" ".join([f"# {title}\n\n{_INTRODUCTION}", *advice]))
    first = nbformat.v4.new_code_cell("\n".join(["import workbench as wb", *sorted(imports)]))
    kernel = {"name": "python3", "display_name": "Python 3", "language": "python"}
    return nbformat.writes(
        nbformat.v4.new_notebook(cells=[header, first, *cells], metadata={"kernelspec": kernel})
    ).encode()


def _showing(variable: str, value: Any) -> list[str]:
    if isinstance(value, pd.DataFrame | Trials):
        return [variable]
    return [
        f"print({variable}.how_to_read)" if isinstance(value, Finding) else f"display({variable})",
        f"wb.plot({variable})",
    ]
