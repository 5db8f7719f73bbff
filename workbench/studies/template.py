"""The notebook that a study runs."""

import ast
import json
import warnings
from dataclasses import dataclass
from pathlib import Path

import nbformat

from workbench.errors import MissingFileError, WorkbenchError, listing, suggestion
from workbench.files import shipped
from workbench.studies.digests import digest

DEFAULT = "evaluate_method"


@dataclass(frozen=True)
class Template:
    """A notebook without outputs, the `parameters` that it declares, and a hash of its `code` (not of its prose)."""

    name: str
    text: str
    parameters: frozenset[str]
    code: str


def find_template(name: str | None, folder: Path) -> Template:
    """A notebook by its path from `folder`, or one of the workbench's own by name."""
    ours = {path.stem: path for path in sorted(shipped("notebooks").glob("*.ipynb"))}
    if name is None:
        return _read(ours[DEFAULT])
    if (folder / name).is_file():
        return _read(folder / name)
    if name in ours:
        return _read(ours[name])
    near = [*ours, *(path.name for path in (folder / name).parent.glob("*.ipynb"))]
    raise MissingFileError(
        f"There is no notebook {name}{suggestion(name, near)}; give its path from the study file, "
        f"or one of {listing(ours)}.",
        "notebook",
    )


def _read(path: Path) -> Template:
    try:
        with warnings.catch_warnings(action="ignore"):  # about cell ids, which reading adds
            notebook = nbformat.reads(json.dumps(json.loads(path.read_bytes())), 4)
        code = [cell for cell in notebook.cells if cell.cell_type == "code"]
    except (OSError, ValueError, AttributeError, nbformat.ValidationError) as error:
        raise WorkbenchError(
            f"{path} is not a readable notebook; save it again from JupyterLab.", "notebook"
        ) from error
    for cell in code:
        cell.outputs, cell.execution_count = [], None
    tagged = [cell.source for cell in code if "parameters" in cell.metadata.get("tags", ())]
    if not tagged:
        raise WorkbenchError(f"{path.name} has no cell tagged 'parameters'; tag the one that sets them.", "notebook")
    try:
        names = [node for node in ast.walk(ast.parse(tagged[0])) if isinstance(node, ast.Name)]
    except SyntaxError as error:
        raise WorkbenchError(
            f"The parameters cell of {path.name} is not plain Python ({error.msg}); keep it to assignments.", "notebook"
        ) from error
    declared = frozenset(node.id for node in names if isinstance(node.ctx, ast.Store))
    return Template(path.name, json.dumps(notebook), declared, digest([cell.source for cell in code]))
