"""The version of the code behind a result: a hash of the modules that compute it, the same under every Python.

Comments, docstrings and layout do not count, nor do other methods, plots, reports or the dashboard.
"""

import ast
import json
import threading
from collections.abc import Iterator
from functools import lru_cache
from importlib.util import resolve_name
from pathlib import Path
from typing import Any

from workbench.files import shipped
from workbench.methods.registry import BUILT_IN
from workbench.moved import MOVED
from workbench.studies.digests import digest
from workbench.studies.template import DEFAULT

PACKAGE = Path(__file__).parents[1]
_NO_SCORES: tuple[str, ...] = ("plots", "app", "course", "cli", "studies.report", "evaluation.writing", "tables", "tex")
_NO_SCORES += ("moved", "__init__", "__main__")
_parsing = threading.Lock()  # in Python 3.11, ast.parse can fail if two threads are inside it


def code_version(method: str | None, package: Path = PACKAGE) -> str:
    """The hash of all that the default notebook reaches with a built-in `method`; for None, of all that computes."""
    if method in BUILT_IN:
        cells = json.loads((shipped("notebooks") / f"{DEFAULT}.ipynb").read_bytes())["cells"]
        code = "\n".join("".join(cell["source"]) for cell in cells if cell["cell_type"] == "code")
        waiting = ["workbench.studies.job", f"workbench.methods.{BUILT_IN[method][0]}", *_parsed(code.encode(), "")[2]]
    else:
        modules = (path.relative_to(package).with_suffix("") for path in package.rglob("*.py"))
        waiting = [".".join(["workbench", *module.parts]) for module in modules]
    seen: set[str] = set()
    found: dict[str, str] = {}
    while waiting:
        parts = waiting.pop().split(".")[1:]
        for depth, part in enumerate(parts):
            if (module := ".".join(parts[: depth + 1])) in _NO_SCORES:
                break
            if module not in seen:
                seen.add(module)
                waiting += _followed(parts[:depth], part, package, found)
    return digest([found, BUILT_IN.get(method or "", BUILT_IN)])[:16]


def _followed(above: list[str], part: str, package: Path, found: dict[str, str]) -> Iterator[str]:
    """Add the module or re-export that one part of a dotted name means to `found`, and give the names that it leads to.

    The part `*` stands for whatever can be taken from there, which for a package is all that it exports.
    """
    folder, module, parent = package.joinpath(*above), ".".join([*above, part]), ".".join(["workbench", *above])
    if not folder.is_dir():
        return
    if (stub := folder / "__init__.pyi").is_file():
        for name, home in _parsed(stub.read_bytes(), parent)[1]:
            if part in (name, "*"):
                found[f"{parent}:{name}"] = home
                yield f"{home}.*"
    yield from (f"workbench.{home}.*" for home in MOVED.get(module, ()))
    for file, within in ((folder / f"{part}.py", parent), (folder / part / "__init__.py", f"{parent}.{part}")):
        if module not in found and file.is_file():
            found[module], _, names = _parsed(file.read_bytes(), within)
            yield from names


@lru_cache(maxsize=1024)
def _parsed(source: bytes, package: str) -> tuple[str, list[tuple[str, str]], list[str]]:
    """A hash of a module's syntax, each name that it imports with its origin, and all that it uses of the workbench."""
    with _parsing:
        tree = ast.parse(source)
    nodes, bound, names = list(ast.walk(tree)), [], []
    for node in nodes:
        if isinstance(node, ast.ImportFrom):
            home = resolve_name("." * node.level + (node.module or ""), package)
            bound += [(one.asname or one.name, f"{home}.{one.name}") for one in node.names]
        elif isinstance(node, ast.Import):
            bound += [(one.asname or one.name, one.name) for one in node.names] + [("workbench", "workbench")]
    inner = {node.value for node in nodes if isinstance(node, ast.Attribute)}
    for dotted in {_dotted(node) for node in nodes if node not in inner}:
        names += [f"{home}.{dotted[len(name) + 1 :]}*" for name, home in bound if dotted.startswith(f"{name}.")]
    names += [home for _, home in bound]
    return digest(_syntax(tree)), bound, [name for name in names if name.startswith("workbench.")]


def _dotted(node: ast.AST) -> str:
    if isinstance(node, ast.Attribute):
        return f"{_dotted(node.value)}{node.attr}."
    return f"{node.id}." if isinstance(node, ast.Name) else "."


def _syntax(node: Any) -> Any:
    """A tree as plain values. Pythons differ in the empty fields of a node, and in the empty pieces of an f-string."""
    if isinstance(node, ast.Constant):
        return ascii(node.value)
    if isinstance(node, ast.JoinedStr):
        return ["f", *(piece for piece in map(_syntax, node.values) if piece != "''")]
    if isinstance(node, ast.AST):
        fields = {name: _syntax(value) for name, value in ast.iter_fields(node)}
        return [type(node).__name__, {name: value for name, value in fields.items() if value}]
    return [_syntax(one) for one in node if not _is_idle(one)] if isinstance(node, list) else node


def _is_idle(node: Any) -> bool:
    """A docstring, or the registry's table, of which only the method's own line counts."""
    if isinstance(node, ast.Assign):
        return _dotted(node.targets[0]) == "BUILT_IN."
    return isinstance(node, ast.Expr) and isinstance(node.value, ast.Constant)
