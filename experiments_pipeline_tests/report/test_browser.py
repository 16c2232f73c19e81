"""The report as Chromium shows it, against the store."""

import re

import pytest

from experiments_pipeline_tests.report.pages import report_of
from experiments_pipeline_tests.report.projects import OUTSIDE, TAG

pytestmark = pytest.mark.e2e

_FIGURE = re.compile(r"([<>]?)([+−]?)\$?(\d[\d,]*(?:\.(\d+))?)(%| pp)?")
_OVERFLOWING = """[document.documentElement, ...document.querySelectorAll('.panel, .decision, figure')]
    .filter(each => each.scrollWidth > each.clientWidth + 1).length"""


@pytest.fixture
def tab(browser):
    """Fails if a page asks for anything but itself, or breaks its own content policy."""
    tab, faults = browser.new_page(offline=True), []
    tab.on("request", lambda request: request.is_navigation_request() or faults.append(request.url))
    tab.on("console", lambda message: faults.append(message.text))
    yield tab
    tab.close()
    assert not faults


def visit(tab, folder, name):
    tab.goto((report_of(folder) / "index.html").as_uri())
    tab.get_by_role("link", name=name, exact=True).click()
    tab.get_by_role("heading", name=name, level=1).wait_for()


def shows(cells, *values):
    """The cells' figures are the values, to the last digit shown."""
    figures = _FIGURE.findall(" ".join(cells.all_inner_texts()))
    for (beyond, sign, digits, decimals, percent), value in zip(figures, values, strict=True):
        scale = 100 if percent else 1
        shown = float(digits.replace(",", "")) * (-1 if sign == "−" else 1)
        if beyond:
            assert (value * scale < shown) == (beyond == "<")
        else:
            assert shown == pytest.approx(value * scale, abs=0.5001 * 10 ** -len(decimals))


def bounded(row, column):
    return row[column], row[f"{column}_lower"], row[f"{column}_upper"]


@pytest.mark.parametrize("name", ["one_page_checkout", "urgency_banner"])
def test_an_experiment_s_figures_are_the_store_s(tab, demo, name):
    visit(tab, demo, name)
    explanations = {" ".join(each.split()) for each in tab.locator(".decision p").all_inner_texts()}
    assert explanations == set(demo.table("decisions", experiment=name)["explanation"])
    scores = demo.table("scorecard", experiment=name, dimension="(all)").to_dict("records")
    assert scores

    def line(within, row):
        return tab.locator(f"{within} [data-group={row['group_name']}] [data-metric={row['metric']}]:visible")

    for row in scores:
        shown = line("#scorecard", row)
        shows(shown.locator(".mean"), row["control_mean"], row["mean"])
        shows(shown.locator(".lift"), *bounded(row, "lift"))
        shows(shown.locator(".change"), *bounded(row, "delta"))
        shows(shown.locator(".evidence"), row["p_adjusted"])
        assert row["verdict"] in shown.locator(".verdict").inner_text().lower()

    tab.get_by_text("Bayesian", exact=True).click()
    for row in scores:
        shown = line("#scorecard", row)
        shows(shown.locator(".lift"), *bounded(row, "posterior_lift"))
        shows(shown.locator(".change"), row["risk_ship"], row["risk_keep"])
        shows(shown.locator(".evidence"), row["chance_to_win"])

    for table, cells in (("topline_impact", "td:not(.launch)"), ("projected_impact", ".launch")):
        for row in demo.table(table, experiment=name).dropna(subset="impact").to_dict("records"):
            topline = [row["topline"]] if table == "topline_impact" else []
            shows(line("#impact", row).locator(cells), *topline, *bounded(row, "impact"), *bounded(row, "impact_rel"))


def test_a_geo_test_s_figures_are_the_store_s(tab, demo):
    visit(tab, demo, "spring_tv")
    last = demo.table("geo_results", geo_test="spring_tv").iloc[-1]
    effect = last["cumulative_effect"], last["cumulative_lower"], last["cumulative_upper"]
    shows(tab.locator(".decision dd"), *bounded(last, "cumulative_lift"), *effect, *bounded(last, "iroas"))
    shows(tab.locator("#mde [data-label=MDE]"), *demo.table("geo_mde", geo_test="spring_tv")["mde_rel"])


def test_print_has_both_views_and_every_segment(tab, demo):
    visit(tab, demo, "one_page_checkout")
    tab.emulate_media(media="print")
    assert tab.locator(".view:visible").count() == 2
    rows = demo.table("scorecard", experiment="one_page_checkout")
    assert tab.locator("#segments [data-metric]:visible").count() == len(rows)


@pytest.mark.parametrize("width", [360, 820, 1280])
def test_nothing_scrolls_sideways(tab, demo, edges, hostile, journeys, width):
    tab.set_viewport_size({"width": width, "height": 800})
    for path in (path for folder in (demo, edges, hostile, journeys) for path in report_of(folder).iterdir()):
        tab.goto(path.as_uri())
        assert tab.evaluate(_OVERFLOWING) == 0, path.name


def test_a_tag_in_a_label_is_read_as_text(tab, hostile):
    visit(tab, hostile, OUTSIDE)
    assert tab.locator(".decision.good .group").inner_text() == TAG
