"""`RecordedFinding`: one finding that a study computed, for each person and over people."""

from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from scipy import stats

from workbench.inspection.finding import Finding, View
from workbench.inspection.null import ALPHA, DESCRIBES

# Along these, a label means the same for everyone. Trials, components and learned filters do not.
UNTESTED = "The mean is descriptive: it is not tested, so no null or threshold is drawn."
_SHARED_AXES = {"band", "window", "channel", "class", "frequency", "time"}
_OF_THE_TEST = ("p_value", "beyond", "null_low", "null_high")
_INTERVAL = ("mean_low", "mean_high")


@dataclass(frozen=True, repr=False, eq=False)
class RecordedFinding:
    """One finding of one method, as each person's cell of a study recorded it.

    Attributes
    ----------
    name : str
        As in the study file's `findings`.
    experiment, data, protocol, method : str
        The study's labels.
    people : dict of str to Finding
        By subject; of several seeds, the first that finished.
    of_last_fold : bool, default False
        Whether the default notebook made it, from the decoder and test trials of each person's last fold.
    """

    name: str
    experiment: str
    data: str
    protocol: str
    method: str
    people: Mapping[str, Finding]
    of_last_fold: bool = False

    @property
    def title(self) -> str:
        """The title, unless it differs between people."""
        titles = {finding.title for finding in self.people.values()}
        return titles.pop() if len(titles) == 1 else self.name.replace("_", " ").capitalize()

    @property
    def how_to_read(self) -> str:
        """How to read any person's figure, without anyone's verdict."""
        first, *others = (
            one.how_to_read.removesuffix(one.null.verdict if one.null else "").strip().split(". ")
            for one in self.people.values()
        )
        shared = [sentence.rstrip(".") for sentence in first if all(sentence in other for other in others)]
        return " ".join(f"{sentence}." for sentence in shared)

    @property
    def notes(self) -> tuple[str, ...]:
        """The caveats that hold for everyone."""
        first, *others = self.people.values()
        shared = (note for note in first.notes if all(note in other.notes for other in others))
        return tuple(note for note in shared if not first.null or note != first.null.verdict)

    @property
    def verdict(self) -> str:
        """In how many people it is beyond its null, and whether chance explains that count; "" if it was not tested."""
        nulls = [one.null for one in self.people.values() if one.null and one.null.beyond is not None]
        if len(nulls) < 2:
            return nulls[0].verdict if nulls else ""
        count, against = sum(bool(null.beyond) for null in nulls), nulls[0].against
        if not count:
            return f"It shows nothing beyond {against} in any of the {len(nulls)} people tested."
        p = stats.binom.sf(count - 1, len(nulls), ALPHA)
        figure = "p < 0.001" if p < 0.001 else f"p = {p:.3f}"
        luck = "more than chance would give" if p <= ALPHA else "which chance could give"
        return f"It is beyond {against} in {count} of {len(nulls)} people, {luck} (binomial {figure})."

    def verdicts(self) -> pd.DataFrame:
        """Each person's test.

        Returns
        -------
        DataFrame
            One row per person whose finding has a null: `subject`, `p` (corrected within the finding) and `verdict`.
        """
        nulls = {subject: one.null for subject, one in self.people.items() if one.null and one.null.verdict}
        rows = [[subject, null.p_value, null.verdict] for subject, null in nulls.items()]
        return pd.DataFrame(rows, columns=["subject", "p", "verdict"]).astype({"p": float})

    def to_frame(self) -> pd.DataFrame:
        """Everyone's numbers.

        Returns
        -------
        DataFrame
            The rows of each person's finding, after the column `person`.
        """
        frames = {subject: one.to_frame() for subject, one in self.people.items()}
        return pd.concat(frames, names=["person", None]).reset_index(0).reset_index(drop=True)

    def mean(self) -> Finding | None:
        """The mean over people, which is descriptive and not tested.

        Returns
        -------
        Finding or None
            None for one person, and where people cannot be lined up: trials, components and learned filters are each
            person's own, and so are bands that a method chose.
        """
        findings = list(self.people.values())
        first = findings[0]
        if len(findings) < 2 or not isinstance(first.data, xr.DataArray) or not set(first.data.dims) <= _SHARED_AXES:
            return None
        parts: list[Any] = [one.data.drop_vars(_OF_THE_TEST, errors="ignore") for one in findings]
        if not all(_lines_up(parts[0], part) for part in parts):
            return None
        own = [name for name in parts[0].coords if not all(_same(parts[0], part, name) for part in parts)]
        values = np.stack([part.to_numpy() for part in parts]).astype(float)
        data = parts[0].drop_vars(own).copy(data=values.mean(axis=0))
        half = stats.t.ppf(0.975, len(values) - 1) * values.std(axis=0, ddof=1) / np.sqrt(len(values))
        data = data.assign_coords(mean_low=data.variable - half, mean_high=data.variable + half)
        views = [_of_the_mean(view, {*own, *_OF_THE_TEST}) for view in _commonest([one.views for one in findings])]
        if not (drawable := [view for view in views if view]):
            return None
        spread = " Whiskers and shades are 95% intervals of the mean." * any(view.interval for view in drawable)
        title = f"{self.title}, mean of {len(findings)} people"
        return Finding(
            title, f"{self.how_to_read} {UNTESTED}{spread}", data, drawable, self.notes, first.montage, DESCRIBES
        )

    def __repr__(self) -> str:
        where = ", ".join(filter(None, [self.data, self.protocol, self.method]))
        return " ".join([f"<RecordedFinding: {self.title} ({where})>", self.verdict, *self.notes])


def _same(one: xr.DataArray, other: xr.DataArray, coordinate: Any) -> bool:
    return coordinate in other.coords and one[coordinate].variable.equals(other[coordinate].variable)


def _lines_up(one: xr.DataArray, other: Any) -> bool:
    return isinstance(other, xr.DataArray) and one.dims == other.dims and all(_same(one, other, at) for at in one.dims)


def _commonest(views: list[Any]) -> list[View]:
    """People's figures may show different parts, such as their strongest bands; these are the most often shown."""
    by_text = {repr(view): view for own in views for view in own}
    counts = Counter(repr(view) for own in views for view in own)
    return [by_text[text] for text, _ in counts.most_common(len(views[0]))]


def _of_the_mean(view: View, lost: set[Any]) -> View | None:
    """The view without what was one person's own; None if it cannot do without."""
    if lost & {view.x, view.y, view.value, view.by, view.panel, *view.only}:
        return None
    has_interval = view.kind in ("bars", "curve") and view.value is None
    return replace(view, interval=_INTERVAL if has_interval else None, lines={})
