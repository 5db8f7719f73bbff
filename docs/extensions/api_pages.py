"""List every public name for autodoc, a page for each package, and link the names in the manual's text to them."""

import inspect
import re
import shutil
from importlib import import_module
from pathlib import Path
from typing import Any

from docutils import nodes
from sphinx import addnodes
from sphinx.application import Sphinx

import workbench as wb
from workbench.methods.core.controls import Control
from workbench.methods.registry import BUILT_IN, method_class

PACKAGES = [f"workbench.{stub.parent.name}" for stub in sorted(Path(wb.__file__).parent.glob("*/__init__.pyi"))]


def public() -> dict[Any, str]:
    """Each public function and class, with the shortest of its dotted names."""
    found: dict[Any, str] = {}
    for package in map(import_module, ["workbench", *PACKAGES]):
        for name in dir(package):
            if getattr(thing := getattr(package, name), "__name__", None) == name:  # not a constant, nor an old name
                found.setdefault(thing, f"{package.__name__}.{name}")
    return found


def members(owner: type, documented: dict[Any, str]) -> list[str]:
    """The methods and properties of a class that no other public class documents."""
    covered = {parent for base in owner.__mro__[1:] if base in documented for parent in base.__mro__}
    bases = [base for base in owner.__mro__ if base not in covered and base.__module__.startswith("workbench")]
    functions = {
        name: getattr(member, "fget", None) or getattr(member, "func", None) or getattr(member, "__func__", member)
        for base in reversed(bases)
        for name, member in vars(base).items()
    }
    return [
        name
        for name, function in functions.items()
        if name[0] != "_" and inspect.isfunction(function) and function.__doc__
        if function.__module__.startswith("workbench")
    ]


def entry(thing: Any, documented: dict[Any, str]) -> str:
    if not inspect.isclass(thing):
        return f".. autofunction:: {documented[thing]}"
    lines = [f".. auto{'exception' if issubclass(thing, Exception) else 'class'}:: {documented[thing]}"]
    if base := next((base for base in thing.__mro__[1:] if base in documented), None):
        lines += ["", f"   Extends `~{documented[base]}`."]
    for name in members(thing, documented):
        kind = "method" if callable(getattr(thing, name)) else "property"
        lines += ["", f"   .. auto{kind}:: {name}"]
    return "\n".join(lines)


def controls(package: str) -> list[str]:
    """The public controls of a package, which carry their own description."""
    found = {name: getattr(import_module(package), name) for name in dir(import_module(package))}
    chosen = {name: one for name, one in found.items() if isinstance(one, Control)}
    return [f".. py:data:: {package}.{name}\n\n   A control: {one.help}" for name, one in chosen.items()]


def pages() -> dict[str, str]:
    documented, decoders = public(), set(map(method_class, BUILT_IN))
    groups: dict[str, list[Any]] = {}
    for thing in sorted(documented, key=lambda thing: thing.__name__.lower()):
        package = ".".join(thing.__module__.split(".")[:2])
        title = "Decoders" if thing in decoders else package if package in PACKAGES else "workbench"
        groups.setdefault(title, []).append(thing)
    return {
        title.rpartition(".")[2].lower(): "\n\n".join(
            [
                f"{title}\n{'=' * len(title)}",
                "\n   ".join([".. autosummary::", ":signatures: none", "", *(f"~{documented[one]}" for one in things)]),
                *(entry(thing, documented) for thing in things),
                *(controls(title) if title in PACKAGES else ()),
            ]
        )
        for title, things in groups.items()
    }


def write_pages(app: Sphinx) -> None:
    folder = app.srcdir / "docs" / "api"
    shutil.rmtree(folder, ignore_errors=True)
    folder.mkdir()
    for name, text in pages().items():
        (folder / f"{name}.rst").write_text(text + "\n", encoding="utf-8")


def link_packages(app: Sphinx, page: str, source: list[str]) -> None:
    """The repository has no such pages, so api.md cannot link them itself."""
    if page == "docs/api":
        row = r"^\| (Decoders|`workbench\.?(\w*)`) \|"
        source[0] = re.sub(
            row,
            lambda found: f"| [{found[1]}](api/{found[2] or found[1].strip('`').lower()}.rst) |",
            source[0],
            flags=re.MULTILINE,
        )


def link_names(app: Sphinx, tree: nodes.document) -> None:
    """Make `wb.load` a link, unless it is in one or in a heading. A name that the reference lacks stays plain."""
    for code in list(tree.findall(nodes.literal)):
        if name := re.fullmatch(r"wb\.([\w.]+)(\(.*\))?", code.astext()):
            link = code.parent
            while link is not None and not isinstance(link, nodes.reference | nodes.title | addnodes.pending_xref):
                link = link.parent
            if link is None:
                link = addnodes.pending_xref("", code.deepcopy(), refdomain="py", reftype="obj")
                code.replace_self(link)
            if link.get("refdomain") == "py":
                link["reftarget"] = f"workbench.{name[1]}"


def setup(app: Sphinx) -> None:
    app.connect("builder-inited", write_pages)
    app.connect("source-read", link_packages)
    app.connect("doctree-read", link_names)
