"""The served dashboard in Chromium. Every test also fails on a console error or a request to another host."""

import json
import os
import re
import socket
import subprocess
from urllib.parse import urlencode, urlsplit

import mne
import nbformat
import numpy as np
import pandas as pd
import pytest
from playwright.sync_api import expect

import workbench as wb
from tests.app.browsing import PASSWORD, PATIENCE, PLACE, TABLE, enter, press, running, saved, see, settled, until
from tests.plots.printing import svg_texts
from tests.toy import toy_trials
from workbench.files import shipped

SMALL = {
    "subjects": [3],
    "classes": ["left_hand", "right_hand"],
    "n_trials": 40,
    "n_runs": 2,
    "n_channels": 4,
    "sfreq": 100,
}
SEVEN = {"subjects": [7], "classes": ["left_hand", "right_hand"], "channels": "motor"}
FIRST_TIME = f"() => ({TABLE})('channel').xs[0][0]"
HOLD_BACK = """() => {
  const line = WebSocket.prototype, send = line.send, held = [];
  line.send = function (message) { held.push(() => send.call(this, message)); };
  window.letGo = () => { line.send = send; held.forEach((one) => one()); };
}"""
LATE_FIRST_CUE = """() => {
  const line = WebSocket.prototype, send = line.send;
  line.send = function (message) {
    if (!String(message).includes('"cue"')) return send.call(this, message);
    const held = [() => send.call(this, message)];
    line.send = function (later) { held.push(() => send.call(this, later)); };
    setTimeout(() => { line.send = send; held.forEach((one) => one()); }, 1000);
  };
  addEventListener("live-bar", () => (window.bars = (window.bars ?? 0) + 1));
}"""


@pytest.fixture(scope="module")
def url(chromium, tmp_path_factory):
    data = os.environ.get("WORKBENCH_TEST_DATA")
    options = f"port=0, open_browser=False, password={PASSWORD!r}, max_upload_mb=5, data_folder={data!r}"
    code = f"from workbench.app.serving.server import serve; serve('simulated', {SMALL!r}, {options})"
    with running(tmp_path_factory.mktemp("served"), "-c", code) as server:
        yield re.search(r"http://127.0.0.1:\d+/", server.stdout.readline())[0]


@pytest.fixture
def browser_tab(chromium):
    problems, contexts = [], []

    def note_if_foreign(request):
        if urlsplit(request.url).hostname not in ("127.0.0.1", "localhost", None):
            problems.append(request.url)

    def new(**options):
        contexts.append(chromium.new_context(viewport={"width": 1366, "height": 900}, **options))
        contexts[-1].on("request", note_if_foreign)
        tab = contexts[-1].new_page()
        tab.set_default_timeout(PATIENCE)
        tab.on("pageerror", lambda error: problems.append(error.stack))
        tab.on("console", lambda message: message.type == "error" and problems.append(message.text))
        return tab

    yield new
    for context in contexts:
        context.close()
    assert problems == []


def train_and_score(tab, title):
    press(tab, "Method")
    tab.get_by_label("Method", exact=True).select_option(label=title)
    until(tab, "location.search.includes('method=')")
    press(tab, "Train")
    see(tab, "on the training trials")
    press(tab, "Score on held-out data")
    settled(tab, "on the held-out trials")
    return float(tab.locator(".big:visible").inner_text().rstrip("%")) / 100


def walk(tab):
    """Use each page, and return the held-out accuracy of the tangent decoder."""
    press(tab, "Data")
    settled(tab, "Channels should have similar amplitudes")
    see(tab, "Red is more power during left_hand")
    accuracy = train_and_score(tab, "Tangent space")
    press(tab, "Sweep")
    tab.get_by_label("First values").fill("1, 2")
    tab.keyboard.press("Enter")
    until(tab, "location.search.includes('grid=')")
    press(tab, "Run sweep")
    settled(tab, "The best setting is level")
    press(tab, "Transfer and replay")
    press(tab, "Replay held-out data")
    settled(tab, "Evidence against rest:")
    see(tab, "scored 2 times")
    press(tab, "Results")
    press(tab, "Audit on the training part")
    settled(tab, "Permutation test")
    press(tab, "Learn")
    see(tab, "Each figure belongs to a lesson")
    see(tab, "Preparing the figure", 0)
    expect(tab.locator("[data-page=learn] canvas").first).to_be_visible()
    press(tab, "Bands and windows")
    settled(tab, "Quick linear preview")
    return accuracy


def test_the_password_guards_every_way_in(browser_tab, url):
    tab = browser_tab()
    for path in ("", "autoload.js?bokeh-autoload-element=1", "metadata"):
        assert tab.request.get(url + path, max_redirects=0).status in (302, 403), path
    tab.goto(url)
    tab.get_by_label("Password").fill("up or down")
    press(tab, "Open")
    see(tab, "That is not the password")


def test_clicks_and_drags_exports_and_links(browser_tab, url):
    tab = enter(browser_tab(), url.replace("127.0.0.1", "localhost"))
    settled(tab, "2 Hz bands in 1 s windows")
    tab.mouse.click(*tab.evaluate(PLACE, ["band", 10, 3]))
    see(tab, "4-14.75 Hz, 0.5-4 s", 3)
    tab.mouse.move(*tab.evaluate(PLACE, ["stop", 1, 20]))
    tab.mouse.down()
    tab.mouse.move(*tab.evaluate(PLACE, ["stop", 3, 20]), steps=5)
    tab.mouse.up()
    see(tab, "4-14.75 Hz, 1-3 s", 3)
    points = tab.evaluate(TABLE, "trial")
    tab.mouse.click(*tab.evaluate(PLACE, ["trial", points["x"][7], points["y"][7]]))
    settled(tab, f"Trial 7, {points['name'][7]}")

    assert pd.read_csv(saved(tab, "CSV"))["F"].tolist() == pytest.approx(tab.evaluate(TABLE, "band")["F"])
    picture = saved(tab, "PNG").read_bytes()
    assert picture.startswith(b"\x89PNG")
    assert len(picture) > 8000, "a blank figure packs smaller"
    assert saved(tab, "PDF").read_bytes().startswith(b"%PDF")
    assert "1-3 s" in " ".join(svg_texts(saved(tab, "SVG")))
    cells = nbformat.read(saved(tab, "Open as notebook"), 4).cells
    assert any("linear_preview(train, [(4.0, 14.75)], (1" in cell.source for cell in cells)

    press(tab, "Light or dark")
    tab.reload()
    see(tab, "4-14.75 Hz, 1-3 s", 3)
    expect(tab.locator("html")).to_have_attribute("data-theme", "dark")


def test_every_page_on_simulated_data(browser_tab, url):
    tab = enter(browser_tab(color_scheme="dark"), url)
    train, held_out = wb.split(wb.load("simulated", **SMALL))
    assert walk(tab) == pytest.approx(wb.method("tangent").fit(train).score(held_out), abs=1e-3)
    press(tab, "Train DFBRTS on this tree and window")
    settled(tab, "DFBRTS (preset quick, level 4) on the training trials")
    assert wb.load_model(saved(tab, "Download decoder")).name == "dfbrts"
    tab.reload()
    see(tab, "scored 2 times")


def test_a_tab_answers_without_the_server_and_a_page_is_built_once(browser_tab, url):
    tab = enter(browser_tab(), url)
    settled(tab, "2 Hz bands in 1 s windows")
    plot = tab.locator("[data-page=bands] canvas").first.element_handle()
    tab.evaluate(HOLD_BACK)
    press(tab, "Sweep")
    see(tab, "Opening Sweep")
    see(tab, "Filter bank tree", 0)
    expect(tab.locator("header")).to_have_class("waiting")
    tab.evaluate("letGo()")
    see(tab, "Presets")
    expect(tab.locator(".waiting, .behind")).to_have_count(0)
    press(tab, "Bands and windows")
    see(tab, "Presets", 0)
    expect(tab.locator(".waiting, .behind")).to_have_count(0)
    assert plot.is_visible()


def test_runs_and_sweeps_survive_a_reload_for_their_own_browser(browser_tab, url):
    tab = enter(browser_tab(), url + "?" + urlencode({"grid": '{"level":[1,2],"max_epochs":[100000]}'}))
    train_and_score(tab, "Tangent space")
    press(tab, "Pin")
    see(tab, "Pinned: Tangent space")
    press(tab, "Sweep")
    press(tab, "Run sweep")
    see(tab, "Rough answers: 0 of 2")
    tab.reload()
    see(tab, "Rough answers: 0 of 2")
    press(tab, "Cancel")
    see(tab, "Stopped before the first setting")
    press(tab, "Method")
    settled(tab, "Pinned: Tangent space on the held-out trials")
    see(tab, "scored 1 time")
    stranger = enter(browser_tab(), tab.url)
    see(stranger, "Adaptation")
    see(stranger, "Pinned:", 0)


def test_the_level_and_every_page_on_physionet_subject_7(browser_tab, url, physionet):
    tab = enter(browser_tab(), url)
    tab.get_by_label("Source").select_option(label="physionet")
    see(tab, "64 channels at 160 Hz")
    tab.get_by_label("Channels", exact=True).select_option(label="Over the motor areas")
    see(tab, "20 channels at 160 Hz")
    tab.get_by_label("Person").select_option(label="7")
    until(tab, "location.search.includes('subjects')")
    settled(tab, "20 channels at 160 Hz")
    tree, points = tab.locator("[data-page=bands] canvas").first, tab.evaluate(TABLE, "trial")
    before = tree.evaluate("(canvas) => canvas.toDataURL()")
    tab.get_by_role("slider").first.press("ArrowLeft")
    settled(tab, "Level 3, 7 bands")
    until(tab, "([canvas, before]) => canvas.toDataURL() != before", [tree.element_handle(), before])
    assert len(tab.evaluate(TABLE, "band")["F"]) == 7
    assert tab.evaluate(TABLE, "trial")["x"] != points["x"]
    assert walk(tab) > 0.9


def test_uploading_a_gdf_file_mapping_its_markers_and_scoring_it(browser_tab, url, recordings, physionet):
    tab = enter(browser_tab(), url + "?page=data")
    tab.get_by_label("Upload").set_input_files({"name": "large.edf", "mimeType": "", "buffer": bytes(6 * 2**20)})
    see(tab, "over the limit of 5 MB")
    tab.get_by_label("Upload").set_input_files(recordings / "formats" / "graz-left-right.gdf")
    tab.get_by_label("Marker 769").fill("<b>left</b>")
    tab.get_by_label("Marker 770").fill("right")
    tab.keyboard.press("Tab")
    press(tab, "Apply")
    settled(tab, "Red is more power during <b>left</b>")
    assert train_and_score(tab, "Tangent space") > 0.8

    stranger = browser_tab()
    stranger.goto(tab.url)
    stranger.get_by_label("Password").fill(PASSWORD)
    press(stranger, "Open")
    see(stranger, "There is no 'graz-left-right.gdf' among your uploads")
    stranger.get_by_label("Upload").set_input_files(physionet / "S007" / "S007R04.edf")  # over one piece of 2 MB
    see(stranger, "Marker T1")


@pytest.mark.parametrize(("source", "in_first_trial"), [("simulated", 3.5), ("physionet", 6.0)])
def test_scroll_click_and_see_the_erd(source, in_first_trial, browser_tab, url, request):
    query = {"page": "data", "data_view": "recording"}
    if source == "physionet":
        request.getfixturevalue("recordings")
        query |= {"source": source, "options": json.dumps(SEVEN)}
    tab = enter(browser_tab(), f"{url}?{urlencode(query)}")
    expect(tab.get_by_text("Drag to scroll")).to_be_visible()

    def place(time, row):
        tab.evaluate(PLACE, ["channel", time, -row])
        tab.wait_for_timeout(400)
        return tab.evaluate(PLACE, ["channel", time, -row])

    def first_span_is(words):
        until(tab, f"({TABLE})('right').text[0].startsWith({words!r})")

    start = tab.evaluate(FIRST_TIME)
    tab.mouse.click(*place(in_first_trial, 1))
    first_span_is("left out")
    tab.mouse.click(*place(in_first_trial, 1))
    first_span_is("0: ")

    x, y = place(start, 0)
    tab.mouse.click(x - 18, y)
    until(tab, f"new Set(({TABLE})('channel').ink).size == 2")
    expect(tab.get_by_text("Left out: 1 channel")).to_be_visible()

    here, there = place(start + 15, 1), place(start + 5, 1)
    tab.mouse.move(*here)
    tab.mouse.down()
    tab.mouse.move(*there, steps=4)
    tab.mouse.up()
    until(tab, f"Math.abs(({FIRST_TIME})() - {start + 10}) < 0.5")

    tab.get_by_role("button", name="ERD/ERS").click()
    expect(tab.get_by_text(re.compile("An outline is a cluster.*Beyond the baseline"))).to_be_visible()
    expect(tab.get_by_text("ERD/ERS curves, 8-13 Hz")).to_be_visible()


def choose_one_length(tab):
    settled(tab, "Kernels 15, 35, 55; 2 windows")
    press(tab, "55")
    settled(tab, "Kernels 15, 35; 2 windows")
    tab.mouse.click(*tab.evaluate(PLACE, ["kernel", 12, 1]))  # the row of length 35
    settled(tab, "Kernels 15; 2 windows")
    until(tab, "location.search.includes('kernel_sizes=%5B15%5D')")


def test_kernels_and_windows_on_simulated_data(url, browser_tab):
    tab = enter(browser_tab(), f"{url}?{urlencode({'options': json.dumps(SMALL | {'n_trials': 20})})}")
    settled(tab, "Mu and beta, 3 windows")
    row = PLACE.replace("?.data[column]", "?.data[column] && !one.data_source.data.band")  # not the F map
    tab.mouse.click(*tab.evaluate(row, ["window", 3, 2]))
    settled(tab, "Mu and beta, 2 windows")
    tab.mouse.move(*tab.evaluate(row, ["window", 1, 0]))
    tab.mouse.down()
    tab.mouse.move(*tab.evaluate(row, ["window", 3, 0]), steps=4)
    tab.mouse.up()
    settled(tab, "Mu and beta, 3 windows")
    assert tab.get_by_label("Windows (s)").input_value() == "0.5-4, 0.5-2.5, 1-3"
    press(tab, "Kernels")
    choose_one_length(tab)
    press(tab, "Train MSCARNet with these kernels")
    settled(tab, "were scored on the other 4")
    tab.reload()
    settled(tab, "were scored on the other 4")


def test_kernels_on_real_data(url, browser_tab, recordings):
    files = json.dumps([f"graz-2b/sub-04_ses-{session}_epo.fif" for session in (3, 4)])
    tab = enter(browser_tab(), f"{url}?{urlencode({'page': 'kernels', 'source': 'files', 'files': files})}")
    choose_one_length(tab)
    assert float(tab.locator(".big:visible").inner_text().rstrip("%")) > 85
    cells = tab.evaluate(TABLE, "kernel")
    best = max(range(len(cells["F"])), key=cells["F"].__getitem__)
    assert (cells["left"][best] + cells["right"][best]) / 2 == pytest.approx(11, abs=4)
    see(tab, "their F leaks in from other frequencies")  # this copy is band-passed
    see(tab, "Simulated data.", 0)
    press(tab, "Use on the Method page")
    expect(tab.get_by_label("Kernel sizes")).to_have_value("15")


def test_live_from_connect_to_a_downloaded_decoder(browser_tab, url, tmp_path):
    tab = enter(browser_tab(), f"{url}?page=method")
    tab.get_by_label("Method", exact=True).select_option(label="Tangent space")  # the server has imported torch by now
    press(tab, "Live")
    see(tab, "LSL is switched off")  # and not that streams are refused to this browser
    press(tab, "Connect")
    see(tab, "of 22 good")
    press(tab, "Next")
    timing = {"Trials": 4, "Cue, after": 0.5, "End of imagery": 2.5, "Shortest pause": 0.5, "Longest pause": 0.5}
    for label, value in timing.items():
        tab.get_by_label(re.compile(f"^{label}")).filter(visible=True).fill(str(value))
        tab.keyboard.press("Tab")
    tab.evaluate(LATE_FIRST_CUE)
    press(tab, "Start")
    until(tab, "window.bars && document.fullscreenElement")
    see(tab, "Have the simulated person imagine")
    score = tab.locator(".stage").get_by_text("chance threshold").inner_text()
    answered = int(re.search(r"on (\d) trial", score)[1])  # a busy machine's stale samples give no answer
    tab.reload()
    see(tab, "The tab was closed")
    press(tab, "Finish and save")
    see(tab, "The session has ended")
    model = wb.load_model(saved(tab, "Download the decoder"))
    file = saved(tab, "Download the recording").rename(tmp_path / "live_raw.fif")
    press(tab, "Open in the other pages")
    see(tab, "FIF · 22 channels · 250 Hz")

    marks = mne.io.read_raw_fif(file, verbose="error").annotations
    crosses, cues = (marks.onset[np.isin(marks.description, names)] for names in (["cross"], model.classes_))
    assert cues - crosses == pytest.approx([0.5] * 4, abs=0.3), "stamped when drawn, not when word of it came"
    assert "BAD_closed_tab" in marks.description
    assert (model.name, model.simulated_) == ("adaptive", True)
    assert model.count_seen(wb.load(file, tmax=2)) >= answered > 0


def test_panel_serve_runs_the_entry_script(browser_tab, tmp_path):
    toy_trials().to_epochs().save(tmp_path / "toy-epo.fif", verbose="error")
    script = str(shipped("dashboards") / "explorer.py")
    with socket.create_server(("127.0.0.1", 0)) as probe:
        port = probe.getsockname()[1]
    arguments = ["-m", "panel", "serve", script, "--address", "127.0.0.1", "--port", str(port), "--args", "toy-epo.fif"]
    with running(tmp_path, *arguments) as server:
        while "running at" not in (tmp_path / "server.log").read_text():
            with pytest.raises(subprocess.TimeoutExpired):
                server.wait(0.2)
        tab = browser_tab()
        tab.goto(f"http://localhost:{port}/explorer")
        settled(tab, "Level 4, 15 bands")
        tab.close()
