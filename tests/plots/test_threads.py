from concurrent.futures import ThreadPoolExecutor

from bokeh.core.properties import validate
from bokeh.core.property.vectorization import Field

import workbench as wb
from tests.toy import toy_trials
from workbench.plots.bare import bare_figures


def test_a_figure_is_sent_whole_while_another_thread_has_validation_off():
    (figure,) = bare_figures(wb.evaluate("mdm", toy_trials()).confusion())
    with validate(False), ThreadPoolExecutor(1) as server:
        sent = server.submit(figure.renderers[0].glyph.properties_with_values).result()
    assert isinstance(sent["fill_color"], Field)
