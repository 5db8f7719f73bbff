"""What the report says. `test_results.py` opens one in a browser."""

import html
import re
from pathlib import Path
from unittest import mock

import numpy as np
import pandas as pd
import pytest

import workbench as wb
from tests.latex import HOSTILE, compile_latex
from tests.studies.helpers import SMALL, execute_here, write_study
from workbench.studies.report import comparison_figures
from workbench.studies.report.comparison import Comparison
from workbench.studies.report.page import write_report

LEVELS = np.linspace(0.52, 0.88, 10)
NOISE = np.array([1, -2, 3, -4, 5, -6, 7, -8, 9, -10]) / 1000


def comparison(**accuracies):
    rows = [
        {"method": method, "subject": str(subject), "accuracy": one, "ci_low": one - 0.1, "ci_high": one + 0.1}
        for method, values in accuracies.items()
        for subject, one in enumerate(values, 1)
    ]
    facts = {"chance": 0.58, "n_test": 100, "kappa": 0.0, "protocol": "cross-run", "test_data_use": "none"}
    facts |= {"fit_seconds": 1.0, "trial_seconds": 0.001, "n_parameters": np.nan}
    return Comparison("made up", pd.DataFrame(rows).assign(**facts, simulated=True, n_seeds=1), pd.DataFrame)


def found(**accuracies):
    return " ".join(comparison(**accuracies).conclusions())


def text_of(page):
    return html.unescape(re.sub(r"<[^>]*>", "", page.read_text("utf-8").partition("<body>")[2]))


def test_one_person_gets_an_interval_and_no_test():
    assert found(a=[0.55]) == (
        "For subject 1, a reached 55.0% (95% interval 45.0% to 65.0%) on 100 trials, which is not above the chance "
        "threshold of 58.0%."
    )
    assert re.search("b had the highest.*which is above.*not tested against each other", found(a=[0.55], b=[0.9]))


def test_a_table_names_the_threshold_and_has_no_deviation_for_one_person():
    one, two = (comparison(a=LEVELS[:people]) for people in (1, 2))
    assert one.tables()["Accuracy by person"]["Subject"].tolist() == ["1", "Kappa"]
    assert "Deviation" not in one.to_latex()
    assert "Deviation &" in two.to_latex()
    assert r"Chance\\threshold" in two.to_latex()


@pytest.mark.parametrize("people", [2, 3, 5])
def test_few_people_establish_no_order_however_large_the_difference(people):
    said = found(a=LEVELS[:people], b=LEVELS[:people] + 0.2)
    assert f"With {people} people no difference between the methods could be significant" in said
    assert "more accurate" not in said


def test_only_a_significant_difference_is_claimed_and_it_is_method_minus_baseline():
    said = found(base=LEVELS, better=LEVELS + 0.05 + NOISE, worse=LEVELS - 0.03 + NOISE, same=LEVELS + NOISE)
    assert re.search(r"better was more accurate than base \(\+5\.0 points.*?higher in 10 of 10 people", said)
    assert re.search(r"worse was less accurate than base \(-3\.\d points.*?0 of 10 people; corrected p = 0\.006", said)
    assert "same was" not in said
    assert "The other difference was not significant." in said
    assert "does not show that they are equal" in found(base=LEVELS, same=LEVELS + NOISE)


def test_one_method_is_set_against_chance_alone():
    assert found(a=LEVELS) == (
        "Over 10 people, a had a mean accuracy of 70.0% (95% interval 61.3% to 78.7%). With a, 8 of the 10 scored "
        "above their chance threshold on 100 test trials."
    )
    assert 'people, "a, b" had' in found(**{"a, b": LEVELS})


def test_a_method_that_failed_on_the_weak_people_does_not_lead():
    whole = comparison(a=LEVELS[::-1], b=LEVELS[::-1][:3] - 0.01)
    assert re.match(r"Over 3 people with a score for every method, .* 84\.0% .* for a, against", whole.conclusions()[0])
    assert "cannot be compared" in whole.how_to_read("Accuracy by person")
    assert "Too few people" in found(a=LEVELS, b=LEVELS[:1])


def test_the_figure_of_differences_has_a_point_for_each_person():
    whole = comparison(base=LEVELS, better=LEVELS + 0.05 + NOISE)
    figure = comparison_figures.differences(whole.differences(), whole.accuracy)
    np.testing.assert_allclose(figure.data["own_difference"].sel(pair="better"), 0.05 + NOISE)
    assert figure.data["ci_low"] < figure.data["difference"] < figure.data["ci_high"]
    assert figure.views[0].kind == "points"


def test_the_methods_differences_are_on_one_scale():
    whole = comparison(base=LEVELS, better=LEVELS + 0.05, alike=LEVELS - 0.001)
    figure = wb.figure(comparison_figures.differences(whole.differences(), whole.accuracy))
    ((low, high),) = {axes.get_ylim() for axes in figure.axes[:2]}
    assert low < -0.001 < 0.05 < high < 0.06


@pytest.fixture(scope="module")
def page(tmp_path_factory):
    """Two people, of whom one failed with mdm; and data on which every cell failed."""

    def execute(notebook, **options):
        given = next(cell.source for cell in notebook.cells if "injected-parameters" in cell.metadata.get("tags", ()))
        fails = "26" in given or ("mdm" in given and re.search("subject = .3.", given))
        return "ValueError: <planted>" if fails else execute_here(notebook, **options)

    folder = tmp_path_factory.mktemp("report")
    study = write_study(
        folder,
        data=[SMALL | {"label": "ours"}, SMALL | {"label": "lost", "subjects": 1, "n_trials": 26}],
        methods=[{"method": "tangent", "label": HOSTILE[1], "settings": {"band": [8, 24]}}, "mdm"],
        findings=["channel_importance"],
    )
    with mock.patch("workbench.studies.job.execute", execute):
        return write_report(wb.run_study(study, folder / "out", workers=1).folder)


def test_it_opens_with_what_was_found_and_what_is_missing_then_the_methods(page):
    text = text_of(page)
    order = [
        "What was found",
        "mdm for subject 3",
        "no results for: lost",
        "at 100 Hz",
        "session 2",
        "8-24 Hz",
        "Table 1",
    ]
    assert [text.index(words) for words in order] == sorted(text.index(words) for words in order)
    assert "ValueError: <planted>" in text


def test_a_caveat_stands_once_on_the_page_and_in_every_file(page):
    assert text_of(page).count("Simulated data.") == text_of(page).count("Incomplete") == 1
    files = [*page.parent.glob("tables/01-*"), *page.parent.glob("figures/*.svg")]
    assert len(files) > 10
    assert [file.name for file in files if "Simulated data." not in file.read_text("utf-8")] == []


def test_findings_are_shown_for_each_person_and_over_people(page):
    first, _ = wb.read_results(page.parent).recorded_findings()
    own = [finding.data for finding in first.people.values()]
    np.testing.assert_allclose(first.mean().data, (own[0].to_numpy() + own[1].to_numpy()) / 2)
    assert "it is not tested" in first.mean().how_to_read
    assert all(words in text_of(page) for words in ("mean of 2 people", "Subject 1", "Subject 3", "last fold"))
    assert len([*page.parent.glob("figures/*channel-importance*.pdf")]) == 4


def test_the_files_beside_it_compile(page, tmp_path):
    parts = [file.read_text("utf-8") for file in [page.parent / "methods.tex", *page.parent.glob("tables/*.tex")]]
    whole = wb.read_results(page.parent).to_latex()
    compile_latex(tmp_path, "\n\\clearpage\n".join([*parts, whole]), (page.parent / "methods.bib").read_text())


def test_a_folder_of_version_1_says_what_it_did_not_record(page, tmp_path):
    folder = Path(__file__).parents[1] / "release" / "0ab9aa5" / "results"
    assert [wb.read_results(one).study["version"] for one in (folder, page.parent)] == [1, 2]
    text = text_of(write_report(folder, tmp_path))
    for words in (
        "Over 2 people",
        "exclusions were not recorded",
        '"adaptation" set to session',
        "Do not compare",
    ):
        assert words in text
    assert "Hz" not in text
    assert not any(tmp_path.glob("figures/*cost*"))
