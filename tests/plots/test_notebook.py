"""What a notebook stores of a figure, for each way of running it."""

import base64
import gc
import io
from types import SimpleNamespace

import holoviews as hv
import numpy as np
import pytest
from bokeh.plotting import figure
from PIL import Image

import workbench as wb
from workbench.inspection.finding import Finding, View, labelled
from workbench.plots import notebook
from workbench.plots.print.stills import still

FINDING = Finding("<Mine>", "", labelled([1, 2], "value", "Value", {"x": [1, 2]}), [View("bars", "x")])


def shell(allow_stdin):
    return SimpleNamespace(kernel=SimpleNamespace(get_parent=lambda: {"content": {"allow_stdin": allow_stdin}}))


def test_scripts_are_stored_only_where_nothing_else_can_supply_them(monkeypatch):
    monkeypatch.delenv("BOKEH_RESOURCES", raising=False)
    monkeypatch.delenv("JPY_SESSION_NAME", raising=False)
    assert [notebook.delivery(shell(watched)) for watched in (False, True)] == ["none", "inline"]
    for asked in ("inline", "cdn"):
        monkeypatch.setenv("BOKEH_RESOURCES", asked)
        assert notebook.delivery(shell(False)) == asked


def test_a_still_leaves_room_for_a_line_around_an_image():
    plot = figure(match_aspect=True)
    plot.axis.visible = False
    plot.image_rgba([np.zeros((2, 2), np.uint32)], x=0, y=0, dw=1, dh=1)
    plot.line([0, 1, 1, 0, 0], [0, 0, 1, 1, 0])
    (axes,) = still([plot], {}, "").axes
    assert all(low < 0 and high > 1 for low, high in (axes.get_xlim(), axes.get_ylim()))


def test_joined_figures_share_a_picture_and_a_users_own_has_none():
    def picture(shown):
        return Image.open(io.BytesIO(base64.b64decode(notebook._picture(shown)[0]["image/png"])))

    assert picture(wb.plot(FINDING) + wb.plot(FINDING)).height == 2 * picture(wb.plot(FINDING)).height
    assert notebook._picture(wb.plot(FINDING) + hv.Curve([1, 2])) == ({}, {})
    assert notebook._picture(wb.plot(FINDING) * hv.Curve([1, 2])) == ({}, {})


def test_a_picture_that_fails_is_a_warning_and_one_that_is_dropped_is_freed():
    shown = notebook.pictured(hv.Curve([1, 2]), lambda: 1 / 0)
    with pytest.warns(wb.WorkbenchWarning, match="no static picture"):
        assert notebook._picture(shown) == ({}, {})
    key = id(shown)
    del shown
    gc.collect()
    assert key not in notebook._pictures
