"""Print figures: every view has its twin, text stays text, and Matplotlib's global state stays the user's."""

import dataclasses
import itertools
import os
import subprocess
import sys
import time
import typing
from concurrent.futures import ThreadPoolExecutor
from functools import cache

import holoviews as hv
import matplotlib as mpl
import numpy as np
import pandas as pd
import pytest
from matplotlib.text import Text
from PIL import Image

import workbench as wb
from tests.plots.printing import check_saved, svg_texts
from tests.toy import NO_DOUBTS, toy_trials
from workbench.inspection.finding import Finding, View, labelled
from workbench.inspection.null import NullTest
from workbench.plots.print.figures import figure_bytes
from workbench.plots.print.sheet import DRAWERS
from workbench.plots.print.style import print_style
from workbench.plots.print.text import text_width, wrapped
from workbench.plots.shapes import band_rows

pytestmark = pytest.mark.filterwarnings("error::UserWarning", NO_DOUBTS)
CHANNELS = ["C3", "Cz", "C4", "Fz", "Pz"]
ODD = ["$5 or $6", "_hidden", r"50% \frac{a", "<b>&amp;", "Ελληνικά и кириллица"]


def finding_of(*views, classes=("left_hand", "right_hand"), title="Title"):
    """Numbers over every dimension that a view needs, of which the largest are beyond the null."""
    axes = {"class": classes, "channel": CHANNELS, "time": np.arange(14.0)}
    values = np.random.default_rng(0).random([len(labels) for labels in axes.values()])
    dims = tuple(axes)
    more = {"low_end": (dims, values - 0.1), "high_end": (dims, values + 0.1), "other": (dims, values**2)}
    test = NullTest(np.where(values > 0.7, 0.01, 0.5), np.zeros_like(values), np.full_like(values, 0.7))
    return Finding(title, "Read it.", labelled(values, "power", "Power", axes, **more), views).tested(test, "it works")


def pixels(source):
    return figure_bytes(wb.figure(source), "png", 50)


BARS = View("bars", x="channel", by="class", only={"time": [0]})
CURVE = View("curve", x="time", by="class", only={"channel": ["C3"]})
TRACES = View("traces", x="time", y="channel", only={"class": ["left_hand"]})
HEATMAP = View("heatmap", x="time", y="channel", only={"class": ["left_hand"]})
SCALP = View("scalp", panel="class", only={"time": [0]})
POINTS = dataclasses.replace(CURVE, kind="points")
# For each field of View: a value, and the views whose figure it must change.
CHANGES = {
    "kind": ("points", [CURVE]),
    "x": ("other", [POINTS]),
    "y": ("other", [TRACES]),
    "value": ("other", [BARS, CURVE, TRACES, HEATMAP, SCALP, POINTS]),
    "by": (None, [POINTS]),
    "panel": ("class", [CURVE]),
    "interval": (("low_end", "high_end"), [BARS, CURVE]),
    "only": ({"channel": ["C4"]}, [CURVE]),
    "lines": ({"level": 0.5}, [BARS, CURVE, POINTS]),
    "signed": (True, [HEATMAP, SCALP]),
    "title": ("Another", [CURVE, SCALP]),
    "markers": ([(3.0, "cue")], [CURVE, TRACES, HEATMAP]),
    "spans": ([(3.0, 6.0, "task", "left_hand")], [CURVE, TRACES, HEATMAP]),
    "faint": (["Cz"], [TRACES]),
    "regions": (True, [CURVE, HEATMAP]),
    "limits": ((-3.0, 3.0), [CURVE, HEATMAP, SCALP]),
}


@cache
def plain_pixels(kind):
    return pixels(finding_of({view.kind: view for view in (BARS, CURVE, TRACES, HEATMAP, SCALP, POINTS)}[kind]))


def test_every_kind_of_view_has_a_print_twin():
    assert set(DRAWERS) == set(typing.get_args(typing.get_type_hints(View)["kind"]))


@pytest.mark.parametrize("field", [field.name for field in dataclasses.fields(View)])
def test_every_field_of_a_view_shows_in_print(field):
    assert field in CHANGES, f"Draw View.{field} in workbench/plots/print, and give it a line in CHANGES."
    value, views = CHANGES[field]
    for view in views:
        assert pixels(finding_of(dataclasses.replace(view, **{field: value}))) != plain_pixels(view.kind), view.kind


def test_bars_and_their_marks_stand_where_the_interactive_ones_do():
    finding = finding_of(BARS)
    axes, twin = wb.figure(finding).axes[0], wb.plot(finding)
    printed = {
        tuple(path.get_extents().extents.round(6))
        for boxes in axes.collections
        if isinstance(boxes, mpl.collections.PolyCollection)
        for path in boxes.get_paths()
    }
    shown = {
        tuple(row.astype(float).round(6))
        for one in twin.traverse(specs=[hv.Rectangles])
        for row in one.array(one.kdims)
    }
    assert printed == shown
    assert len(printed) == 20  # a bar and the range of its null, for two classes of five channels
    stars = np.vstack([line.get_xydata() for line in axes.lines if line.get_marker() == "*"])
    np.testing.assert_allclose(stars, np.vstack([one.array() for one in twin.traverse(specs=[hv.Scatter])]))


def test_a_heat_map_keeps_its_rows_and_a_head_its_sides():
    finding = finding_of(HEATMAP)
    axes = wb.figure(finding).axes[0]
    np.testing.assert_allclose(axes.collections[0].get_array(), finding.data.sel({"class": "left_hand"}))
    assert [label.get_text() for label in axes.get_yticklabels()] == CHANNELS
    assert axes.yaxis_inverted()
    front_left = labelled([1.0, 0, 0, 0], "power", "Power", {"channel": ["F3", "F4", "P3", "P4"]})
    axes = wb.figure(Finding("", "", front_left, [View("scalp")])).axes[0]
    places = {text.get_text(): np.array(text.get_position()) for text in axes.texts if text.get_text()}
    assert list(np.sign(places["F3"] - places["P4"])) == [-1, 1]
    axes.figure.canvas.draw()
    green = np.asarray(axes.figure.canvas.buffer_rgba())[::-1, :, 1].T
    below = {name: green[tuple(axes.transData.transform(at - (0, 6)).astype(int))] for name, at in places.items()}
    assert below.pop("F3") > 200  # the top of viridis
    assert max(below.values()) < 60


@pytest.mark.parametrize("names", ["Fz FC3 FC4 C3 Cz C4 CP3 CP4", "Fz FC3 FCz FC4 C5 C3 Cz C4 C6 CP3 CPz CP4"])
def test_a_name_on_a_small_head_does_not_sit_on_another_electrode(names):
    data = labelled(
        np.eye(6, len(names.split())), "power", "Power", {"class": list("abcdef"), "channel": names.split()}
    )
    axes = wb.figure(Finding("", "", data, [View("scalp", panel="class")]), width="double").axes[0]
    dots = np.vstack([line.get_xydata() for line in axes.lines if line.get_marker() == "o"])
    written = [text for text in axes.texts if text.get_text() in names.split()]
    assert {"C3", "C4"} <= {text.get_text() for text in written}
    axes.figure.canvas.draw()
    assert not any(text.get_window_extent().count_contains(axes.transData.transform(dots)) for text in written)


@pytest.mark.parametrize("rows", ["36 18 9", "15 35 100"])
def test_a_tree_keeps_its_root_on_top_and_kernels_their_order(rows):
    first, middle, last = rows.split()
    assert band_rows(pd.Series([first, last, middle]))[1] == [first, middle, last]


def test_a_map_that_is_tested_as_a_whole_gets_a_star_in_print_and_on_screen():
    data = labelled(np.eye(2, 5), "power", "Power", {"component": ["1", "2"], "channel": CHANNELS})
    finding = Finding("", "", data, [View("scalp", panel="component")])
    finding = finding.tested(NullTest(np.array([0.01, 0.5])), "it works", dims=["component"])
    axes = wb.figure(finding).axes[0]
    (star,) = np.vstack([line.get_xydata() for line in axes.lines if line.get_marker() == "*"])
    assert star[0] < axes.get_xlim()[1] / 2
    assert [len(head.traverse(specs=[hv.Points])) for head in wb.plot(finding)] == [2, 1]


@pytest.mark.parametrize("names", ["C3 C4", "C3 Cz C4", "Fz FCz Cz Pz", "C5 C3 C1 Cz C2", "T3 T7 Cz", "C3 Cz C4 mine"])
def test_mne_draws_caps_in_a_line_and_with_unknown_or_twice_named_electrodes(names):
    values = 1e-9 * np.arange(len(names.split()))
    data = labelled(values, "power", "Power", {"channel": names.split()})
    drawn = wb.figure(Finding("", "", data, [View("scalp")]))
    assert ("for lack of a known position: 'mine'." in drawn.caption) == ("mine" in names)
    (image,) = drawn.axes[0].images
    shown = image.get_array()
    assert np.isfinite(shown[len(shown) // 2]).all()
    assert 0 <= shown.min() < shown.max() <= values.max()
    assert (image.norm.vmin, image.norm.vmax) == (0, values.max())


@pytest.mark.parametrize("width", ["double", 50])
def test_no_text_is_cut_off_or_covers_another(width):
    long = ["imagined movement of the left hand", "imagined movement of both feet"]
    views = [BARS, CURVE, SCALP, View("bars", x="class", only={"time": [0], "channel": ["C3"]})]
    views.append(View("heatmap", x="time", y="class", only={"channel": ["C3"]}, title=" and ".join(long)))
    drawn = wb.figure(
        finding_of(*views, classes=long, title="A long title " * 9).noting("A caveat. " * 30), width=width
    )
    written = []
    with print_style(), pytest.MonkeyPatch.context() as patch:  # only what is drawn: axes keep spare ticks
        draw = Text.draw
        patch.setattr(Text, "draw", lambda text, renderer: (written.append(text), draw(text, renderer)))
        drawn.canvas.draw()
        written = [text for text in written if text.get_visible() and text.get_text()]
        boxes = [(text, text.get_window_extent().padded(-1.5)) for text in written]
    assert len(boxes) > 50
    assert [text for text, box in boxes if drawn.bbox.count_contains(box.corners()) < 4] == []
    level = [(text, box) for text, box in boxes if text.get_rotation() % 90 == 0]
    assert [(one[0], other[0]) for one, other in itertools.combinations(level, 2) if one[1].overlaps(other[1])] == []


def test_a_legend_says_what_whiskers_are_and_never_names_another_plots_line():
    def legends(*views):
        finding = finding_of(*views)
        finding = dataclasses.replace(finding, data=finding.data.rename(low_end="ci_low"), null=None)
        return [[text.get_text() for text in legend.get_texts()] for legend in wb.figure(finding).legends]

    classes, whiskered = ["left_hand", "right_hand"], dataclasses.replace(BARS, interval=("ci_low", "high_end"))
    assert legends(whiskered, dataclasses.replace(whiskered)) == [[*classes, "95% interval"]]
    alone = View("curve", x="time", only={"channel": ["C4"], "class": ["right_hand"]}, lines={"level": 0.5})
    assert legends(alone, CURVE) == [["level"], classes]  # its line has the colour of left_hand


def test_a_colour_bar_points_where_values_pass_its_ends():
    for limits, extend in [(None, "neither"), ((0, 0.5), "max"), ((0.4, 0.5), "both")]:
        assert wb.figure(finding_of(dataclasses.replace(HEATMAP, limits=limits))).axes[1]._colorbar.extend == extend


def test_a_long_name_breaks_after_an_underscore():
    with print_style():
        assert wrapped("both_hands_opening", text_width("both_hands_open")) == "both_hands_\nopening"


def test_users_text_stays_text(tmp_path):
    views = [CURVE, SCALP, View("bars", x="class", only={"time": [0], "channel": ["C3"]})]
    check_saved(finding_of(*views, classes=ODD, title="$x_1$ & {y}").noting("100% of $a$"), tmp_path, width=400)
    lines = svg_texts(tmp_path / "figure.svg")
    assert [lines.count(name) for name in ODD] == [3] * len(ODD)  # in the legend, over a head and under a bar


def test_letters_that_no_font_has_are_named_and_kept_in_an_svg(tmp_path):
    with pytest.warns(UserWarning, match="No installed font has|Glyph") as caught:
        path = wb.save_figure(finding_of(CURVE, title="左手 \U00100041"), tmp_path / "f.svg")
    assert wb.WorkbenchWarning in [one.category for one in caught]
    assert "左手 \U00100041" in svg_texts(path)


@pytest.mark.parametrize(("width", "mm"), [(None, 89), (1.5, 140), ("double", 183), (120, 120)])
def test_a_file_is_as_wide_as_asked(width, mm, tmp_path):
    with Image.open(wb.save_figure(finding_of(CURVE), tmp_path / "new" / "f.PNG", width=width, dpi=127)) as image:
        assert image.width == pytest.approx(5 * mm, abs=1)


def test_notes_left_off_the_figure_stay_in_its_caption_and_its_file(tmp_path):
    drawn = wb.figure(finding_of(CURVE).noting("Simulated data."), title="", notes=False, height=30)
    assert drawn.axes[0].bbox.height / drawn.dpi * 25.4 == pytest.approx(30)
    path = wb.save_figure(drawn, tmp_path / "f.svg")
    assert not {"Title", "Simulated"} & set(" ".join(svg_texts(path)).split())
    assert drawn.caption.startswith("Title. Read it. Beyond shuffled labels")
    assert drawn.caption.endswith("it works. Simulated data.")
    assert drawn.caption in path.read_text(encoding="utf-8")


def test_results_and_reports_are_saved(tmp_path):
    trials = toy_trials(sessions=2)
    check_saved(wb.evaluate(["mdm", "tangent"], trials), tmp_path)
    check_saved(wb.sweep("tangent", {"C": [0.1, 1], "band": [(8, 13), (8, 30)]}, trials), tmp_path)
    assert "Amplitude by channel" in svg_texts(wb.save_figure(wb.quality(trials), tmp_path / "quality.svg"))


def test_the_users_settings_neither_reach_a_figure_nor_change():
    finding = finding_of(CURVE)
    expected = {form: figure_bytes(wb.figure(finding), form) for form in ("pdf", "svg")}
    own = {"text.usetex": True, "font.size": 30.0, "pdf.fonttype": 3, "svg.fonttype": "path", "savefig.bbox": "tight"}
    with mpl.rc_context(own), ThreadPoolExecutor(2) as pool:
        jobs = [
            (form, pool.submit(lambda form: figure_bytes(wb.figure(finding), form), form)) for form in [*expected] * 2
        ]
        while not all(job.done() for _, job in jobs):
            assert {name: mpl.rcParams[name] for name in own} == own
            time.sleep(0.002)
    assert all(job.result() == expected[form] for form, job in jobs)


@pytest.mark.slow
def test_pyplot_is_left_alone_and_plain_savefig_keeps_text(tmp_path):
    script = (
        "import sys, workbench as wb; from workbench.inspection.finding import *;"
        "data = labelled([1, 2], 'v', 'V', {'x': [1, 2]});"
        "wb.figure(Finding('Mine', '', data, [View('bars', 'x')])).savefig('f.svg');"
        "assert not {'matplotlib.pyplot', 'holoviews', 'bokeh'} & set(sys.modules);"
        "wb.figure(Finding('', '', labelled([1, 2], 'v', 'V', {'channel': ['C3', 'C4']}), [View('scalp')]));"
        "import matplotlib.pyplot as plt;"
        "assert plt.matplotlib.get_backend(auto_select=False) is None and not plt.get_fignums()"
    )
    subprocess.run([sys.executable, "-c", script], cwd=tmp_path, check=True, env=os.environ | {"MPLBACKEND": ""})
    assert "Mine" in svg_texts(tmp_path / "f.svg")


@pytest.mark.parametrize(
    ("name", "options", "message"),
    [
        ("f.eps", {}, "ends in .pdf, .svg or .png"),
        ("f.pdf", {"width": "dubble"}, "did you mean 'double'"),
        ("f.pdf", {"width": 3.5}, "from 50 to 1000 mm"),
        ("f.pdf", {"height": 0}, "height must be a number"),
        ("f.png", {"dpi": -1}, "dpi must be a number"),
    ],
)
def test_a_mistake_is_named_and_overwrites_nothing(name, options, message, tmp_path):
    (tmp_path / name).write_text("old")
    with pytest.raises(wb.WorkbenchError, match=message):
        wb.save_figure(finding_of(CURVE), tmp_path / name, **options)
    assert (tmp_path / name).read_text() == "old"


def test_saving_a_figure_taller_than_a_page_warns(tmp_path):
    with pytest.warns(UserWarning, match="more than a page"):
        wb.save_figure(finding_of(BARS), tmp_path / "tall.svg", height=300)
