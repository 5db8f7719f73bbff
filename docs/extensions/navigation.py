"""The site's menu is the README's list of pages, so a page that the README leaves out fails the build."""

import re
import shutil

from sphinx.application import Sphinx


def menu(readme: str) -> dict[str, list[str]]:
    """The pages in the first column of each table under "The manual", by the table's heading."""
    manual = readme.split("\n## The manual\n")[1].split("\n## ")[0]
    _, *parts = re.split(r"^### (.+)$", manual, flags=re.MULTILINE)
    return {
        heading: re.findall(r"\]\(([^)#:]+)\.md\)", " ".join(re.findall(r"^\|(.+?)\|", table, re.MULTILINE)))
        for heading, table in zip(parts[::2], parts[1::2], strict=True)
    }


def toctree(pages: list[str], caption: str = "") -> str:
    options = [":hidden:", f":caption: {caption}"] if caption else [":hidden:"]
    return "\n".join(["\n\n```{toctree}", *options, "", *pages, "```\n"])


def add_menu(app: Sphinx, page: str, source: list[str]) -> None:
    """A page with a folder of its own name, such as gallery.md, leads to the pages of that folder that it links."""
    name = page.rpartition("/")[2]
    if page == app.config.root_doc:
        source[0] += "".join(toctree(pages, heading) for heading, pages in menu(source[0]).items())
    elif children := re.findall(rf"\]\(({re.escape(name)}/[\w-]+)\.(?:md|rst)\)", source[0]):
        source[0] += toctree(list(dict.fromkeys(children)))


def add_index(app: Sphinx, error: Exception | None) -> None:
    if error is None and app.builder.name == "html":
        shutil.copyfile(app.outdir / f"{app.config.root_doc}.html", app.outdir / "index.html")


def setup(app: Sphinx) -> None:
    app.connect("source-read", add_menu, priority=900)
    app.connect("build-finished", add_index)
