"""What the pages say."""

import pytest
import yaml

from experiments_pipeline.report import site
from experiments_pipeline_tests import shop
from experiments_pipeline_tests.report.pages import page, report_of, section, stored, text


def score(root, metric, view="frequentist"):
    """A scorecard's row, and the reason under it."""
    rows = root.findall(f".//div[@class='view {view}']//tr")
    at = next(n for n, row in enumerate(rows) if row.get("data-metric") == metric)
    return rows[at], " ".join(text(row) for row in rows[at + 1 : at + 2] if row.get("class") == "reason")


def titles(root):
    return [chart.get("aria-label") for chart in root.iterfind(".//div[@role='img']")]


def test_the_decision_and_the_doubts_come_before_any_figure(edges):
    decision, health, scorecard = page(edges, "early").findall(".//main/section")[:3]
    assert text(decision).startswith("→ Keep running on It runs until 2026-12-31")
    assert "Projected" not in text(decision)
    assert "! Warning Freshness (users)." in text(health)
    assert "This is an early look" in text(scorecard)


def test_a_review_says_which_lift_is_the_harm(edges):
    labels = page(edges, "edges").findall(".//section[@class='decision warn']//dt")
    assert [text(label) for label in labels] == ["Lift in spent (better)", "Lift in wait (worse)"]


def test_an_invalid_experiment_shows_no_win(edges):
    assert edges.row("scorecard", experiment="lopsided", group_name="on")["verdict"] == "better"
    body = text(page(edges, "lopsided").find(".//main"))
    assert "Not valid" in body
    assert "Better" not in body


@pytest.mark.parametrize("view", ["frequentist", "bayesian"])
@pytest.mark.parametrize(
    ("metric", "why"),
    [
        ("broken", "The group's values do not vary, so the lift has no interval."),
        ("novel", "The control mean is zero, so there is no lift."),
        ("near_zero", "The control mean may be zero, so the lift has no bounds."),
        ("constant", "The values do not vary, so there is no interval."),
        ("nothing", "The denominator is zero."),
    ],
)
def test_a_missing_figure_has_its_reason(edges, metric, why, view):
    assert score(page(edges, "edges"), metric, view)[1].startswith(why)


def test_no_dash_in_any_table_is_left_unexplained(edges):
    dashed = 0
    for name in edges.project.names:
        root = page(edges, name)
        for body in root.iter("tbody"):
            for row, after in zip(body, [*body[1:], None], strict=True):
                if any("–" in text(cell).split() for cell in row):
                    dashed += 1
                    assert after.get("class") == "reason" and text(after), (name, text(row))
        assert not {"nan", "inf", "None", "null"} & {text(cell) for cell in root.iter("td")}
    assert dashed > 10


def test_a_missing_section_has_its_reason(edges):
    assert "has no dates" in text(section(page(edges, "undated"), "impact"))
    assert "has no dated exposures" in text(section(page(edges, "undated"), "trends"))
    assert "daily: false" in text(section(page(edges, "early"), "trends"))
    assert "No figure for median: funnels, quantiles" in text(section(page(edges, "edges"), "impact"))
    assert "No chart for broken, novel, near_zero" in text(section(page(edges, "edges"), "trends"))


def test_an_unbounded_interval_runs_off_both_ends(edges):
    row, _ = score(page(edges, "edges"), "near_zero")
    line = row.find(".//line[@class='unbounded']")
    assert (line.get("x1"), line.get("x2"), len(row.findall(".//path"))) == ("0.0%", "100.0%", 2)
    assert text(row.find("td[@class='lift']")).endswith("unbounded")


def test_bars_share_the_axis_that_is_labelled(edges):
    root = page(edges, "edges")
    limit = float(text(root.find(".//span[@class='axis']")[-1]).strip("+%")) / 100
    for metric in ("spent", "median", "wait"):
        line = score(root, metric)[0].find(".//line[@class='interval']")
        drawn = [(float(line.get(end).rstrip("%")) / 50 - 1) * limit for end in ("x1", "x2")]
        row = edges.row("scorecard", experiment="edges", metric=metric)
        assert drawn == pytest.approx([row["lift_lower"], row["lift_upper"]], abs=1e-4)


def test_values_take_their_metric_s_format(edges):
    root = page(edges, "edges")
    means = {name: score(root, name)[0].findall("td[@class='mean']") for name in ("spent", "wait")}
    assert [text(cell) for cell in means["spent"]] == ["€999.97", "€1,004"]
    assert [text(cell) for cell in means["wait"]] == ["8.94 min", "11.8 min"]
    assert "the projection keeps today's targeting" in text(section(root, "impact"))


def test_the_engine_picks_the_view_that_opens(edges):
    opened = [page(edges, name).find(".//input[@checked]").get("id") for name in ("edges", "early")]
    assert opened == ["frequentist", "bayesian"]


def test_geo_tests_have_their_charts(edges):
    planning = ["MDE against duration", "Pretest fit"]
    assert titles(page(edges, "ads")) == ["Observed against counterfactual", "Cumulative effect", *planning]
    assert titles(page(edges, "plan")) == planning
    assert "The pretest is shorter than this duration." in text(section(page(edges, "plan"), "mde"))


def test_the_index_links_to_every_page_with_its_outcome(edges):
    entries = {text(item.find(".//h3")): item for item in page(edges).iter("li")}
    assert {name: text(item.find(".//p/span")) for name, item in entries.items()} == {
        "early": "→ Keep running",
        "edges": "! Review",
        "lopsided": "✗ Invalid",
        "undated": "✓ Ship",
        "ads": "✓ Increase detected",
        "flat": "! No result",
        "plan": "→ Planning",
    }
    assert next(iter(entries)) == "early"
    assert "Sample ratio" in text(entries["lopsided"])
    assert all((report_of(edges) / item.find(".//a").get("href")).is_file() for item in entries.values())


def test_a_change_of_recommendation_is_listed(own_edges):
    assert section(page(own_edges, "early"), "history") is None
    project = yaml.safe_load((own_edges.path / "experiments.yml").read_text(encoding="utf-8"))
    project["experiments"]["early"]["end"] = "2026-06-10"
    own_edges.write("experiments.yml", project)
    own_edges.analyse("early").command("report", "early")
    badges = section(page(own_edges, "early"), "history").findall(".//dd/span")
    assert [text(badge) for badge in badges] == ["✓ Ship", "→ Keep running"]


def test_every_kind_of_metric_is_defined_and_broken_down(folder):
    shop.write(folder, shop.project()).analyse()
    site.write_page(*stored(folder), report_of(folder))
    root = page(folder, "trial")
    defined = {text(each[0]).split()[0]: text(each[1]) for each in section(root, "metrics").iterfind("dl/div")}
    assert list(defined) == list(shop.METRICS)
    assert defined["retained"] == (
        "The share of units with a row in orders, from 2d to 5d after exposure, in units whose window has closed. "
        "Higher is better."
    )
    assert defined["per_visit"].startswith(
        "The ratio of capped (each unit's sum of amount in orders, capped at the 0.9"
    )
    assert len(section(root, "segments").findall(".//tr[@data-metric]")) == len(folder.table("scorecard"))
    assert "The scorecard_daily table has 18 more." in text(section(root, "trends"))


@pytest.mark.parametrize("as_of", ["2026-03-01", "2026-03-22"], ids=["before the start", "on the first day"])
def test_an_experiment_that_has_barely_begun_has_a_page(folder, as_of):
    shop.write(folder, shop.project("revenue", "retained")).analyse(as_of=as_of)
    assert folder.command("report").status == 0
    assert score(page(folder, "trial"), "retained")[1] == "Too few units to estimate this."
    assert "Too few units" in folder.command("show").out
