import csv
import io
import json
import re

import pandas as pd
import pytest

from experiments_pipeline.store.catalog import SHOWN_TABLES
from experiments_pipeline_tests.report.projects import CONTROL, ESCAPE, FORMULA, OUTSIDE, TAG


def exported(folder, *arguments):
    finished = folder.command("show", *arguments)
    assert finished.status == 0, finished.err
    return finished.out


@pytest.mark.parametrize("table", ["scorecard", "projected_impact", "geo_results"])
def test_csv_has_the_store_s_numbers_in_full(edges, table):
    out, kept = exported(edges, "--format", "csv", "--table", table), edges.table(table)
    read = pd.read_csv(io.StringIO(out), keep_default_na=False, na_values=[""], float_precision="round_trip")
    assert list(read) == list(kept)
    read = read.sort_values(kept.columns[0], kind="stable", ignore_index=True)
    numbers = kept.select_dtypes("number")
    pd.testing.assert_frame_equal(read[list(numbers)], numbers, check_exact=True)


def test_csv_defaults_to_the_main_table(edges):
    assert exported(edges, "--format", "csv").startswith("experiment,metric,group_name,dimension,segment,")
    assert exported(edges, "ads", "--format", "csv").startswith("geo_test,duration,")


def test_csv_hands_a_spreadsheet_no_formula(hostile):
    cells = set()
    for table in SHOWN_TABLES:
        out = exported(hostile, "--format", "csv", "--table", table)
        assert "\x1b" not in out
        # Spreadsheets split on semicolons where the comma is the decimal mark.
        for delimiter in ",;":
            cells |= {cell for row in csv.reader(io.StringIO(out), delimiter=delimiter) for cell in row}
    assert {"'=1+1", "'@SUM(A1)", "a;'=2+2", "-5", TAG} <= cells
    assert not [cell for cell in cells if re.match(r"\s*[=+@-]", cell) and not re.fullmatch(r"-[\d.e-]+", cell)]


def test_json_keeps_labels_exactly(hostile):
    out = exported(hostile, OUTSIDE, "--format", "json")
    (entry,) = json.loads(out)
    assert (entry["name"], entry["kind"], entry["error"]) == (OUTSIDE, "experiment", None)
    assert {row["group_name"] for row in entry["tables"]["group_summaries"]} == {CONTROL, TAG, FORMULA, ESCAPE}
    assert "\x1b" not in out


def test_json_has_nulls_with_reasons_and_iso_dates(edges):
    (entry,) = json.loads(exported(edges, "edges", "--format", "json", "--table", "scorecard"))
    row = next(row for row in entry["tables"]["scorecard"] if row["metric"] == "near_zero")
    assert (row["lift_lower"], row["reason"], row["as_of"]) == (None, "unbounded_lift", "2026-06-10")
    assert row["lift"] == edges.row("scorecard", experiment="edges", metric="near_zero")["lift"]
    assert row["computed_at"].endswith("+00:00")


def test_an_unknown_table_names_the_nearest(edges):
    finished = edges.command("show", "--format", "csv", "--table", "scorcard")
    assert (finished.status, finished.out) == (2, "")
    assert "Did you mean 'scorecard'?" in finished.err
