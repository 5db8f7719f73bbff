"""The Kernels page and the sets of windows, without a browser."""

from functools import partial

import workbench as wb
from tests.app.test_pages import assert_notebook_agrees, html, opened, press, put
from workbench.evaluation.previews import network


def test_the_page_follows_the_lengths_and_the_windows():
    dashboard, page = opened("kernels")
    assert page.bars.table.data["part"] == ["15", "35", "55", "together"]
    put(page.fields["kernel_sizes"], "60, 20")
    assert page.preview_card.value is None, "the old score must not stand under the new settings"
    put(page.fields["n_windows"], 3)
    put(page.fields["window"], (0.5, 3.5))
    dashboard.wait()
    expected = wb.kernel_preview(dashboard.state.data.train, (20, 60), 3, window=(0.5, 3.5)).data
    assert page.bars.table.data["accuracy"] == expected["accuracy"].values.tolist()
    assert sorted(set(page.map.table.data["kernel"])) == [15, 20, 35, 55, 60, 75, 100]
    assert page.chips.widget.value == ["20", "60"]
    assert "240 ms (24 taps)" in html(page.resolution_card.view)
    assert dashboard.state.looks == 0
    assert_notebook_agrees(dashboard, "kernels")
    press(page.method_button)
    assert dashboard.settings.method_settings["mscarnet"] == {
        "kernel_sizes": (20, 60),
        "n_windows": 3,
        "window": (0.5, 3.5),
    }


def test_a_mistake_shows_beside_its_control():
    dashboard, page = opened("kernels")
    put(page.fields["kernel_sizes"], "15, long")
    assert "whole number" in page.fields["kernel_sizes"].error
    put(page.chips, [])
    assert "at least one" in page.chips.error
    dashboard.settings.update(kernel_sizes=(200,), n_windows=16)
    dashboard.wait()
    assert "too few for a kernel" in page.fields["kernel_sizes"].error
    assert page.preview_card.value is None
    dashboard.settings.update(kernel_sizes=(15,))
    dashboard.wait()
    assert not page.fields["kernel_sizes"].error
    assert page.bars.table.data["part"] == ["15"]


def test_the_network_keeps_its_own_heading_and_goes_with_the_data(monkeypatch):
    monkeypatch.setattr(network, "method", partial(network.method, max_epochs=2))
    dashboard, page = opened("kernels", seed=1)
    put(page.chips, ["15"])
    press(page.train_button)
    assert page.cancel_button.visible
    put(page.chips, ["35"])
    dashboard.wait()
    assert page.network_card.value.data["kernel"].values.tolist() == [15]
    assert "Kernels 15; 2 windows" in html(page.network_card.view)
    assert not page.cancel_button.visible
    assert_notebook_agrees(dashboard, "kernels")
    dashboard.state.set_options(drop_channels=["Cz"])
    dashboard.wait()
    assert page.network_card.value is None
    assert not page.network_card.view.visible


def test_a_set_of_windows_is_edited_and_follows_the_band():
    dashboard, page = opened("bands")
    several = page.several
    assert several.bars.table.data["part"] == ["0.5-4", "0.5-2.5", "2-4", "together"]
    put(several.presets, "MSCARNet: 3 windows")
    dashboard.wait()
    assert several.typed.widget.value == "0-2, 1-3, 2-4"
    put(several.typed, "1-2, 3-9")
    dashboard.wait()
    assert "does not lie inside" in several.typed.error
    put(several.typed, "1-2")
    course = several.course.table.data["accuracy"]
    put(page.fields["band"], "36.25-47 Hz")
    dashboard.wait()
    assert (several.presets.widget.value, several.typed.error) == ("Your own", "")
    assert several.rows.table.data["left"] == [1]
    assert max(several.course.table.data["accuracy"]) < max(course)
    exported = dashboard.notebook("bands").decode()
    assert all(f"{name}(train" in exported for name in ("window_preview", "accuracy_over_time", "time_generalisation"))
