"""The rows and labels that one panel of a figure draws."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from workbench.inspection.finding import Finding, View


@dataclass(frozen=True)
class Panel:
    """`rows` of a finding's table; `everything` is the rows of all sister panels, which share a colour scale."""

    finding: Finding
    view: View
    rows: pd.DataFrame
    everything: pd.DataFrame

    @property
    def value(self) -> str:
        """The column that holds the numbers."""
        return self.view.value or str(self.finding.data.name)

    @property
    def is_tested(self) -> bool:
        """Whether the finding's null is of the column on show."""
        return self.finding.null is not None and self.finding.null.column == self.value

    @property
    def null_range(self) -> list[str]:
        """The two columns between which the null keeps the value, or none."""
        return ["null_low", "null_high"] if self.is_tested and "null_high" in self.rows else []

    @property
    def opacity(self) -> float:
        """A map is pale if it shows nothing beyond the null. Outlined maps pale together, to stay comparable."""
        null, own = self.finding.null, self.is_tested and not self.view.regions
        empty = null is not None and (null.beyond is False or (own and not self.rows["beyond"].any()))
        return 0.4 if empty else 1.0

    def marked(self, *places: str | None) -> pd.Series:
        """Which rows are beyond the null; none if the test does not tell the columns `places` apart."""
        if not self.is_tested or not set(places) & set(self.finding.data["beyond"].dims):
            return pd.Series(False, self.rows.index)
        return self.rows["beyond"]

    @property
    def marked_whole(self) -> bool:
        """Whether a scalp map is beyond the null as a whole, under a test that does not tell its channels apart."""
        return not self.marked("channel").any() and bool(self.marked(self.view.panel).any())

    def groups(self) -> dict[str, pd.DataFrame]:
        """The rows for each value of `view.by`, in order of appearance."""
        if self.view.by is None:
            return {"": self.rows}
        return {str(name): rows for name, rows in self.rows.groupby(self.view.by, sort=False)}

    def colour_limits(self) -> tuple[float, float]:
        """The span of the colour scale."""
        if self.view.limits is not None:
            return self.view.limits[0], self.view.limits[1]
        # Spanning the intervals and the null too keeps differences within the noise from looking large.
        columns = [self.value, *(self.view.interval or ()), *self.null_range]
        spanned = np.concatenate([self.everything[column].to_numpy(float) for column in columns])
        low, high = np.fmin.reduce(spanned, initial=np.nan), np.fmax.reduce(spanned, initial=np.nan)
        if self.view.signed:
            low, high = -max(-low, high), max(-low, high)
        if low > 0 and high - low < 1e-9 * high:  # level but for rounding
            return 0.0, 2 * float(high)
        return (float(low), float(high)) if high > low else (float(low) - 0.5, float(high) + 0.5)

    def tooltips(self, *columns: str | None) -> list[tuple[str, str]]:
        """Hover rows for some columns."""
        named = [column for column in dict.fromkeys(columns) if column is not None]
        floats = self.rows.select_dtypes("floating").columns
        return [(self.finding.label(name), f"@{{{name}}}" + ("{0.[000]}" if name in floats else "")) for name in named]
