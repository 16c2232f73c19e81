from datetime import date

import pytest

from experiments_pipeline.errors import ProjectError
from experiments_pipeline.project.load import load_project

HEAD = """sources:
  sales: {file: sales.csv, timestamp: date, geo: region}
geo_tests:
  tv:
    source: sales
    value: sales
"""
TEST = "test: {start: 2026-05-01, end: 2026-05-28}"


def load(folder, *lines):
    (folder / "experiments.yml").write_text(HEAD + "".join(f"    {line}\n" for line in lines))
    return load_project(folder).geo_tests["tv"]


def test_shorthands_and_labels_as_typed(tmp_path):
    search = "search: {treatment_size: 2, control_size: [3, 5], max_treatment_share: 25%}"
    test = load(tmp_path, "treatment: [010, no]", "durations: 21", "sides: 2", search)
    assert (test.treatment, test.durations, test.sides, test.last_day) == (("010", "no"), (21,), 2, None)
    assert (test.search.treatment_size, test.search.control_size) == ((2, 2), (3, 5))
    assert test.search.max_treatment_share == 0.25


@pytest.mark.parametrize("cooldown", ["7", "7d"])
def test_last_day_includes_the_cooldown(tmp_path, cooldown):
    assert load(tmp_path, "treatment: a", TEST, f"cooldown: {cooldown}").last_day == date(2026, 6, 4)


@pytest.mark.parametrize(
    ("lines", "message"),
    [
        (["search: {}", TEST], "needs a fixed treatment"),
        (["treatment: [North]", "control: [south, NORTH]"], "'NORTH' is in both treatment and control"),
        (["treatment: [a, A]"], "'A' is given twice"),
        (["treatment: a", TEST, "pretest: {end: 2026-05-01}"], "overlaps the test"),
        (["treatment: a", TEST, "pretest: {start: 2026-06-01}"], "overlaps the test"),
        (["treatment: a", "pretest: {start: 2026-02-01, end: 2026-01-01}"], "is before start"),
        (["treatment: a", "pretest: {start: 2026-02-01, end: 2026-02-02}"], "at least 3 periods"),
        (["treatment: a", "test: {start: 2026-02-01, end: 2026-01-01}"], "is before start"),
        (["treatment: a", "test: {start: 2026-02-01, end: 2126-01-01}"], "longer than the limit"),
        (["treatment: a", "cooldown: 7d"], "follows a test"),
        (["treatment: a", "durations: []"], "between 1 and 20"),
        (["treatment: a", "durations: [7, 7]"], "7 is given twice"),
        (["treatment: a", "durations: [0]"], "greater than or equal to 1"),
        (["treatment: a", "sides: 3"], "less than or equal to 2"),
        (["treatment: a", "alpha: 0.9"], "less than 0.5"),
        (["treatment: a", "iroas: 0"], "greater than 0"),
        (["treatment: a", "currency: EUR"], "goes with `format: currency`"),
        (["treatment: a", "calibration: search"], "keep its `search` key"),
        (["treatment: a", "missing: dropgeo"], "Did you mean 'drop_geo'"),
        (["search: {treatment_size: [3, 1]}"], r"write \[1, 3\]"),
        (["search: {treatment_size: [1, 2, 3]}"], "one number, or the smallest and the largest"),
        (["search: {treatment_size: 1, include: [a, b]}"], "treatment_size allows 1"),
        (["search: {include: a, exclude: A}"], "both included and excluded"),
        (["search: {include: a}", "control: a"], "both search.include and control"),
        (["treatment: a", "exclude: [b, A]"], "'A' is in both treatment and exclude"),
        (["treatment: a", "control: b", "exclude: b"], "'b' is in both control and exclude"),
        (["search: {include: a}", "exclude: a"], "'a' is in both search.include and exclude"),
        (["search: {max_treatment_share: 0}"], "share of 0"),
        (["search: {exlude: a}"], "Did you mean 'exclude'"),
    ],
)
def test_a_fault_is_refused_with_its_line(tmp_path, lines, message):
    with pytest.raises(ProjectError, match=f"line {6 + len(lines)}: .*{message}"):
        load(tmp_path, *lines)


def test_treatment_or_search_is_required(tmp_path):
    with pytest.raises(ProjectError, match="needs treatment, or a search"):
        load(tmp_path)
