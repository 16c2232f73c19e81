"""What an `sql` source's names and paths mean, and SQL that is sent as it is."""

import pandas as pd
import pytest

from experiments_pipeline.errors import ProjectError
from experiments_pipeline_tests import tiny
from experiments_pipeline_tests.folder import Folder

LONG = "How satisfied were you with the speed of the delivery of your last order"


def means(folder, queries, warehouse="duckdb", **keys):
    """Each query gives `user` and the value that is named with it."""
    columns = {"User": range(200), "Größe  EU": 3, "Denver": 1, "new york": 2, f"{LONG} 1": 4, f"{LONG} 2": 5}
    folder.write("wide.csv", pd.DataFrame(columns))
    definition = tiny.project(primary=list(queries)) | {"warehouse": warehouse}
    definition["sources"]["wide"] = {"file": "wide.csv"}
    for name, (sql, value) in queries.items():
        definition["sources"][name] = {"sql": sql, "unit": "user", **keys}
        definition["metrics"][name] = {"type": "sum", "source": name, "value": value}
    return tiny.write(folder, definition).analyse().table("scorecard").set_index("metric")["mean"].to_dict()


def test_names_match_whatever_their_case_spacing_or_length(folder, warehouse):
    queries = {
        "case": ('select w."USER", DENVER + "GRÖSSE EU" as "Sum" from wide w', "sum"),
        "long": (f'select "user", "{LONG} 2" - "{LONG} 1" as "{LONG} 3" from wide', f"{LONG} 3"),
        "star": ("select * from wide", f"{LONG} 2"),
    }
    assert means(folder, queries, warehouse) == {"case": 4, "long": 1, "star": 5}


def test_labels_made_from_names_keep_their_spelling(folder):
    value = "case city when 'Denver' then n when 'new york' then 10 * n when 'Größe  EU' then 100 * n end"
    queries = {
        "standard": ('select * from wide unpivot (n for city in (denver, "New York", "größe eu"))', value),
        "short": ('unpivot wide on columns(* exclude ("user")) into name city value n', value),
    }
    assert means(folder, queries) == {"standard": 321, "short": 321}


def test_a_path_is_relative_to_the_project_wherever_the_command_runs(tmp_path, monkeypatch):
    folder, elsewhere = Folder(tmp_path / "a [1], b's"), Folder(tmp_path / "elsewhere")
    for each, amount in ((folder, 2), (elsewhere, 9)):
        each.write("data/x.csv", pd.DataFrame({"user": range(200), "n": amount}))
        each.write("y.parquet", pd.DataFrame({"user": range(200), "n": amount}))
    monkeypatch.chdir(elsewhere.path)
    queries = {
        "function": "select * from read_csv('data/x.csv')",
        "several": "select * from read_parquet(['*.parquet'])",
        "quoted": "select x.* from 'data/x.csv' x",
        "bare": "select * from y.parquet",
        "file_name": "select t.* from read_csv('data/*.csv', filename = true) t where filename = 'data/x.csv'",
    }
    assert means(folder, {name: (sql, "n") for name, sql in queries.items()}) == dict.fromkeys(queries, 2)


def test_native_sql_keeps_the_warehouses_meaning(folder, postgres):
    queries = {
        "whole_division": ("select g as user, 7 / 2 as n from generate_series(0, 199) g; -- 3.5 in DuckDB", "n"),
        "on_a_file": ("""select "User", denver + ('a%:b;' ~ '\\m[[:alpha:]]%')::int as n from wide -- end""", "n"),
        "unparsed": ('select "user", denver + 3 as n from wide order by 1 using <', "n"),
    }
    assert means(folder, queries, postgres, dialect="native") == {"whole_division": 3, "on_a_file": 2, "unparsed": 4}


@pytest.mark.parametrize(
    ("sql", "problem"),
    [
        ("select 1; drop table t", "one statement that only reads"),
        ("delete from t", "one statement that only reads"),
        ("select 1) as a, (select 2", "brackets do not pair up"),
        ("select 'a", "not closed"),
    ],
)
def test_native_sql_is_one_query(folder, sql, problem):
    with pytest.raises(ProjectError, match=problem):
        means(folder, {"q": (sql, "n")}, dialect="native")
