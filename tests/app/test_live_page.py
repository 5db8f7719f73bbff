"""The Live page without a browser: who may use which source, and what becomes of a session that is left."""

import time
from types import SimpleNamespace

import mne
import numpy as np
import pandas as pd
import pytest
from bokeh.server.auth_provider import NullAuth

from tests.app.test_pages import SMALL, html, press, put
from tests.live.scripted import Scripted, noise
from workbench import live
from workbench.app.dashboard import Dashboard
from workbench.app.parts.live import access, connect, frames, rig as rigs
from workbench.app.parts.live.protocol import ProtocolForm
from workbench.app.serving.login import Login
from workbench.app.serving.site import Site
from workbench.live import lsl


def until(page, condition):
    deadline, waiting = time.monotonic() + 60, page.state.jobs._waiting
    while not condition():
        assert time.monotonic() < deadline, html(page.view)
        time.sleep(0.01) if waiting.empty() else waiting.get()()


def ping(page):
    page.stage.ping = {"sent": time.perf_counter(), "events": []}


@pytest.fixture
def new_tab(tmp_path):
    site, tabs = Site("simulated", SMALL | {"sfreq": 100, "n_trials": 8}, tmp_path), []

    def new(visitor="a"):
        tabs.append(Dashboard.of(site, 32 * visitor))
        tabs[-1].page("live")
        ping(page := tabs[-1].wait().pages["live"])
        return tabs[-1], page

    yield new
    rigs._end_all()
    for tab in tabs:
        tab.close()


@pytest.fixture
def searches(monkeypatch):
    """One amplifier, in place of LSL and its network."""
    made = []
    row = {"name": "amp", "n_channels": 3, "sfreq": 100.0, "host": "lab", "source_id": "1", "markers": False}
    monkeypatch.setattr(lsl, "missing_requirement", lambda: None)
    monkeypatch.setattr(lsl, "find_streams", lambda seconds: made.append(seconds) or pd.DataFrame([row]))
    monkeypatch.setattr(lsl, "LSLSource", lambda **options: live.SimulatedPerson(n_channels=3, sfreq=100))
    return made


def connected(tab, page, kind):
    put(page.connect.kind, kind)
    if kind == connect.STREAM:
        press(page.connect.search)
        tab.wait()
    press(page.connect.go)
    tab.wait()
    return page.is_live


def test_a_trigger_channel_brings_the_cues_once_they_are_named():
    form, source = ProtocolForm(None, print), Scripted(noise(1), names=["C3", "C4", "TRG"])
    form.show(source, [])
    assert "cues on the channel TRG" in html(form.view)
    assert form._plan(is_free=False).protocol is not None
    form.show(source, ["left_hand", "right_hand"])
    assert form._plan(is_free=False).protocol is None


def test_a_stream_is_searched_for_when_asked_and_has_one_visitor(new_tab, searches, tmp_path):
    (tab, page), (other_tab, other) = new_tab("a"), new_tab("b")
    put(page.connect.kind, connect.STREAM)
    assert not searches
    assert connected(tab, page, connect.STREAM)
    assert not connected(other_tab, other, connect.STREAM)
    assert "Someone is using this source" in other.connect.fields["stream"].error
    second_tab, second = new_tab("a")
    assert not connected(second_tab, second, connect.SIMULATED)
    assert "Another tab of yours" in html(second.view)

    until(page, lambda: page.stage.traces)
    assert page.stage.traces["states"] == ["good"] * 3
    press(page.finish)
    until(page, lambda: page.results.view.visible)
    assert list((tmp_path / "recordings").iterdir()) == [page.rig.file]
    ping(other)
    assert other.rig is None
    assert connected(other_tab, other, connect.STREAM)


@pytest.mark.parametrize(
    ("address", "headers", "login", "allowed"),
    [
        ("127.0.0.1", {}, NullAuth(), True),
        ("::ffff:127.0.0.1", {}, NullAuth(), True),
        ("192.0.2.7", {}, NullAuth(), False),
        ("127.0.0.1", {"X-Forwarded-For": "192.0.2.7"}, NullAuth(), False),
        ("192.0.2.7", {}, Login("secret"), True),
    ],
)
def test_streams_are_for_this_machine_or_behind_the_password(
    new_tab, searches, monkeypatch, address, headers, login, allowed
):
    request, application = SimpleNamespace(remote_ip=address, headers=headers), SimpleNamespace(auth_provider=login)
    monkeypatch.setattr(access, "_sockets", lambda: [SimpleNamespace(request=request, application=application)])
    tab, page = new_tab()
    assert (connect.STREAM in page.connect.kind.widget.options) == allowed
    press(page.connect.search)  # as a browser could, though the button is hidden
    tab.wait()
    assert (bool(searches), "Streams are offered only" in html(page.view)) == (allowed, not allowed)


@pytest.mark.parametrize(
    ("ending", "fault"),
    [("closed", "closed_tab"), ("silent", "closed_tab"), ("turned", "hidden_tab"), ("stopped", "stopped")],
)
def test_cues_that_are_cut_short_are_shown_and_marked(new_tab, searches, monkeypatch, ending, fault):
    tab, page = new_tab()
    connected(tab, page, connect.STREAM)
    rig = page.rig
    until(page, lambda: rig.session.seconds > 0.1)
    put(page.protocol.fields["decoder"], "None: only record")
    press(page.protocol.go)
    until(page, lambda: page.stage.run)
    if ending == "closed":
        monkeypatch.setattr(rigs, "GRACE_SECONDS", 0)
        tab.leave()
    elif ending == "silent":
        monkeypatch.setattr(rigs, "_SILENT_SECONDS", 0)
    else:
        press(page.stop) if ending == "stopped" else tab.settings.update(page="results")
    until(page, lambda: not rig.is_cueing and fault in [mark.name for mark in rig.session.marks])
    if ending == "closed":
        until(page, lambda: rig.report)
        assert "The tab was closed" in html(new_tab()[1].results.view)
    else:
        until(page, lambda: any("stopped" in words for words in page.stage.status.get("faults", ())))
        rig.end(wait=True)
    assert f"BAD_{fault}" in mne.io.read_raw_fif(rig.file, verbose="error").annotations.description


def test_a_stalled_stream_shows_no_electrode_as_good():
    source = Scripted(noise(3), arrivals=np.r_[np.arange(200) / 100, np.full(100, 9.0)])
    with live.Session(source, on_fault=lambda mark: None) as session:
        list(session.decisions(2))
        assert frames.traces(session)["states"] == ["good"] * 3
        while source.clock < 3:
            session.step()
        assert frames.traces(session) == {}


def test_a_recording_that_is_deleted_ends_its_session(new_tab):
    tab, page = new_tab()
    assert connected(tab, page, connect.RECORDING)
    page.state.visitor.remove_uploads()
    until(page, lambda: page.results.view.visible)
    assert "moved or deleted" in html(page.results.view)
    assert not page.results.recording.visible
