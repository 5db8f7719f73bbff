"""The findings of a `Comparison`."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from workbench.evaluation.result import HOW_TO_READ_SCORES
from workbench.evaluation.statistics import mean_interval
from workbench.inspection.finding import Finding, View, labelled
from workbench.inspection.null import ALPHA, NullTest

_MAX_BARS, _MAX_PANELS = 40, 5
_INTERVAL = ("ci_low", "ci_high")


def accuracy(summary: pd.DataFrame, table: pd.DataFrame) -> Finding:
    """Bars for each person and method, or a heat map where bars would be too many."""
    axes = {"method": list(table.columns), "subject": list(table.index)}
    known = summary.set_index(list(axes)).to_xarray().reindex(axes)
    extras = {name: (tuple(axes), known[name].to_numpy()) for name in (*_INTERVAL, "chance", "n_test")}
    data = labelled(known["accuracy"], "accuracy", "Accuracy", axes).assign_coords(extras)
    counts = "-".join(map(str, sorted({summary["n_test"].min(), summary["n_test"].max()})))
    title = f"accuracy on {counts} test trials per person"
    if table.size <= _MAX_BARS:
        view = View("bars", x="subject", by="method", interval=_INTERVAL, lines={"chance threshold": "chance"})
        return Finding(title, HOW_TO_READ_SCORES, data, [view])
    chance = summary["chance"].max()
    how = f"The table of every score has the 95% intervals. Guessing stays at or under {chance:.2f} 19 times in 20."
    return Finding(title, how, data, [View("heatmap", x="subject", y="method", interval=_INTERVAL)])


def means(summary: pd.DataFrame) -> Finding:
    """The mean of each method over people."""
    groups = summary.groupby("method", sort=False)["accuracy"]
    low, high = np.array([mean_interval(values.to_numpy()) for _, values in groups]).clip(0, 1).T
    axes, interval = {"method": list(groups.mean().index)}, {"ci_low": ("method", low), "ci_high": ("method", high)}
    return Finding(
        f"Mean accuracy of {summary['subject'].nunique()} people",
        "Whiskers are 95% intervals of the mean. They mostly show how much people differ; the paired differences "
        "show whether methods do. The dashed line is a single person's chance threshold.",
        labelled(groups.mean(), "accuracy", "Accuracy", axes).assign_coords(interval),
        [View("bars", x="method", interval=_INTERVAL, lines={"chance threshold": float(summary["chance"].max())})],
    )


def differences(tests: pd.DataFrame, accuracy: pd.DataFrame | None = None) -> Finding:
    """The rows of `Comparison.differences` or `paired_tests`; given `accuracy`, also a point for each person."""
    tests = tests.rename(columns={"against": "baseline"})
    baselines = tests["baseline"].unique()
    names = tests["method"] if len(baselines) == 1 else tests["method"] + " - " + tests["baseline"]
    label = f"Accuracy minus that of {baselines[0]}" if len(baselines) == 1 else "Difference in accuracy"
    columns: dict[str, Any] = {name: ("pair", tests[name].to_numpy()) for name in (*_INTERVAL, "p_holm")}
    data = labelled(tests["difference"], "difference", label, {"pair": list(names)}, **columns).to_dataset()
    views = [View("bars", x="pair", value="difference", interval=_INTERVAL, title="Mean")]
    how = "Bars are the mean differences with their 95% intervals, which are not corrected for multiple comparisons."
    if accuracy is not None:
        own, other = (accuracy[list(tests[side])].to_numpy().T for side in ("method", "baseline"))
        axes = {"pair": list(names), "subject": list(accuracy.index)}
        # Against the baseline's accuracy alone, its noise would fake a gain for the weakest people.
        level = (tuple(axes), (own + other) / 2, {"long_name": "Mean of the person's two accuracies"})
        data["own_difference"] = labelled(own - other, "own_difference", label, axes, level=level)
        # In one plot, a method's points hide those of another with the same scores.
        split: dict[str, Any] = {"panel": "pair"} if len(names) <= _MAX_PANELS else {"by": "pair"}
        # On scales of their own, a tiny gain would look as large as any other.
        low, high = np.nanmin(own - other, initial=0), np.nanmax(own - other, initial=0)
        margin = 0.06 * (high - low) or 0.01
        split["limits"] = float(low - margin), float(high + margin)
        views.insert(0, View("points", x="level", value="own_difference", lines={"no difference": 0.0}, **split))
        how = f"Each point is one person, and equal scores coincide; above zero, the method beat the baseline. {how}"
    data["pair"].attrs["long_name"] = "Method" if len(baselines) == 1 else "Pair"
    title = f"Each method minus {baselines[0]}" if len(baselines) == 1 else "Paired differences"
    return Finding(title, how, data, views)


def quartiles(table: pd.DataFrame) -> Finding:
    """The means of `statistics.quartiles`."""
    axes = {"people": ["bottom 25%", "top 25%"], "method": list(table["method"])}
    return Finding(
        "Weakest and strongest quarter of people",
        "A method that lifts the bottom quarter helps the people for whom other methods fail. People are ranked by "
        "these same scores, which makes both quarters look more extreme.",
        labelled(table[["bottom", "top"]].to_numpy().T, "accuracy", "Accuracy", axes),
        [View("bars", x="method", by="people")],
    )


def cost(table: pd.DataFrame) -> Finding:
    """Accuracy against training time, and against size if at least two methods are networks."""
    seconds = ("method", table["fit_seconds"].to_numpy(float), {"long_name": "Time to train", "units": "s"})
    sizes = table["n_parameters"].to_numpy(float, na_value=np.nan)
    columns: dict[str, Any] = {"fit_seconds": seconds, "n_parameters": ("method", sizes, {"long_name": "Parameters"})}
    against = {"fit_seconds": "Against time", "n_parameters": "Against size, for networks"}
    views = [View("points", x=column, by="method", title=title) for column, title in against.items()]
    return Finding(
        "Accuracy against cost",
        "Up and to the left is better. Times are wall-clock means per fold, on the machines that ran the study.",
        labelled(table["accuracy"], "accuracy", "Mean accuracy", {"method": list(table["method"])}, **columns),
        views if np.isfinite(sizes).sum() > 1 else [View("points", x="fit_seconds", by="method")],
    )


def confusions(matrices: Mapping[str, Finding], test: NullTest | None = None) -> Finding:
    """Confusion matrices of the same classes, a panel for each method. `test` has a cell for each."""
    counts: list[Any] = [one.data.reset_coords(drop=True) for one in matrices.values()]
    data: Any = xr.concat(counts, pd.Index(list(matrices), name="method", dtype=object))
    by_luck = np.array([one.data["shuffled"] for one in matrices.values()])
    found = Finding(
        "Confusion",
        "Rows are what people were asked to imagine, and columns what was decoded; the diagonal is correct. "
        "Counts add up all people, folds and seeds. In brackets is what shuffled labels would give. "
        "The test against those is corrected for the number of methods.",
        data.assign_coords(shuffled=(data.dims, by_luck, {"long_name": "By chance"})),
        [View("confusion", x="predicted", y="true", panel="method")],
    )
    return found if test is None else _tested_by_method(found, test, list(matrices))


def _tested_by_method(found: Finding, test: NullTest, methods: list[str]) -> Finding:
    """A matrix has no mark for the verdict, so the methods that fail are named."""
    some = "any" if test.p_value.min() > ALPHA else "every" if test.p_value.max() <= ALPHA else "at least one"
    whose = f"{some} method's answers" if len(methods) > 1 else "the answers"
    found = found.tested(test.arranged(np.min), f"{whose} follow the classes", dims=())
    if test.obstacle:
        return found
    failing = [method for method, p_value in zip(methods, test.p_value, strict=True) if p_value > ALPHA]
    each = found.data.assign_coords(p_value=("method", test.p_value), beyond=("method", test.p_value <= ALPHA))
    found = replace(found, data=each)
    note = f"Not beyond {test.against}, corrected for the number of methods: {', '.join(failing)}."
    return found.noting(note) if 0 < len(failing) < len(methods) else found
