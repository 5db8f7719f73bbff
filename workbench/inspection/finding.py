"""`Finding`: labelled numbers with a title, a sentence on how to read them, and a description of their figure."""

import html
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Literal

import numpy as np
import pandas as pd
import xarray as xr

from workbench.data.channels import Directions
from workbench.data.datasets.physionet import gaze_caveat
from workbench.data.quality.order import order_caveats, person_orders, task_caveat
from workbench.data.trials import Trials
from workbench.features.banks import Band, span_label
from workbench.inspection.null import ALPHA, Null, NullTest

SIMULATED = "Simulated data."
_USUAL_LABELS = {
    "band": "Band (Hz)",
    "frequency": "Frequency (Hz)",
    "window": "Window (s after the cue)",
    "time": "Time after the cue (s)",
}


@dataclass(frozen=True)
class View:
    """How to draw a table. Its fields name columns of `Finding.to_frame()`.

    Attributes
    ----------
    kind : str
        One of those under Notes.
    x, y : str, optional
        The columns on the axes.
    value : str, optional
        The column to show. By default the name of the data.
    by : str, optional
        The column that gives colours.
    panel : str, optional
        Draw a figure for each value of this column.
    interval : (str, str), optional
        The columns of the lower and upper bound.
    only : mapping, optional
        Keep only these values of these columns.
    lines : mapping, optional
        Named levels to draw, each a number or a column.
    signed : bool, default False
        Centre the colours on zero.
    title : str, optional
        By default the finding's.
    markers : list of (x, text), optional
        Moments to mark with a line across traces, a curve or a heatmap whose `x` is a number.
    spans : list of (start, stop, text, class), optional
        Stretches of `x` to shade on those, in the colour of the class; grey if that is "".
    faint : list of str, optional
        The traces to draw in grey, by their value of `y`.
    regions : bool, default False
        Show what is beyond the null as regions: an outline on a heatmap and a thick line on a curve.
        Otherwise each such cell gets a dot or a star.
    limits : (low, high), optional
        The ends of the colour scale, or of the `value` axis of curves and points. By default those of the values.

    Notes
    -----
    ==========  ==========================================================================================
    kind        draws
    ==========  ==========================================================================================
    bars        `value` for each category `x`, grouped by `by`, with whiskers from the `interval` columns
    curve       `value` against `x`, a line for each `by`, shaded between the `interval` columns
    traces      a line of `value` against `x` for each `y`, one under another
    points      `value` against `x`, coloured by `by`
    heatmap     `value` as colour over `x` and `y`
    confusion   a heatmap of counts, written in the cells and coloured by their share of the row
    scalp       `value` over the column `channel`, with contours; bars if the channels have no known positions
    bands       each band from `low` to `high` Hz in the row `y`, coloured by `value`
    embedding   the two values of `component` for each `trial`, coloured by `by` (by default `class`)
    ==========  ==========================================================================================
    """

    kind: Literal["bars", "curve", "points", "heatmap", "confusion", "scalp", "bands", "embedding", "traces"]
    x: str | None = None
    y: str | None = None
    value: str | None = None
    by: str | None = None
    panel: str | None = None
    interval: tuple[str, str] | None = None
    only: Mapping[str, Sequence[Any]] = field(default_factory=dict)
    lines: Mapping[str, float | str] = field(default_factory=dict)
    signed: bool = False
    title: str | None = None
    markers: Sequence[tuple[float, str]] = ()
    spans: Sequence[tuple[float, float, str, str]] = ()
    faint: Sequence[str] = ()
    regions: bool = False
    limits: tuple[float, float] | None = None


@dataclass(frozen=True, repr=False, eq=False)
class Finding:
    """One thing learned about data or a decoder. Draw it with `wb.plot`.

    Attributes
    ----------
    title, how_to_read : str
        What it shows, and a sentence or two on what to look for.
    data : xarray.DataArray or xarray.Dataset
        The numbers, with `long_name` and `units` attributes.
    views : list of View
        The figures that show them.
    notes : tuple of str
        Caveats that belong on every figure and table, such as that the data is simulated.
    montage : mapping
        Unit vectors by channel, for scalp maps of channels that their names do not place.
    null : Null, optional
        The null that it was tested against, and the result. `Null()` if it is descriptive; None if it does not say.
    """

    title: str
    how_to_read: str
    data: xr.DataArray | xr.Dataset
    views: Sequence[View]
    notes: tuple[str, ...] = ()
    montage: Directions = field(default_factory=dict)
    null: Null | None = None

    def to_frame(self) -> pd.DataFrame:
        """The numbers as a tidy table.

        Returns
        -------
        DataFrame
            One column per dimension, coordinate and variable.
        """
        return pd.concat(self.tables(), ignore_index=True)

    def tables(self) -> list[pd.DataFrame]:
        """The numbers as tidy tables, without the gaps that joining them leaves.

        Returns
        -------
        list of DataFrame
            One for each set of dimensions in the data; usually there is just one.
        """
        if isinstance(self.data, xr.DataArray):
            return [self.data.to_dataframe().reset_index()]
        shapes: dict[frozenset, list] = {}
        for name, variable in self.data.data_vars.items():
            shapes.setdefault(frozenset(variable.dims), []).append(name)
        parts = [self.data[names] for names in shapes.values()]
        return [part.to_dataframe(next(iter(part.values())).dims).reset_index() for part in parts]

    def label(self, column: str) -> str:
        """The axis label of a column.

        Parameters
        ----------
        column : str
            A column of `to_frame()`.

        Returns
        -------
        str
            Its long name, with its unit.
        """
        data = self.data.to_dataset() if isinstance(self.data, xr.DataArray) else self.data
        attributes = data[column].attrs if column in data.variables else {}
        if "long_name" not in attributes:
            return _USUAL_LABELS.get(column, column.replace("_", " ").capitalize())
        return attributes["long_name"] + (f" ({attributes['units']})" if attributes.get("units") else "")

    def noting(self, *notes: str) -> "Finding":
        """Add caveats.

        Parameters
        ----------
        *notes : str
            Sentences; empty and repeated ones are ignored.

        Returns
        -------
        Finding
            A copy.
        """
        return replace(self, notes=tuple(dict.fromkeys(filter(None, (*self.notes, *notes)))))

    def tested(
        self, test: NullTest, claim: str, column: str | None = None, dims: Sequence[str] | None = None
    ) -> "Finding":
        """Attach a significance test to the finding, for every figure and text to show.

        The data gains the coordinates `p_value` and `beyond`, and `null_low` and `null_high` if the test has a range.
        A significant result is appended to `how_to_read`; any other verdict becomes the first of the `notes`.

        Parameters
        ----------
        test : NullTest
            Usually from `Shuffles`.
        claim : str
            What a significant result means, as a clause such as "the classes differ in power".
        column : str, optional
            The variable or coordinate that was tested. By default the data itself.
        dims : list of str, optional
            The dimensions of the test's cells. By default those of `column`.

        Returns
        -------
        Finding
            A copy.
        """
        if test.obstacle:
            verdict = f"Not tested against {test.against}: {test.obstacle}."
            return replace(self, notes=(verdict, *self.notes), null=Null(test.against, verdict=verdict))
        data = self.data.to_dataset() if isinstance(self.data, xr.DataArray) else self.data
        column = column or str(self.data.name)
        cells = data[column].dims if dims is None else tuple(dims)
        added = {"p_value": test.p_value, "beyond": test.p_value <= ALPHA, "null_low": test.low, "null_high": test.high}
        least = float(np.nanmin(test.p_value, initial=1))
        figure = "p < 0.001" if least < 0.001 else f"p = {least:.3f}"
        marked = replace(
            self, data=self.data.assign_coords({name: (cells, one) for name, one in added.items() if one is not None})
        )
        if least > ALPHA:
            verdict = f"This shows nothing beyond {test.against} ({figure}): no sign that {claim}."
            marked = replace(marked, notes=(verdict, *self.notes))
        else:
            where = " where marked" if cells else ""
            verdict = f"Beyond {test.against}{where} ({figure}{', corrected' if cells else ''}): {claim}."
            marked = replace(marked, how_to_read=f"{self.how_to_read} {verdict}")
        return replace(marked, null=Null(test.against, least, verdict, column))

    def about(self, trials: Trials) -> "Finding":
        """Say so if the data is simulated, or time or gaze may give its classes away; take over its montage.

        Parameters
        ----------
        trials : Trials
            What the finding was made from.

        Returns
        -------
        Finding
            A copy.
        """
        confounded = *order_caveats(person_orders(trials).items()), task_caveat(trials), gaze_caveat(trials)
        return replace(self, montage=trials.montage).noting(SIMULATED if trials.simulated else "", *confounded)

    def __repr__(self) -> str:
        sizes = ", ".join(f"{name}: {size}" for name, size in self.data.sizes.items())
        return " ".join([f"<Finding: {self.title} ({sizes})>\n{self.how_to_read}", *self.notes])

    def _repr_html_(self) -> str:
        text = html.escape(" ".join([self.how_to_read, *self.notes]))
        return f"<b>{html.escape(self.title)}</b><p>{text}</p>{self.to_frame().to_html(max_rows=12, index=False)}"


def labelled(
    values: Any, name: str, long_name: str, axes: Mapping[str, Any], units: str = "", **coords: Any
) -> xr.DataArray:
    """Build the data of a finding.

    Parameters
    ----------
    values : array
        The numbers.
    name, long_name : str
        Their column in a table, and their label in a figure.
    axes : mapping
        The labels along each dimension, in order.
    units : str, optional
        The unit of `values`.
    **coords : (dimension, values)
        Further coordinates.

    Returns
    -------
    xarray.DataArray
        With the attributes `long_name` and `units`.
    """
    return xr.DataArray(
        np.asarray(values),
        dims=list(axes),
        coords={dimension: np.asarray(labels) for dimension, labels in axes.items()} | coords,
        name=name,
        attrs={"long_name": long_name, "units": units},
    )


def span_labels(spans: Sequence[Sequence[float]]) -> list[str]:
    """Labels for a `band` or `window` dimension."""
    return [span_label(span) for span in spans]


def band_edges(bands: Sequence[Band]) -> dict[str, Any]:
    """The `low` and `high` coordinates of a `band` dimension, to pass to `labelled`."""
    low, high = np.array(bands).T
    return {
        "low": ("band", low, {"long_name": "Low edge", "units": "Hz"}),
        "high": ("band", high, {"long_name": "High edge", "units": "Hz"}),
    }
