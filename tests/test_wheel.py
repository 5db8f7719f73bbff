"""A built wheel, unpacked away from the checkout, carries all that its commands need."""

import os
import re
import subprocess
import sys
import zipfile
from pathlib import Path

import pytest

from tests.app.browsing import PATIENCE, see


@pytest.fixture(scope="module")
def installed(tmp_path_factory):
    """Arguments for `subprocess` that make Python import the wheel, in an empty folder."""
    folder = tmp_path_factory.mktemp("wheel")
    build = [sys.executable, "-m", "hatchling", "build", "--target", "wheel", "--directory", folder]
    subprocess.run(build, cwd=Path(__file__).parents[1], check=True)
    zipfile.ZipFile(next(folder.glob("*.whl"))).extractall(folder / "site")
    (folder / "work").mkdir()
    place = {"cwd": folder / "work", "env": os.environ | {"PYTHONPATH": str(folder / "site")}, "text": True}
    origin = subprocess.check_output([sys.executable, "-c", "import workbench; print(workbench.__file__)"], **place)
    assert origin.startswith(str(folder))
    return place


def test_it_ships_the_notebooks_and_studies(installed):
    subprocess.run([sys.executable, "-m", "workbench", "lab", "--copy-only"], check=True, **installed)
    assert (installed["cwd"] / "notebooks" / "explore_subject.ipynb").is_file()
    assert len(list((installed["cwd"] / "notebooks" / "course").glob("*.ipynb"))) >= 9
    assert list((installed["cwd"].parent / "site").rglob("dfbrts.yaml"))


def test_a_type_checker_sees_real_types_in_a_users_script(installed):
    types = {
        'wb.load("simulated")': "trials.Trials",
        "wb.evaluate(wb.MDM(), wb.load())": "result.Evaluation",
        "wb.DFBRTS(level=4).fit(wb.load())": "dfbrts.DFBRTS",
        'wb.load_model("me.decoder").inspect(wb.load())["embedding"]': "finding.Finding",
        "wb.geometry.riemann_mean": "def (",
    }
    script = "\n".join(["import workbench as wb", *(f"reveal_type({call})" for call in types)])
    # Reading the libraries' own types would take a minute.
    settings = "[mypy]\nfollow_imports = skip\n[mypy-workbench.*]\nfollow_imports = silent\n"
    (installed["cwd"] / "mypy.ini").write_text(settings)
    printed = subprocess.run([sys.executable, "-m", "mypy", "-c", script], stdout=subprocess.PIPE, **installed).stdout
    assert "Success" in printed, printed
    for revealed, expected in zip(re.findall(r'Revealed type is "(.*)"', printed), types.values(), strict=True):
        assert expected in revealed


def test_it_serves_the_dashboard_without_a_password(installed, chromium):
    command = [sys.executable, "-m", "workbench", "dashboard", "--no-browser", "--port", "0"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, **installed) as server:
        try:
            url = next(found[0] for line in server.stdout if (found := re.search(r"http://[\w.]+:\d+", line)))
            tab = chromium.new_page()
            tab.goto(url, timeout=PATIENCE)
            assert "Riemann Workbench" in tab.title()
            see(tab, "Held-out data scored")
        finally:
            server.kill()
