"""`Comparison`: several methods on the same people under one protocol, as tables and findings."""

import html
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from workbench.data.trials import in_order
from workbench.errors import WorkbenchError, check_option
from workbench.evaluation.record import Record, record_of_scores
from workbench.evaluation.result import Evaluation, caveats, table_html
from workbench.evaluation.statistics import paired_tests, quartiles
from workbench.evaluation.writing.text import MethodsText, Part, methods_text
from workbench.inspection.confusion import confusion_finding, methods_against_shuffles
from workbench.inspection.finding import Finding
from workbench.inspection.null import ALPHA
from workbench.studies.report import comparison_figures as figures, curves
from workbench.studies.report.conclusions import conclusions, too_few_people
from workbench.tables import Table, Tabular, formatted

ALL_PAIRS = "all"
PEOPLE, TESTS, QUARTILES, COST = "Accuracy by person", "Paired tests", "Weakest and strongest people", "Cost"
STARTUP_TIMES = (
    "Do not compare these times: an earlier version took them, and counted imports and compilation as training and "
    "deciding, which can add seconds. Run the study again to time it."
)


@dataclass(frozen=True, repr=False, eq=False)
class Comparison(Tabular):
    """Methods side by side. `wb.plot` draws their accuracy.

    Attributes
    ----------
    title : str
        The data and the protocol.
    summary : DataFrame
        A row for each method and person, as from `StudyResults.summary`.
    read_predictions : callable
        Takes nothing, and gives a DataFrame with a row for each tested trial.
    experiment : str, default ""
        The experiment's name, if the study has several.
    reference : str, optional
        The baseline, which the other methods are tested against: by default the first, or "all" for every pair.
    test : {"wilcoxon", "permutation"}, default "wilcoxon"
        The paired test.
    remarks : tuple of str, default ()
        Caveats from the study, such as that it is unfinished.
    read_record : callable, optional
        Takes nothing, and gives the record of what ran, for `methods_text`.
    has_startup_times : bool, default False
        Whether an earlier version took the times, which then include imports and compilation.
    """

    title: str
    summary: pd.DataFrame
    read_predictions: Callable[[], pd.DataFrame]
    experiment: str = ""
    reference: str | None = None
    test: str = "wilcoxon"
    remarks: tuple[str, ...] = ()
    read_record: Callable[[], Record] | None = None
    has_startup_times: bool = False

    @classmethod
    def of(cls, result: Evaluation, reference: str | None = None) -> "Comparison":
        """Compare the methods of one `wb.evaluate`.

        Parameters
        ----------
        result : Evaluation
            The scores of several methods under one protocol.
        reference : str, optional
            The method that the others are tested against, or "all" for every pair. By default the first.

        Returns
        -------
        Comparison
            Those methods side by side.
        """
        scores = result.scores.assign(trial_seconds=result.scores["predict_seconds"] / result.scores["n_test"])
        costs = scores.groupby(["method", "subject"])[["fit_seconds", "trial_seconds", "n_parameters"]].mean()
        summary = result.summary().join(costs, on=["method", "subject"]).assign(n_seeds=1)
        title, record = scores["protocol"].iloc[0], result.record or record_of_scores(result.scores)
        return cls(title, summary, lambda: result.predictions, reference=reference, read_record=lambda: record)

    def testing(self, reference: str | None = None, test: str | None = None) -> "Comparison":
        """A copy that tests against another method, or with another test.

        Parameters
        ----------
        reference : str, optional
            The method that the others are tested against, or "all" for every pair. By default it stays as it is.
        test : {"wilcoxon", "permutation"}, optional
            The paired test. By default it stays as it is.

        Returns
        -------
        Comparison
            The copy.
        """
        if reference is not None:
            check_option("reference", reference, [ALL_PAIRS, *self.accuracy.columns])
        return replace(self, reference=reference or self.reference, test=test or self.test)

    @property
    def notes(self) -> tuple[str, ...]:
        """Caveats that go with every table and figure."""
        seeds = self.summary["n_seeds"].max()
        averaged = [f"Scores are means over {seeds} seeds."] if seeds > 1 else []
        return (*caveats(self.summary), *self.remarks, *averaged)

    @property
    def heading(self) -> str:
        """The title, after the experiment's name if there is one."""
        return f"{self.experiment}: {self.title}" if self.experiment else self.title

    @cached_property
    def accuracy(self) -> pd.DataFrame:
        """Accuracy with a row for each person and a column for each method."""
        people, methods = in_order(self.summary["subject"]), self.summary["method"].unique()
        return self.summary.pivot(index="subject", columns="method", values="accuracy").loc[people, methods]

    def table(self) -> pd.DataFrame:
        """Accuracy by person and method, as a paper would print it.

        Returns
        -------
        DataFrame
            A row for each person with their trial count, chance threshold and each method's accuracy as a fraction;
            then rows for the mean, the standard deviation between people and the mean kappa.
        """
        people = self.summary.groupby("subject")[["n_test", "chance"]].max().loc[self.accuracy.index]
        kappa = self.summary.groupby("method")["kappa"].mean()
        footer = pd.DataFrame({"Mean": self.accuracy.mean(), "Deviation": self.accuracy.std(), "Kappa": kappa}).T
        table = pd.concat([self.accuracy, footer[self.accuracy.columns]]).rename_axis(columns=None)
        about = {"Subject": [*people.index, *footer.index], "Trials": people["n_test"].astype("Int64").array}
        about["Chance"] = people["chance"].array
        table = table.reset_index(drop=True).rename(columns={name: f"{name} (method)" for name in about})
        return pd.DataFrame({name: pd.Series(column) for name, column in about.items()}).join(table)

    def tests(self, test: str | None = None) -> pd.DataFrame:
        """Test the differences between methods, paired over the people.

        Parameters
        ----------
        test : {"wilcoxon", "permutation"}, optional
            By default the comparison's own `test`.

        Returns
        -------
        DataFrame
            A row for each pair: the mean difference in accuracy (`method` minus `against`, with the reference as
            `method`) with its 95% interval, effect sizes, and the p-value before and after Holm's correction.
            `differences` has the same tests as method minus baseline.
        """
        return paired_tests(self.accuracy, self._baseline, test or self.test)

    def differences(self) -> pd.DataFrame:
        """Each method minus the baseline, paired over the people. With every pair, the earlier is the baseline.

        Returns
        -------
        DataFrame
            One row per `method` and `baseline`: the `people`, in how many of them the method is higher (`n_higher`),
            and the other columns of `tests`.
        """
        tests = self.tests()
        table = tests.rename(columns={"against": "baseline"}).assign(method=tests["against"], baseline=tests["method"])
        table = table.assign(ci_low=0 - tests["ci_high"], ci_high=0 - tests["ci_low"])
        table = table.assign(**{name: 0 - tests[name] for name in ("difference", "cohen_d", "rank_biserial")})
        pairs = zip(table["method"], table["baseline"], strict=True)
        table.insert(
            3, "n_higher", [int((self.accuracy[one] - self.accuracy[base] > 1e-12).sum()) for one, base in pairs]
        )
        return table

    def conclusions(self) -> list[str]:
        """What was found. A difference is claimed only if it is significant after Holm's correction.

        Returns
        -------
        list of str
            A few sentences. The caveats are in `notes`.
        """
        return conclusions(self.summary, self.accuracy, self.differences())

    def methods_text(self) -> MethodsText:
        """The Methods section of a paper, written from what ran. It says where a fact is not known.

        Returns
        -------
        MethodsText
            A string of the paragraphs and their BibTeX; also as `.prose`, `.latex` and `.bibtex`.
        """
        return methods_text([self._part()])

    def cost(self) -> pd.DataFrame:
        """What each method costs to train and to use.

        Returns
        -------
        DataFrame
            A row for each method: mean `accuracy`, `fit_seconds`, `trial_ms` (milliseconds per decision), and for
            a network `n_parameters`. Times leave out imports and compilation, unless `has_startup_times`.
        """
        means = self.summary.groupby("method", sort=False)[["accuracy", "fit_seconds", "trial_seconds", "n_parameters"]]
        table = means.mean().reset_index().rename(columns={"trial_seconds": "trial_ms"})
        return table.assign(
            trial_ms=1e3 * table["trial_ms"], n_parameters=table["n_parameters"].round().astype("Int64")
        )

    def tables(self) -> dict[str, pd.DataFrame]:
        """The tables of the report, leaving out those that need more people or methods.

        Returns
        -------
        dict of str to DataFrame
            The tables by title.
        """
        people = self.table()
        if len(self.accuracy) == 1:  # no mean or deviation over people: keep the person's row and kappa
            people = people.iloc[[0, -1]].reset_index(drop=True)
        tables = {PEOPLE: people, TESTS: self.differences()}
        tables |= {QUARTILES: quartiles(self.accuracy), COST: self.cost()}
        return {title: table.dropna(axis=1, how="all") for title, table in tables.items() if len(table)}

    def how_to_read(self, title: str) -> str:
        """What the columns of one of `tables` mean.

        Parameters
        ----------
        title : str
            A key of `tables()`.

        Returns
        -------
        str
            A few sentences to print under that table.
        """
        if title == TESTS:
            name = "Wilcoxon signed-rank" if self.test == "wilcoxon" else "sign-flip permutation"
            too_few = too_few_people(self.tests())
            limit = f" With so few people, no difference could reach p < {ALPHA} after the correction."
            return (
                f"Two-sided {name} tests over people, with Holm's correction over the rows. The difference is the "
                "method minus the baseline, with its 95% interval; Cohen's d and the rank-biserial correlation are "
                f"effect sizes.{limit if too_few else ''}"
            )
        gaps = " Means over different people cannot be compared." if self.accuracy.isna().to_numpy().any() else ""
        footer = "Deviation is the standard deviation between people, and Kappa is the mean of their Cohen's kappas."
        footer = footer if len(self.accuracy) > 1 else "Kappa is Cohen's."
        return {
            PEOPLE: "Accuracy over each person's test trials. Guessing stays at or under the chance threshold 19 times "
            f"in 20. {footer}{gaps}",
            QUARTILES: "Each method's own bottom and top quarter of people, so the people may differ between rows.",
            COST: STARTUP_TIMES
            if self.has_startup_times
            else "Mean wall-clock time to filter and train on one fold, and to decide one trial when a fold's test "
            "trials are decided together. Imports and compilation are left out. Other work on the machine, such as "
            "other cells, lengthens both.",
        }[title]

    def findings(self) -> dict[str, Finding]:
        """The figures of the report, leaving out those that need more people or methods.

        Returns
        -------
        dict of str to Finding
            Those of "accuracy", "means", "differences", "quartiles", "cost" and "confusion" that apply, and a
            "curve by ..." for each setting that `curve` can draw.
        """
        findings = {"accuracy": self.to_finding()}
        if len(self.accuracy) > 1 and len(self.accuracy.columns) > 1:
            findings["means"] = figures.means(self.summary)
        for setting in curves.numbered_settings(self.accuracy.columns):
            findings[f"curve by {setting}"] = self.curve(setting)
        if len(differences := self.differences()):
            findings["differences"] = figures.differences(differences, self.accuracy)
        if len(extremes := quartiles(self.accuracy)):
            findings["quartiles"] = figures.quartiles(extremes)
        if len(cost := self.cost().dropna(subset="fit_seconds")) > 1:
            findings["cost"] = figures.cost(cost).noting(STARTUP_TIMES if self.has_startup_times else "")
        findings["confusion"] = self.confusion()
        return {name: finding.noting(*self.notes) for name, finding in findings.items()}

    def curve(self, setting: str) -> Finding:
        """Accuracy against a number in the methods' labels, with the other methods as horizontal lines.

        Parameters
        ----------
        setting : str
            The word before the number: "level" for the labels "level 1", "level 2" and so on, or "m" for "m=5, K=4".
            It needs three values or more. Labels that differ in nothing else make one curve.

        Returns
        -------
        Finding
            Mean accuracy with its 95% interval: between people, or for one person over their trials.
        """
        if setting not in curves.numbered_settings(self.accuracy.columns):
            raise WorkbenchError(
                f"The methods' labels do not give {setting!r} three different numbers; label them "
                f"'{setting} 1', '{setting} 2' and so on.",
                "setting",
            )
        return curves.curve(self.summary, setting).noting(*self.notes)

    def confusion(self) -> Finding:
        """A confusion matrix for each method, over all people, folds and seeds.

        Returns
        -------
        Finding
            Counts of trials by method, true class and predicted class. Each method's right answers are tested
            against labels shuffled within each person, corrected for the number of methods.
        """
        predictions, methods = self.read_predictions(), list(self.accuracy.columns)
        predictions = predictions[predictions["method"].isin(methods)]
        truth, predicted, people = (np.array(predictions[name].tolist()) for name in ("true", "predicted", "subject"))
        classes, members = np.union1d(truth, predicted), predictions.groupby("method", sort=False).indices
        matrices = {
            method: confusion_finding(truth[own], predicted[own], classes, people=people[own])
            for method, own in zip(methods, map(members.__getitem__, methods), strict=True)
        }
        return figures.confusions(matrices, methods_against_shuffles(predictions, methods)).noting(*self.notes)

    def to_finding(self) -> Finding:
        """Accuracy by person and method.

        Returns
        -------
        Finding
            Each accuracy with its 95% interval, chance threshold and trial count.
        """
        finding = figures.accuracy(self.summary, self.accuracy)
        return replace(finding, title=f"{self.title}: {finding.title}").noting(*self.notes)

    @property
    def _baseline(self) -> str | None:
        methods = list(self.accuracy.columns)
        return None if self.reference == ALL_PAIRS else self.reference if self.reference in methods else methods[0]

    def _part(self) -> Part:
        record = self.read_record() if self.read_record else record_of_scores(self.summary)
        notes, seeds = (*caveats(self.summary), *self.remarks), int(self.summary["n_seeds"].max())
        test = self.test if len(self.tests()) else None
        return Part(record, notes, self.heading, seeds=seeds, test=test, baseline=self._baseline)

    def _paper_table(self, title: str, rows: pd.DataFrame) -> Table:
        keys, rules = {PEOPLE: 3, TESTS: 2}.get(title, 1), [len(self.accuracy)] if title == PEOPLE else []
        return Table(title, rows, [self.how_to_read(title)], keys, rules)

    def _paper_tables(self) -> list[Table]:
        tables = [self._paper_table(title, rows) for title, rows in self.tables().items() if title in (PEOPLE, TESTS)]
        return [replace(one, title=f"{self.heading}. {one.title}.", notes=[*one.notes, *self.notes]) for one in tables]

    def __repr__(self) -> str:
        return "\n".join([self.title, formatted(self.table()).to_string(index=False), *self.notes])

    def _repr_html_(self) -> str:
        opening = "".join(f"<p>{html.escape(' '.join(said))}</p>" for said in (self.conclusions(), self.notes))
        return f"<h4>{html.escape(self.heading)}</h4>{opening}" + "".join(
            f"<p><b>{title}</b></p>{table_html(formatted(table), self.how_to_read(title))}"
            for title, table in self.tables().items()
        )
