"""A query on a text file that uses one column both as text and as a number or a boolean."""

import pandas as pd
import pytest

from experiments_pipeline.errors import DataError
from experiments_pipeline_tests import tiny

# Each query, the metric's condition, and how many of the five kinds of row pass both.
QUERIES = {
    "selected": ("SELECT person, code FROM raw WHERE code > 0", "code = '007'", 1),
    "star": ("SELECT * FROM raw WHERE code > 0", "code = '007'", 1),
    "text_first": ("SELECT * FROM raw WHERE code = '007' OR code > 10", None, 3),
    "number_first": ("SELECT * FROM raw WHERE code > 10 OR code = '007'", None, 3),
    "renamed": ("WITH x AS (SELECT person, code AS c FROM raw WHERE code > 0) SELECT * FROM x WHERE c = '7'", None, 1),
    "only_text": ("WITH x AS (SELECT person, code AS c FROM raw) SELECT * FROM x WHERE c = '007'", None, 1),
    "ranked": (
        "SELECT * FROM (SELECT *, dense_rank() OVER (ORDER BY code) AS r FROM raw WHERE code + 1 > 1 AND code > 0) t",
        "r = 2 AND code = '012'",
        1,
    ),
    "flag": ("SELECT * FROM raw WHERE paid", "paid = 'yes'", 2),
    "with_gaps": ("SELECT * FROM raw WHERE score > 1 OR score = 'NA'", None, 3),
    "nothing_lost": ("SELECT * FROM raw WHERE size > 1", "size = '2'", 1),
}


def write(folder, queries, warehouse="duckdb", **columns):
    kinds = {"code": ["007", "7", "0", "012", "12"], "paid": ["yes", "no", "yes", "no", "no"], "size": [1, 2, 3, 4, 5]}
    kinds["score"] = ["NA", "1.50", "", "2E1", "-3"]
    folder.write("raw.csv", pd.DataFrame({"person": range(200), **{k: v * 40 for k, v in (kinds | columns).items()}}))
    definition = tiny.project(primary=list(queries)) | {"warehouse": warehouse}
    definition["sources"]["raw"] = {"file": "raw.csv"}
    for name, (sql, where, _) in queries.items():
        definition["sources"][name] = {"sql": sql, "unit": "person"}
        definition["metrics"][name] = {"type": "count", "source": name, "where": where}
    return tiny.write(folder, definition)


def assert_rows_pass(folder, queries, warehouse):
    means = write(folder, queries, warehouse).analyse().table("scorecard").set_index("metric")["mean"]
    assert means.to_dict() == pytest.approx({name: passing / 5 for name, (*_, passing) in queries.items()})


def test_each_use_reads_the_column_in_its_own_way(folder, warehouse):
    assert_rows_pass(folder, QUERIES, warehouse)


def test_numbers_that_a_cast_would_misread_are_refused(folder):
    write(folder, {"star": QUERIES["star"]}, code=["1,5", "1.234,5", "1.000", "007", "2"])
    with pytest.raises(DataError, match="'code' of 'raw' both as text and as a number, and '1"):
        folder.analyse()
