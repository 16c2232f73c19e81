"""Funnels, clusters and who counts, on the page and in the terminal."""

import re
from dataclasses import replace

import pandas as pd
import pytest

from experiments_pipeline.report import funnels, site
from experiments_pipeline.report.scores import Scorecard
from experiments_pipeline_tests.report.pages import page, parse, section, stored, text
from experiments_pipeline_tests.report.projects import CONTROL, LONG_STEP, METRIC, NEW, SCRIPT, STEPS, TAG


def cells(row):
    return [text(cell) for cell in row if cell.get("class") != "drawn"]


def test_each_rule_says_what_it_removed(journeys):
    rows = section(page(journeys, "chosen"), "units").findall(".//tbody/tr")
    assert [cells(row)[1:] for row in rows] == [
        ["", "376 rows"],
        ["3 (0.8%)", "373 rows"],
        ["13 (3.5%)", "360 units"],
        ["12 (3.3%)", "348 units"],
        ["3 (0.9%)", "345 units"],
        ["60 (17.4%)", "285 units"],
        ["71 (24.9%)", "214 units"],
        ["", "214 units"],
    ]
    assert cells(rows[5])[0] == "Condition not met device <> 'tablet'"
    assert re.search(r"Not activated +71 \(24\.9%\) +214 units", journeys.command("show", "chosen").out)


def test_a_funnel_is_drawn_for_every_group_and_tests_nothing(journeys):
    drawn = section(page(journeys, "chosen"), "funnels")
    steps = drawn.findall(".//tbody")
    assert [text(step[0]) for step in steps] == [f"1. {SCRIPT}", f"2. {LONG_STEP}", f"3. {STEPS}"]
    assert [cells(row) for row in steps[1][1:]] == [
        [CONTROL, "24", "33.3%", "50.0%"],
        [TAG, "24", "33.8%", "50.0%"],
        [NEW, "0", "0.0%", "0.0%"],
    ]
    assert [bar.get("width") for bar in steps[1][1].iter("rect")] == ["100%", "66.67%", "33.33%"]
    assert cells(steps[2][3])[-1] == "–"
    out = journeys.command("show", "chosen").out
    assert re.search(r"48 \(66\.7%\) +48 \(67\.6%\) +47 \(66\.2%\)", out)
    assert "description, not tests" in text(drawn) and "description, not tests" in out


def test_funnels_beyond_the_limit_are_named(journeys):
    (results,) = stored(journeys, "chosen")
    names = [f"copy_{n}" for n in range(70)]
    for table in ("experiment_metrics", "funnel_steps"):
        own = [row for row in results.tables[table] if row["metric"] == METRIC]
        results.tables[table] += [row | {"metric": name} for name in names for row in own]
    found, notes = funnels.funnels(Scorecard(results))
    assert len(found) == 66 and "copy_65, copy_66, copy_67, copy_68 and copy_69" in notes[-1]


@pytest.mark.parametrize(
    ("name", "above", "settings"),
    [
        (
            "chosen",
            ["214 activated units", "among activated units", "device <> 'tablet'", "Units in staff are left out"],
            ["device <> 'tablet'", "staff", "step = 'cart', within 3d of exposure", "steps 12.5%"],
        ),
        ("shops", ["rest on 90 clusters", "120 against 120 units, in 30 against 30 clusters"], ["Randomised byshop"]),
    ],
)
def test_what_changes_the_figures_meaning_stands_above_them(journeys, name, above, settings):
    root = page(journeys, name)
    for shown in (text(root.find(".//main")), " ".join(journeys.command("show", name).out.split())):
        assert [words for words in above if words not in shown.partition("Verdict")[0]] == []
    assert [words for words in settings if words not in text(section(root, "settings"))] == []


def test_results_without_the_tables_of_steps_still_have_a_page(journeys, tmp_path):
    (results,) = stored(journeys, "chosen")
    older = replace(results, tables=results.tables | {"funnel_steps": [], "enrolment_steps": []})
    root = parse(site.write_page(older, tmp_path).path)
    assert section(root, "funnels") is None and section(root, "units") is None
    assert {link.get("href")[1:] for link in root.iterfind(".//nav//span/a")} <= {
        each.get("id") for each in root.iter("section")
    }


@pytest.mark.slow
def test_a_source_of_totals_starts_with_units(folder):
    folder.write("totals.csv", pd.DataFrame({"arm": ["a", "b"], "visitors": [900, 910], "bought": [90, 99]}))
    project = {
        "sources": {"totals": {"file": "totals.csv", "group": "arm", "units": "visitors"}},
        "metrics": {"bought": {"type": "proportion", "source": "totals", "value": "bought"}},
        "experiments": {"trial": {"exposures": "totals", "control": "a", "primary": ["bought"]}},
    }
    folder.write("experiments.yml", project)
    folder.analyse().command("report")
    first = section(page(folder, "trial"), "units").find(".//tbody/tr")
    assert cells(first) == ["Exposed units", "", "1,810 units"]
