"""The page's script spares Bokeh most of its layouts, but none that a plot needs."""

from pathlib import Path

from bokeh.embed import file_html
from bokeh.layouts import column
from bokeh.plotting import figure
from bokeh.resources import INLINE

import workbench.app

SCRIPT = Path(workbench.app.__file__).parent / "static" / "page.js"
DRAWN_WIDTH = "[...window.Bokeh.index.all_views()].find((view) => view.canvas_view)?.layout?.bbox.width"


def test_a_plot_follows_the_width_of_the_window(chromium, tmp_path):
    plot = figure(sizing_mode="stretch_width", height=100)
    plot.scatter([0], [0])
    tab = chromium.new_page(viewport={"width": 900, "height": 300})
    errors, page = [], tmp_path / "page.html"
    tab.on("pageerror", lambda error: errors.append(error.message))
    page.write_text(file_html(column(plot, sizing_mode="stretch_width"), INLINE), encoding="utf-8")
    tab.goto(page.as_uri())
    tab.wait_for_function(f"{DRAWN_WIDTH} == 900 && Bokeh.documents[0].is_idle")
    tab.add_script_tag(path=SCRIPT)
    for width in (600, 800):
        tab.set_viewport_size({"width": width, "height": 300})
        tab.wait_for_function(f"{DRAWN_WIDTH} == {width}")
    assert errors == []
