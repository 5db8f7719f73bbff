"""`methods_text`: records as the Methods section of a paper."""

import html
import os
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Self

from workbench.errors import WorkbenchError
from workbench.evaluation.protocols import CAVEATS, PREVIEW
from workbench.evaluation.record import Record, joined
from workbench.evaluation.statistics import EXACT_PEOPLE
from workbench.evaluation.writing import citations
from workbench.evaluation.writing.citations import cite
from workbench.evaluation.writing.data import data_sentences, protocol_sentences
from workbench.evaluation.writing.decoders import decoder_sentences
from workbench.evaluation.writing.words import distinct, grouped, series
from workbench.files import atomic_write
from workbench.inspection.finding import SIMULATED
from workbench.methods.core.base import use_sentence

UNSEEN = "Check before use: changes made to the trials after loading, and settings tried earlier, are not recorded."
_AS_SENTENCES = {  # caveats that are worded to stand under a table
    CAVEATS[
        "pooled"
    ]: "Optimistic scores are to be expected, since shuffling gives test trials neighbours in training.",
    CAVEATS[PREVIEW]: "Each score is a development figure, cross-validated on the training part, not a held-out score.",
}
_LIBRARIES = {
    "workbench": "Riemann Workbench",
    "python": "Python",
    "numpy": "NumPy",
    "scipy": "SciPy",
    "sklearn": "scikit-learn",
    "mne": "MNE-Python",
    "moabb": "MOABB",
    "pyriemann": "pyRiemann",
    "torch": "PyTorch",
    "spd_learn": "SPD Learn",
}


@dataclass(frozen=True)
class Part:
    """One evaluation in a Methods section, under a `heading` if there are several.

    `design` is said after the protocol. `pooled` means that a score joins all people's trials, and `test` is the paired
    test, if one was made, of each method against `baseline` or of every pair.
    """

    record: Record
    caveats: Sequence[str] = ()
    heading: str = ""
    design: str = ""
    pooled: bool = False
    seeds: int = 1
    test: str | None = None
    baseline: str | None = None


class MethodsText(str):
    """What `methods_text` returns: a string of the paragraphs, then their BibTeX.

    Attributes
    ----------
    paragraphs : list of (str, str)
        The topic and the text of each, citing by author and year.
    prose : str
        The paragraphs as plain text.
    latex : str
        The paragraphs, escaped and with citation commands.
    bibtex : str
        The entries that they cite.
    references : list of str
        The same as lines of a reference list.
    """

    paragraphs: list[tuple[str, str]]
    prose: str
    latex: str
    bibtex: str
    references: list[str]

    @classmethod
    def _of(cls, paragraphs: list[tuple[str, str]]) -> Self:
        marked = "\n\n".join(text for _, text in paragraphs)
        prose, bibtex = citations.as_prose(marked), citations.bibtex(marked)
        whole = cls(f"{prose}\n\n[{UNSEEN}]\n\n{bibtex}")
        whole.prose, whole.bibtex = prose, bibtex
        whole.paragraphs = [(topic, citations.as_prose(text)) for topic, text in paragraphs]
        whole.latex = "\n\n".join([f"% {UNSEEN}", *(citations.as_latex(text) for _, text in paragraphs)]) + "\n"
        whole.references = sorted(map(citations.reference, citations.cited(marked)))
        return whole

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the text to a file, and its BibTeX to one of the same name that ends in .bib.

        Parameters
        ----------
        path : str or path
            Ends in .tex for LaTeX, or in .txt or .md for plain text. Both files are replaced if they exist.
        """
        if (suffix := Path(path).suffix.lower()) not in (".tex", ".txt", ".md"):
            raise WorkbenchError(f"{Path(path).name} must end in .tex, .txt or .md.", "path")
        text = self.latex if suffix == ".tex" else f"{self.prose}\n\n[{UNSEEN}]\n"
        for target, content in ((path, text), (Path(path).with_suffix(".bib"), self.bibtex)):
            with atomic_write(target) as file:
                file.write(content.encode())

    def __repr__(self) -> str:
        return str(self)

    def _repr_html_(self) -> str:
        text = "".join(f"<p>{html.escape(text)}</p>" for _, text in self.paragraphs)
        entries = f"<details><summary>BibTeX</summary><pre>{html.escape(self.bibtex)}</pre></details>"
        return f'<div class="tex2jax_ignore mathjax_ignore">{text}<p><i>{UNSEEN}</i></p>{entries}</div>'


def methods_text(parts: Sequence[Part]) -> MethodsText:
    """The data, protocol, decoders, statistics, caveats and software. What parts have in common is said once."""
    if not parts:
        raise WorkbenchError(
            "No score has been recorded yet, so there are no methods to describe; run the study first."
        )
    paragraphs = _merged("Data", parts, [(part, data_sentences(part.record)) for part in parts])
    paragraphs += _merged("Protocol", parts, [(one, [*protocol_sentences(one.record), one.design]) for one in parts])
    for label in distinct(fit["label"] for part in parts for fit in part.record.fits):
        own = [(part, fits) for part in parts if (fits := [fit for fit in part.record.fits if fit["label"] == label])]
        paragraphs += _by_sentence("Decoders", [(part, decoder_sentences(label, fits)) for part, fits in own])
    paragraphs += _by_sentence("Statistics", [(part, _statistics(part)) for part in parts])
    paragraphs += _by_sentence("Caveats", [(part, _unsaid(part)) for part in parts])
    return MethodsText._of([*paragraphs, ("Software", _software(joined(part.record for part in parts)))])


def _merged(topic: str, parts: Sequence[Part], texts: list[tuple[Part, Iterable[str]]]) -> list[tuple[str, str]]:
    """A paragraph for each distinct text."""
    alike = grouped(((part, " ".join(filter(None, text))) for part, text in texts), lambda pair: pair[1])
    return [(topic, _whose([part for part, _ in own], len(parts)) + text) for text, own in alike.items() if text]


def _by_sentence(topic: str, texts: list[tuple[Part, Iterable[str]]]) -> list[tuple[str, str]]:
    """One paragraph: the sentences of every part, then those of some."""
    said = grouped(((part, one) for part, text in texts for one in distinct(text)), lambda pair: pair[1])
    leads = {sentence: _whose([part for part, _ in own], len(texts)) for sentence, own in said.items()}
    blocks = sorted(grouped(leads, leads.__getitem__).items(), key=lambda block: bool(block[0]))
    return [(topic, " ".join(lead + " ".join(sentences) for lead, sentences in blocks))] if blocks else []


def _whose(parts: list[Part], among: int) -> str:
    return f"[{'; '.join(distinct(part.heading for part in parts))}] " if len(parts) < among else ""


def _statistics(part: Part) -> Iterator[str]:
    whose = "all people together" if part.pooled else "each person"
    yield (
        f"Accuracy was computed over the test trials of all folds for {whose}, with a 95% score interval"
        f"{cite('wilson1927probable')}. Its chance threshold is the accuracy that guessing at the rate of the "
        f"commonest class exceeds at most 5% of the time under the binomial distribution"
        f"{cite('combrisson2015exceeding')}."
    )
    if part.seeds > 1:
        yield f"Each person's scores were averaged over {part.seeds} seeds."
    n_people = len({fold.get("subject") for fold in part.record.folds})
    if not part.pooled and n_people > 1:
        yield "Means weigh people equally, and have 95% intervals from Student's t distribution over people."
    if part.test:
        compared = (
            f'Each decoder was compared with "{part.baseline}"'
            if part.baseline
            else "Every pair of decoders was compared"
        )
        test = f"Wilcoxon signed-rank test{cite('wilcoxon1945individual')}"
        test = test if part.test == "wilcoxon" else "sign-flip permutation test"
        how = (
            "exact"
            if n_people <= EXACT_PEOPLE
            else f"exact for up to {EXACT_PEOPLE} people, else from random sign flips"
        )
        yield (
            f"{compared} by a two-sided {test} over people, leaving out zero differences. The p-values were {how}, "
            f"and those of each table were corrected for multiple comparisons by Holm's method{cite('holm1979simple')}."
        )


def _unsaid(part: Part) -> list[str]:
    """The caveats that no other paragraph has stated."""
    said = {SIMULATED, *(use_sentence(fit["label"], fit["use"]) for fit in part.record.fits)}
    return [_AS_SENTENCES.get(caveat, caveat) for caveat in part.caveats if caveat not in said]


def _software(record: Record) -> str:
    if not record.versions:
        return "The versions of the software that produced these scores are not known."
    found = grouped(record.versions, lambda row: row["library"])
    names = [*(name for name in _LIBRARIES if name in found), *(name for name in found if name not in _LIBRARIES)]
    listed = (
        f"{_LIBRARIES.get(name, name)} {' or '.join(distinct(row['version'] for row in found[name]))}{cite(name)}"
        for name in names
    )
    return f"The analysis used {series(listed)}."
