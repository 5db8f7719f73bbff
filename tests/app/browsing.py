"""Running the dashboard's server, and a user's steps on its page."""

import os
import subprocess
import sys
from contextlib import contextmanager
from pathlib import Path

from playwright.sync_api import expect

PASSWORD, PATIENCE = "left or right", 180_000
TABLE = """(column) => [...Bokeh.documents[0].all_models].find((model) => model.data?.[column]?.length)?.data"""
PLACE = """([column, x, y]) => {
  const draws = (view) => view.canvas_view && view.model.renderers.some((one) => one.data_source?.data[column]);
  const plot = [...Bokeh.index.all_views()].find(draws);
  plot.el.scrollIntoView({ block: "center" });
  const box = plot.canvas_view.el.getBoundingClientRect();
  return [box.left + plot.frame.x_scale.compute(x), box.top + plot.frame.y_scale.compute(y)];
}"""
expect.set_options(timeout=PATIENCE)


@contextmanager
def running(folder, *arguments):
    recordings = Path(os.environ.get("WORKBENCH_TEST_DATA", folder))
    offline = {"MNE_DATA": str(recordings / "mne_data"), "MOABB_DOWNLOAD_PROVIDER": "upstream", "PYTHONUNBUFFERED": "1"}
    log = folder / "server.log"
    with log.open("w") as errors:
        server = subprocess.Popen(
            [sys.executable, *arguments],
            cwd=folder,
            env=os.environ | offline,
            stdout=subprocess.PIPE,
            stderr=errors,
            text=True,
        )
        try:
            yield server
        finally:
            server.terminate()
            server.wait()
    assert "Traceback" not in log.read_text(), log.read_text()


def enter(tab, address):
    tab.goto(address)
    tab.get_by_label("Password").fill(PASSWORD)
    press(tab, "Open")
    see(tab, "Held-out data scored")
    return tab


def see(tab, text, count=None):
    found = tab.get_by_text(text).filter(visible=True)
    expect(found.first).to_be_visible() if count is None else expect(found).to_have_count(count)


def press(tab, name):
    tab.get_by_role("button", name=name, exact=True).first.click()


def saved(tab, name):
    with tab.expect_download() as download:
        press(tab, name)
    return Path(download.value.path())


def settled(tab, text):
    see(tab, text)
    expect(tab.locator(".busy:visible")).to_have_count(0)
    expect(tab.get_by_role("alert").filter(visible=True)).to_have_count(0)


def until(tab, condition, argument=None):
    """Wait for a condition in JavaScript. Asking at every frame would keep the browser drawing."""
    tab.wait_for_function(condition, arg=argument, polling=100)
