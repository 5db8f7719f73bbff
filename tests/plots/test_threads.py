from concurrent.futures import ThreadPoolExecutor

from bokeh.core.properties import validate
from bokeh.core.property.vectorization import Field
from bokeh.document import Document
from bokeh.io.doc import patch_curdoc

import workbench as wb
from tests.toy import toy_trials
from workbench.plots.bare import bare_figures


def test_a_figure_is_sent_whole_while_another_thread_has_validation_off():
    (figure,) = bare_figures(wb.evaluate("mdm", toy_trials()).confusion())
    with validate(False), ThreadPoolExecutor(1) as server:
        sent = server.submit(figure.renderers[0].glyph.properties_with_values).result()
    assert isinstance(sent["fill_color"], Field)


def test_drawing_leaves_the_current_document_alone():
    page = Document(theme="dark_minimal")
    theme = page.theme
    with patch_curdoc(page):
        bare_figures(wb.evaluate("mdm", toy_trials()).confusion())
    assert page.theme is theme
    assert not page.session_destroyed_callbacks
