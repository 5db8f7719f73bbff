"""Fixtures for every test: the real recordings, a browser, and a guard against the network."""

import os

# One thread a process: the suite runs in parallel, and small matrices gain nothing from more.
for variable in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"):
    os.environ.setdefault(variable, "1")

import gc
import ipaddress
import re
import shutil
import socket
import sys
from pathlib import Path

import psutil
import pytest
from hypothesis import settings

settings.register_profile("quick", derandomize=True, max_examples=25, deadline=None, database=None)
settings.load_profile("quick")

# liblsl searches the network with sockets of its own, which `loopback_only` cannot see. So it is switched off, here and
# in every child process, except in the namespace that tests/live/test_lsl.py makes.
INTERFACES = [name for name, state in psutil.net_if_stats().items() if state.isup]
if not (os.environ.get("WORKBENCH_LSL") == "namespace" and INTERFACES == ["lo"]):
    os.environ["WORKBENCH_LSL"] = "off"
    sys.modules["mne_lsl"] = sys.modules["pylsl"] = None

BROWSERS = ["chromium-headless-shell", "chromium", "chromium-browser", "google-chrome"]  # the lightest first

# What `make test-quick` leaves out: tests with one of these fixtures, or whose id matches one of these patterns.
SLOW_FIXTURES = {"chromium", "recordings", "processes"}
SLOW_TESTS = [
    r"test_(wheel|pages|lessons|notebooks|paper_studies|runner|cluster|fused_networks)\.py",
    r"test_examples_run",
    r"test_(contract|scikit_learn_checks)\.py::(?!test_declares_itself|test_learns_and|.*\[(tangent|adaptive)\])",
    r"learns_four|planted_band|each_confound|every_control_acts|dfbrts_ablation|umap|agrees_with_mne",
]


@pytest.hookimpl(tryfirst=True)  # before -m selects
def pytest_collection_modifyitems(items):
    for item in items:
        if SLOW_FIXTURES & set(item.fixturenames) or re.search("|".join(SLOW_TESTS), item.nodeid):
            item.add_marker(pytest.mark.slow)
    # Slow files first, so that no worker starts one when the others have run out of work.
    slow_files = {item.path for item in items if item.get_closest_marker("slow")}
    items.sort(key=lambda item: item.path not in slow_files)


def pytest_collection_finish():
    """Spare the garbage collector the imported libraries' objects, which it would walk again and again."""
    gc.freeze()
    gc.set_threshold(20_000)


def skip_outside_ci(reason):
    if os.environ.get("CI"):
        pytest.fail(f"CI must not skip this test: {reason}")
    pytest.skip(reason)


@pytest.fixture(scope="session")
def recordings():
    """The folder of real recordings."""
    folder = os.environ.get("WORKBENCH_TEST_DATA")
    if not folder or not Path(folder, "graz-2b").is_dir():
        skip_outside_ci("the real recordings are missing; set WORKBENCH_TEST_DATA to their folder")
    return Path(folder)


@pytest.fixture
def physionet(recordings, monkeypatch):
    """Make `wb.load("physionet")` read the real recordings, here and in child processes."""
    monkeypatch.setenv("MNE_DATA", str(recordings / "mne_data"))
    monkeypatch.setenv("MOABB_DOWNLOAD_PROVIDER", "upstream")
    return recordings / "mne_data" / "MNE-eegbci-data" / "files" / "eegmmidb" / "1.0.0"


@pytest.fixture(scope="module")
def chromium():
    """A headless Playwright browser, to which every other host looks offline."""
    executable = next(filter(None, map(shutil.which, [os.environ.get("WORKBENCH_CHROMIUM", ""), *BROWSERS])), None)
    if executable is None:
        skip_outside_ci("Chromium is missing; install it or set WORKBENCH_CHROMIUM to its path")
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        offline = "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE localhost, EXCLUDE 127.0.0.1"
        flags = ["--disable-gpu", "--disable-quic", "--no-proxy-server", offline]
        browser = playwright.chromium.launch(executable_path=executable, args=flags)
        yield browser
        browser.close()


@pytest.fixture(autouse=True)
def loopback_only(monkeypatch):
    """Make every other host look offline, before any name is looked up."""
    resolve = socket.getaddrinfo

    def resolve_loopback(host, *args, **kwargs):
        try:
            local = host in (None, "", "localhost") or ipaddress.ip_address(host).is_loopback
        except ValueError:
            local = False
        if not local:
            raise socket.gaierror(socket.EAI_NONAME, f"tests never reach {host}")
        return resolve(host, *args, **kwargs)

    monkeypatch.setattr(socket, "getaddrinfo", resolve_loopback)
