"""`write_report`: a study as one web page that opens offline, with its tables, figures and Methods as files."""

import os
from collections import Counter
from dataclasses import replace
from importlib.resources import files
from pathlib import Path
from typing import Any

import jinja2
import pandas as pd

from workbench.errors import WorkbenchError
from workbench.evaluation.writing.text import UNSEEN, methods_text
from workbench.evaluation.writing.words import grouped, named, series
from workbench.files import atomic_write, spreadsheet_csv
from workbench.methods.core.base import use_sentence
from workbench.progress import reported
from workbench.studies.report.comparison import COST, PEOPLE, TESTS, Comparison
from workbench.studies.report.exhibits import Exhibits
from workbench.studies.report.recorded import UNTESTED, RecordedFinding
from workbench.studies.results import GROUP, INCOMPLETE, StudyResults, read_results
from workbench.tables import Table

_QUOTED = "Quoted from the paper, not measured here"
_INTERVALS = ["method", "subject", "accuracy", "ci_low", "ci_high", "chance", "kappa", "n_test"]
_PEOPLE_DRAWN = 12
_Key = tuple[str, str, str]  # experiment, data and protocol


def write_report(folder: str | os.PathLike[str], output: str | os.PathLike[str] | None = None) -> Path:
    """Write the report of a results folder: what was found, the methods, the scores and the findings.

    The page holds everything that it shows, so it can be sent alone. Beside it go `tables/` (CSV and LaTeX),
    `figures/` (PDF and SVG), `methods.txt`, `methods.tex` and `methods.bib`.

    Parameters
    ----------
    folder : str or path
        The results folder of a study.
    output : str or path, optional
        A folder to put `report.html` and the other files in; by default the results folder. Or an HTML file, such as
        `draft.html`, whose other files then go into `draft_files/`.

    Returns
    -------
    Path
        The page.
    """
    results = read_results(folder)
    target = results.folder if output is None else Path(output).expanduser()
    if target.is_dir():
        target, beside = target / "report.html", target
    elif target.suffix.lower() in (".html", ".htm"):
        beside = target.with_name(f"{target.stem}_files")
    else:
        raise WorkbenchError(f"A report is a web page, so {target.name} will not do; end the name in .html.", "output")
    page = _Page(results)
    environment = jinja2.Environment(autoescape=True, trim_blocks=True, lstrip_blocks=True)
    template = environment.from_string(files(__package__).joinpath("report.html.jinja").read_text("utf-8"))
    text = template.render(results=results, **page.content())
    written = {beside / name: content for name, content in page.exhibits.files.items()}
    if beside == results.folder or beside != target.parent:  # in any other folder, such files may be the user's
        for kind in ("tables/*.csv", "tables/*.tex", "figures/*.pdf", "figures/*.svg"):
            for stale in set(beside.glob(kind.replace("*", "[0-9][0-9]*-*"))) - set(written):
                stale.unlink(missing_ok=True)
    for path, content in (written | {target: text.encode()}).items():
        with atomic_write(path) as file:
            file.write(content)
    return target


class _Page:
    """Turns results into what the template shows."""

    def __init__(self, results: StudyResults) -> None:
        self.results, self.exhibits = results, Exhibits()
        self.comparisons: dict[_Key, Comparison] = {
            tuple(one.summary[GROUP].iloc[0]): one for one in results.comparisons()
        }
        self.recorded = grouped(results.recorded_findings(), lambda one: (one.experiment, one.data, one.protocol))
        self.planned: list[_Key] = list(results.cells[GROUP].drop_duplicates().itertuples(index=False, name=None))
        self.keys: list[_Key] = [key for key in self.planned if key in self.comparisons or key in self.recorded]
        self.caveats: dict[str, list[_Key]] = dict.fromkeys(results.study_notes, self.keys)
        for key in self.keys:
            for note in self._notes(key):
                if note not in results.study_notes and not note.startswith(INCOMPLETE):  # see `_lacking`
                    self.caveats.setdefault(note, []).append(key)

    def content(self) -> dict[str, Any]:
        self.exhibits.files["tables/moabb.csv"] = spreadsheet_csv(self.results.to_moabb()).encode()
        sections, experiments = {}, []
        last = {key[0]: key for key in self.keys}
        quoted = {}
        for key in reported("report", self.keys):
            sections[key] = self._section(key)
            if last[key[0]] == key:
                quoted[key[0]] = self._quoted(key[0])
        for experiment in self.results.study["experiments"]:
            name = experiment["name"]
            own = [section for key, section in sections.items() if key[0] == name]
            experiments.append(experiment | {"sections": own, "quoted": quoted[name] if own else self._quoted(name)})
        caveats = [
            {"text": text, "where": series(map(self._heading, keys)) if len(keys) < len(self.keys) else ""}
            for text, keys in self.caveats.items()
        ]
        return {
            "sections": list(sections.values()),
            "empty": [self._heading(key) for key in self.planned if key not in sections],
            "experiments": experiments,
            "caveats": caveats,
            "methods": self._methods(),
            "problems": self._problems(),
            "provenance": _provenance(self.results),
        }

    def _notes(self, key: _Key) -> tuple[str, ...]:
        if key in self.comparisons:
            return self.comparisons[key].notes
        return tuple(dict.fromkeys(note for one in self.recorded[key] for note in one.notes))

    def _title(self, key: _Key) -> str:
        return self.comparisons[key].title if key in self.comparisons else ", ".join(filter(None, key[1:]))

    def _heading(self, key: _Key) -> str:
        return f"{key[0]}: {self._title(key)}" if len(self.results.study["experiments"]) > 1 else self._title(key)

    def _methods(self) -> dict[str, Any]:
        if not self.comparisons:
            return {}
        whole = self.results.methods_text()
        texts = {"txt": f"{whole.prose}\n\n[{UNSEEN}]\n", "tex": whole.latex, "bib": whole.bibtex}
        self.exhibits.files |= {f"methods.{kind}": text.encode() for kind, text in texts.items()}
        shown = methods_text([replace(one._part(), caveats=()) for one in self.comparisons.values()])
        topics = grouped(shown.paragraphs, lambda pair: pair[0])
        return {"topics": topics, "references": shown.references}

    def _section(self, key: _Key) -> dict[str, Any]:
        number = self.keys.index(key) + 1
        name = f"{number:02d} {self._title(key)}"
        applying = [str(at) for at, keys in enumerate(self.caveats.values(), 1) if key in keys]
        section: dict[str, Any] = {
            "id": f"comparison-{number}",
            "title": self._title(key),
            "heading": self._heading(key),
        }
        section["caveats"] = named("caveat", applying) if applying else ""
        if key in self.comparisons:
            section |= self._scores(self.comparisons[key], name)
        by_name = grouped(self.recorded.get(key, ()), lambda one: one.name)
        section["findings"] = [self._finding(key, alike, name) for alike in by_name.values()]
        cells = self.results.cells[(self.results.cells[GROUP] == list(key)).all(axis=1)]
        section["lacking"] = _lacking(cells)
        section["of_last_fold"] = all(one.of_last_fold for one in self.recorded.get(key, ()))
        section["several_seeds"] = cells["seed"].nunique() > 1
        return section

    def _scores(self, comparison: Comparison, name: str) -> dict[str, Any]:
        tables, findings, notes = comparison.tables(), comparison.findings(), comparison.notes

        def table(title: str) -> list[dict[str, Any]]:
            if title not in tables:
                return []
            whole = comparison._paper_table(title, tables.pop(title))
            return [self.exhibits.table(whole, f"{name} {title}", notes, f"{comparison.heading}. ")]

        def figure(which: str) -> list[dict[str, Any]]:
            return [self.exhibits.figure(findings.pop(which), f"{name} {which}", notes)] if which in findings else []

        if comparison.has_startup_times:
            findings.pop("cost", None)  # it would rank the methods by their imports
        main = [*table(PEOPLE), *figure("accuracy"), *table(TESTS), *figure("differences")]
        main += [one for which in list(findings) if which.startswith("curve") for one in figure(which)]
        main += [*table(COST), *figure("cost")]
        every = Table("Every score", comparison.summary[_INTERVALS], ["Wilson's intervals, over test trials."], keys=2)
        more = [self.exhibits.table(every, f"{name} every score", notes, f"{comparison.heading}. ")]
        more += [one for title in list(tables) for one in table(title)]
        more += [one for which in list(findings) for one in figure(which)]
        return {"found": comparison.conclusions(), "main": main, "more": more}

    def _finding(self, key: _Key, alike: list[RecordedFinding], name: str) -> dict[str, Any]:
        """One kind of finding, for each method that has it."""
        methods, notes = [], self._notes(key)
        uses = self.comparisons[key].summary[["method", "test_data_use"]].to_numpy() if key in self.comparisons else []
        stated = [*notes, *(use_sentence("The decoder", use) for _, use in uses)]
        of_methods = {use_sentence(*pair) for pair in uses}  # a finding says that of its own decoder
        own = [note for note in notes if note not in of_methods]
        for one in alike:
            stem, mean = f"{name} {one.name} {one.method}", one.mean()
            self.exhibits.numbers(one.to_frame(), stem, [*own, *one.notes])
            entry: dict[str, Any] = {"method": one.method, "verdict": one.verdict, "count": len(one.people)}
            entry["notes"] = [note for note in one.notes if note not in stated]
            if mean is not None:
                titled = replace(mean, title=", ".join(filter(None, [mean.title, one.method])))
                drawn = self.exhibits.figure(titled.noting(UNTESTED, one.verdict, *own), f"{stem} mean", ())
                entry["mean"] = drawn | {"caption": mean.how_to_read.removeprefix(one.how_to_read).strip()}
            entry["people"] = [
                self.exhibits.figure(
                    replace(
                        finding, title=", ".join(filter(None, [finding.title, one.method, f"subject {subject}"]))
                    ).noting(*own),
                    f"{stem} subject {subject}",
                    [*stated, *one.notes],
                    f"Subject {subject}",
                )
                for subject, finding in list(one.people.items())[:_PEOPLE_DRAWN]
            ]
            if len(one.people) > _PEOPLE_DRAWN and len(verdicts := one.verdicts()):
                entry["table"] = self.exhibits.table(Table("Each person's test", verdicts), f"{stem} tests", own)
            methods.append(entry)
        return {"title": alike[0].title, "how": alike[0].how_to_read, "methods": methods}

    def _quoted(self, experiment: str) -> dict[str, Any] | None:
        rows = self.results.quoted[self.results.quoted["experiment"] == experiment].drop(columns="experiment")
        number = [one["name"] for one in self.results.study["experiments"]].index(experiment) + 1
        table = Table(_QUOTED, rows, list(filter(None, [self.results.study["paper"]])), keys=4)
        return self.exhibits.table(table, f"{number:02d} quoted {experiment}", [f"{_QUOTED}."]) if len(rows) else None

    def _problems(self) -> list[dict[str, Any]]:
        cells = self.results.cells.drop_duplicates("cell")
        warned = cells.explode("warnings").dropna(subset="warnings").drop_duplicates(["data", "subject", "warnings"])
        warned = warned.groupby(["data", "warnings"], sort=False)["subject"].agg(", ".join).reset_index()
        tables = {
            "Failed cells": self.results.failures[["cell", "data", "subject", "method", "error"]],
            "Warnings": warned[["data", "subject", "warnings"]].rename(columns={"warnings": "Warning"}),
        }
        remark = ["Each cell's notebook is in the results folder."]
        return [
            self.exhibits.table(Table(title, rows, remark), f"00 {title}")
            for title, rows in tables.items()
            if len(rows)
        ]


def _lacking(cells: pd.DataFrame) -> str:
    """Which of one comparison's cells failed or have not run, since the people who remain may not be typical."""
    unfinished = cells[cells["status"] != "finished"].groupby("method", sort=False)["subject"].unique()
    alike = grouped(unfinished.index, lambda method: named("subject", unfinished[method]))
    gaps = [" for ".join(filter(None, [series(methods), whom])) for whom, methods in alike.items()]
    return f"Results are missing: {'; '.join(gaps)}." if gaps else ""


def _provenance(results: StudyResults) -> dict[str, str]:
    cells = results.cells.query("status == 'finished'").drop_duplicates("cell")
    if cells.empty:
        return {}
    versions = Counter(f"{name} {version}" for found in cells["versions"] for name, version in found.items())
    return {
        "Cells": f"{len(cells):,} finished, in {cells['seconds'].sum() / 60:,.1f} minutes of workers' time",
        "Started": " to ".join(dict.fromkeys([cells["started"].min(), cells["started"].max()])),
        "Seeds": ", ".join(map(str, sorted(cells["seed"].unique()))),
        "Platforms": ", ".join(cells["platform"].unique()),
        "Installed": ", ".join(versions),
        "Code hashes": ", ".join(cells["code"].unique()),
        "Data hashes": "In each cell's cell.json, with its parameters.",
    }
