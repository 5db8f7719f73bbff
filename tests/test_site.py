"""The site: what fails its build, what it reuses, and that it needs no network. `make docs` builds all of it."""

import io
import json
import runpy
from pathlib import Path

import pytest
from docutils import nodes
from sphinx.addnodes import pending_xref
from sphinx.application import Sphinx
from sphinx.util.docutils import docutils_namespace

DOCS = Path(__file__).parents[1] / "docs"
README = "# Title\n\n## The manual\n\n### Part\n\n| Page |\n|---|\n| [Geometry](docs/geometry.md) |\n"
GEOMETRY = "# Geometry\n\nA geodesic [link](absent.md), an [anchor](../README.md#nowhere).\n\n$$\n\\sqrt{C}\n$$\n"
WORKED = """```python
import workbench as wb
effect = 1
trials = wb.simulate(3, classes=["left_hand", "right_hand"], n_sessions=1, n_trials=48, n_channels=3, effect=effect)
print(len(trials))
```
Text.
```python
wb.figure(wb.band_f_statistics(trials, bands=[(8, 13)]))
```
```python once
print("drawn once")
```
"""


@pytest.fixture(autouse=True)
def extensions(monkeypatch):
    monkeypatch.syspath_prepend(DOCS / "extensions")


@pytest.fixture(scope="module")
def small_site(tmp_path_factory):
    """Three pages under the real settings, less the API and the gallery; and the warnings of their build."""
    root = tmp_path_factory.mktemp("site")
    (root / "docs").mkdir()
    for name, text in {"README": README, "docs/geometry": GEOMETRY, "docs/stray": "# Stray"}.items():
        (root / f"{name}.md").write_text(text, encoding="utf-8")
    used = [one for one in runpy.run_path(DOCS / "conf.py")["extensions"] if one not in ("api_pages", "worked_pages")]
    warned = io.StringIO()
    with docutils_namespace():
        Sphinx(root, DOCS, root / "site", root / "trees", "html", {"extensions": used}, None, warned).build()
    return root / "site", warned.getvalue()


@pytest.mark.slow
def test_a_broken_link_a_broken_anchor_and_a_page_outside_the_menu_warn(small_site):
    warnings = small_site[1].strip().splitlines()
    assert [sum(word in line for line in warnings) for word in ("absent", "nowhere", "stray.md")] == [1, 1, 1]
    assert len(warnings) == 3
    assert "--fail-on-warning" in (DOCS.parent / "Makefile").read_text(encoding="utf-8")


def test_search_and_formulas_need_nothing_outside_the_site(small_site, chromium):
    page, asked, site = chromium.new_page(), [], small_site[0].as_uri()
    page.on("request", lambda request: asked.append(request.url))
    page.route(lambda url: not url.startswith(site), lambda route: route.abort())
    page.goto(f"{site}/index.html")
    page.fill("input.sidebar-search", "geodesic")
    page.keyboard.press("Enter")
    page.click("ul.search a")
    page.wait_for_selector("mjx-container mjx-msqrt")
    page.evaluate("document.fonts.ready")
    assert [url for url in asked if not url.startswith(site)] == []


@pytest.mark.slow
def test_a_page_is_run_with_and_without_the_effect_and_reused_until_its_code_changes(tmp_path):
    from page_runs import earlier_run, run_page

    found, nothing = run_page(WORKED, tmp_path / "with"), run_page(WORKED, tmp_path / "without", effect=False)
    assert [output["printed"] for output in found] == ["48", "", "drawn once"]
    assert (found[1]["beyond"], nothing[1]["beyond"], nothing[2]) == (True, False, {})
    assert earlier_run(WORKED.replace("Text.", "Other text."), tmp_path / "with") == found
    assert earlier_run(WORKED.replace("13", "14"), tmp_path / "with") is None
    (tmp_path / "without" / nothing[1]["file"]).unlink()
    assert earlier_run(WORKED, tmp_path / "without") is None


def test_a_change_in_the_library_is_drawn_anew(tmp_path, monkeypatch):
    from page_runs import earlier_run, run_page

    (source := tmp_path / "module.py").write_text("old")
    monkeypatch.setattr("workbench.errors.__file__", str(source))
    run_page("", tmp_path / "page")
    assert str(source) in json.loads((tmp_path / "page" / "record.json").read_text(encoding="utf-8"))["sources"]
    assert earlier_run("", tmp_path / "page") == []
    source.write_text("new")
    assert earlier_run("", tmp_path / "page") is None


@pytest.mark.slow
def test_a_finding_that_the_gallery_does_not_draw_is_named():
    from finding_kinds import missing

    kinds = {'["band_gate"]', "f_map(", "curve(", "Sweep", "QualityReport"}
    outputs = [
        {"code": "wb.figure(wb.f_map(train))", "type": "Finding", "file": "1.png"},
        {"code": "wb.figure(swept)", "type": "Sweep", "file": "2.png"},
        {"code": 'print(findings["band_gate"])'},
    ]
    assert kinds - set(missing(outputs)) == {"f_map(", "Sweep"}


def test_the_kept_pictures_are_small_and_come_from_the_gallery():
    from kept_pictures import drawn, wanted

    kept = list((DOCS / "pictures").iterdir())
    assert {file.stem for file in kept} == wanted() <= set(drawn())
    assert sum(file.stat().st_size for file in kept) < 300_000


def test_a_name_is_linked_to_the_reference_unless_it_is_in_a_link_or_a_heading():
    from api_pages import link_names

    bare, linked, headed = (nodes.emphasis("", "", nodes.literal("", "wb.load(path)")) for _ in range(3))
    tree = nodes.section("", nodes.title("", "", headed), bare, pending_xref("", linked, reftarget="page.md"))
    link_names(None, tree)
    assert [link["reftarget"] for link in tree.findall(pending_xref)] == ["workbench.load", "page.md"]


def test_the_menu_holds_no_page_of_another_site():
    from navigation import menu

    assert menu(README + "| [Elsewhere](https://example.org/page.md) |\n") == {"Part": ["docs/geometry"]}
