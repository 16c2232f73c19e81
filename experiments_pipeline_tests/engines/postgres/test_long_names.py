"""Names beyond the 63 bytes that PostgreSQL keeps."""

import pandas as pd
import pytest

from experiments_pipeline.connections.long_names import kept_apart
from experiments_pipeline_tests import tiny
from experiments_pipeline_tests.postgres_server import connect

QUESTION = "Wie zufrieden waren Sie mit der Qualität und Größe Ihrer Bestellung"
FIRST, SECOND, CUT = f"{QUESTION} (1)", f"{QUESTION} (2)", QUESTION.encode()[:63].decode()
JAPANESE = "ご注文いただいた商品の合計金額を税込みで教えてください"


def sums(source, **values):
    return {name: {"type": "sum", "source": source, "value": value} for name, value in values.items()}


def means(folder):
    return folder.analyse().table("scorecard", dimension="(all)").set_index("metric")["mean"].to_dict()


def test_in_files_queries_metrics_and_experiments(folder, postgres):
    columns = {FIRST: 1, SECOND: 2, CUT: 3, JAPANESE: 4, "xmin": 5}
    seen = tiny.SEEN.assign(**columns, **{f"{QUESTION} id {n}": f"x{n}" for n in (1, 2)})
    folder.write("seen.parquet", seen.assign(at=pd.to_datetime(seen["at"])))
    long = "revenue_of_each_visitor_" * 4
    metrics = sums("seen", **{f"{long}{n}": name for name, n in columns.items()})
    metrics[long] = {"type": "ratio", "numerator": f"{long}1", "denominator": f"{long}2"}
    trial = {"exposures": "seen", "control": "a", "primary": list(metrics)}
    trial["dimensions"] = [f"{QUESTION} id 1", f"{QUESTION} id 2"]
    # Without a unit, `unit_rows` loads the other columns too.
    sources = {"seen": {"file": "seen.parquet", "timestamp": "at", "group": "arm"}}
    definition = tiny.project() | {"warehouse": postgres, "sources": sources, "metrics": metrics}
    folder.write("experiments.yml", definition | {"experiments": {long: trial}})
    expected = {long: 0.5, **{f"{long}{n}": n for n in columns.values()}}
    assert means(folder) == pytest.approx(expected)
    assert set(folder.table("scorecard")["segment"]) == {"(all)", "x1", "x2"}

    sources["file"], sources["seen"] = {"file": "seen.parquet"}, {"sql": "select * from file", "group": "arm"}
    folder.write("experiments.yml", definition | {"experiments": {long: trial}})
    assert means(folder) == pytest.approx(expected)


def test_a_column_that_postgresql_has_cut_is_found_by_its_whole_name(folder, postgres):
    with connect(postgres) as connection:
        connection.execute(f'create table answers as select generate_series(0, 199) as id, 4 as "{JAPANESE}"')
    aliases = f'select id, "{JAPANESE}" + 1 as "{FIRST}", "{JAPANESE}" + 2 as "{SECOND}" from answers'
    definition = tiny.project(primary=["table", "url", "first", "second"]) | {"warehouse": postgres}
    definition["sources"] |= {
        "table": {"table": "answers", "unit": "id"},
        "url": {"table": "answers", "url": postgres, "unit": "id"},
        "query": {"sql": aliases, "unit": "id"},
    }
    definition["metrics"] = sums("table", table=JAPANESE) | sums("url", url=f'"{JAPANESE}" * 2')
    definition["metrics"] |= sums("query", first=FIRST, second=SECOND)
    assert means(tiny.write(folder, definition)) == {"table": 4, "url": 8, "first": 5, "second": 6}


def test_text_and_comments_are_left_alone():
    rest = f"""'it''s "{FIRST}"', E'\\' "{FIRST}"', $x$ "{FIRST}" $x$ /* "{FIRST}" */ -- "{FIRST}\""""
    changed = kept_apart(f'SELECT 1 AS "{FIRST}", 2 AS "{SECOND}", {rest}')
    assert changed.endswith(rest) and QUESTION not in changed.removesuffix(rest)
