"""Parquet, JSON and workbooks."""

import gzip
import json
import zipfile
from datetime import UTC, date, datetime
from typing import Any

import openpyxl
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from experiments_pipeline.errors import DataError
from experiments_pipeline.project.source import Source
from experiments_pipeline.sources.files import limits
from experiments_pipeline.sources.files.table import open_parquet
from experiments_pipeline.sources.specs import ColumnSpec, Kind

CLEAN = "SELECT 1 AS id, 'u-1' AS \"The name\", 2.5::DOUBLE AS v, TIMESTAMP '2026-03-01 10:00' AS t, true AS b"


def test_clean_parquet_is_not_copied(folder: Any) -> None:
    names = [folder.parquet(CLEAN, f"events/{part}.parquet") for part in "ab"]
    specs = ("id:id", "the name:id", "the name:text", "v:number", "v:any", "t:timestamp", "b:boolean")
    typed = folder.typed("events", *specs)
    assert typed.paths == tuple(folder.root / name for name in names)
    assert folder.rows("events", *specs) == [(1, "u-1", "u-1", 2.5, 2.5, datetime(2026, 3, 1, 10), True)] * 2
    assert folder.column("events", "#") == [1, 2]


@pytest.mark.parametrize(
    ("value", "kind", "expected"),
    [
        ("'nan'::DOUBLE", "number", None),
        ("true", "number", 1),
        ("'1,5'", "number", 1.5),
        ("17850::DOUBLE", "id", 17850),
        ("17850::DECIMAL(38, 9)", "id", 17850),
        ("18446744073709551615::UBIGINT", "id", "18446744073709551615"),
        ("' a '", "id", "a"),
        ("''", "text", None),
        ("'a'::BLOB", "text", "a"),
        ("2::DOUBLE", "text", "2"),
        ("1", "boolean", True),
        ("20260301", "time", date(2026, 3, 1)),
        ("1773639000.5::DOUBLE", "time", datetime(2026, 3, 16, 5, 30, 0, 500000, UTC)),
        ("TIMESTAMP_NS '2026-03-01 10:00:00.123456001'", "time", datetime(2026, 3, 1, 10, 0, 0, 123456)),
    ],
)
def test_parquet_that_does_not_fit_is_converted(folder: Any, value: str, kind: str, expected: object) -> None:
    assert folder.column(folder.parquet(f"SELECT {value} AS v"), f"v:{kind}") == [expected]


@pytest.mark.parametrize(
    ("good", "bad", "kind", "words"),
    [
        ("1::DOUBLE", "'-inf'", "number", "infinite"),
        ("1::DOUBLE", "1e17", "id", "lost digits"),
        ("DATE '2026-03-01'", "NULL", "timestamp", "missing timestamp"),
        ("TIMESTAMP '2026-03-01'", "'infinity'", "time", "not a date"),
    ],
)
def test_bad_parquet_values_name_their_row(folder: Any, good: str, bad: str, kind: str, words: str) -> None:
    message = folder.refusal(folder.parquet(f"FROM (VALUES ({good}), ({bad})) AS t(v)"), f"v:{kind}")
    assert message.startswith("data.parquet, row 2, column 'v'")
    assert words in message


def test_instants_from_pandas_and_spark(folder: Any) -> None:
    instant = datetime(2026, 3, 1, 10, tzinfo=UTC)
    table = pa.table({"t": pa.array([instant], pa.timestamp("ns", "UTC"))})
    pq.write_table(table, folder.root / "pandas.parquet")
    pq.write_table(table, folder.root / "spark.parquet", use_deprecated_int96_timestamps=True)
    for file in ("pandas.parquet", "spark.parquet"):
        assert folder.column(file, "t:time", timezone="Asia/Tokyo") == [instant]
        assert pq.read_schema(folder.typed(file, "t:time").paths[0]).types == [pa.timestamp("us", "UTC")]


def test_hive_partitions_and_nested_fields(folder: Any) -> None:
    folder.parquet("SELECT {'id': 1, 'in': {'x': 'a'}} AS who", "events/day=2026-03-01/arm=a%2Fb/0.parquet")
    folder.parquet(
        "SELECT {'id': 2, 'in': {'x': 'b'}} AS who", "events/day=2026-03-02/arm=__HIVE_DEFAULT_PARTITION__/0"
    )
    folder.write("", "events/_SUCCESS")
    assert folder.open("events").columns == ("who.id", "who.in.x", "day", "arm")
    expected = [(1, "a", date(2026, 3, 1), "a/b"), (2, "b", date(2026, 3, 2), None)]
    assert folder.rows("events", "who.id:id", "who.in.x:text", "day:timestamp", "arm:text") == expected


def test_files_of_a_glob_may_differ(folder: Any) -> None:
    folder.parquet("SELECT 1 AS id, 1.234::DOUBLE AS v, 'x' AS extra", "in/a.parquet")
    folder.parquet("SELECT 2 AS V, '2' AS ID", "in/b.parquet")
    folder.write("v;id\n3,5;3.0\n", "in/c.csv")
    folder.write("", "in/d.csv")
    assert sorted(folder.rows("in/*", "#", "id:id", "v:number")) == [(1, 1, 1.234), (2, 2, 2), (3, 3, 3.5)]
    assert folder.refusal("in/*", "extra:text").startswith("in/b.parquet has no column 'extra'")


def test_a_name_that_reads_as_a_glob_is_not_handed_on(folder: Any) -> None:
    folder.parquet("SELECT 2 AS v", "a1.parquet")
    assert folder.column(folder.parquet("SELECT 1 AS v", "a[1].parquet"), "v:number") == [1]


def test_damaged_parquet(folder: Any) -> None:
    whole = (folder.root / folder.parquet("SELECT hash(range)::DOUBLE AS v FROM range(1000)")).read_bytes()
    assert len(folder.column(folder.write(gzip.compress(whole), "whole.parquet.gz"), "v:number")) == 1000
    for content in (whole[:-30], b"", whole[:4] + b"\xff" * 100 + whole[104:]):
        file = folder.write(content, f"{len(content)}.parquet")
        assert f"{file} is a truncated or damaged Parquet file" in folder.refusal(file, "v:number")


def test_a_parquet_column_that_appears_twice(folder: Any) -> None:
    pq.write_table(pa.table([[1], [2], [3]], names=["v", "V", "w"]), folder.root / "twice.parquet")
    assert "appears twice" in folder.refusal("twice.parquet", "v:number")
    assert folder.column("twice.parquet", "w:number") == [3]


def test_fetched_parquet_is_named_as_its_source(folder: Any) -> None:
    path = folder.root / folder.parquet("FROM (VALUES ('1'), ('x')) AS t(v)")
    table = open_parquet([path], "table orders", Source(table="orders"), folder.root / "c", "UTC", folder.connection)
    with pytest.raises(DataError, match="table orders, row 2, column 'v': 'x'"):
        table.read([ColumnSpec("v", Kind.NUMBER)])


RECORDS = [{"id": 2**70, "v": 1.234}, {"id": "b", "v": "2,5", "tags": [1]}, {"id": 3.0, "at": {"x": {"y": True}}}]


@pytest.mark.parametrize(
    "text",
    ["\n".join(map(json.dumps, RECORDS)), json.dumps(RECORDS), json.dumps({"data": RECORDS}, indent=2)],
    ids=["lines", "array", "wrapped"],
)
def test_json(folder: Any, text: str) -> None:
    expected = [(str(2**70), 1.234, None), ("b", 2.5, None), ("3", None, True)]
    assert folder.rows(folder.write(text, "a.json"), "id:id", "v:number", "at.x.y:boolean") == expected


def test_a_json_array_longer_than_the_buffer(folder: Any) -> None:
    records = [{"v": at, "note": "x" * 5000} for at in range(1500)]
    assert folder.column(folder.write(json.dumps(records), "a.json"), "v:number") == list(range(1500))
    assert folder.column(folder.write("[]", "b.json"), "v:number") == []


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ('{"v": 1}\n\n{"v": \n{"v": 3}\n', "line 3: the record is not valid JSON"),
        ('[\n{"v": 1},\n{"v": "x"}]', "line 3, column 'v': 'x'"),
        ('[{"v": 1},\n{"v": 2', "line 2 is not valid JSON"),
        ('[{"v": 1},', "cut off"),
        ('{"v": 1, "v": 2}', "appears twice"),
        ("[1, 2]", "no JSON records"),
        ('{"v":' * 40 + "1" + "}" * 40, "nested deeper"),
        ('{"v":' + "[" * 100_000, "nested deeper"),
        ('{"v": "' + "x" * 3 * limits.LINE_LENGTH + '"}', "longer than the limit"),
    ],
    ids=lambda value: value[:24],
)
def test_json_refusals(folder: Any, text: str, words: str) -> None:
    assert words in folder.refusal(folder.write(text, "a.json"), "v:number")


def save_workbook(folder: Any, **sheets: list[Any]) -> str:
    book = openpyxl.Workbook()
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    book.save(folder.root / "book.xlsx")
    return "book.xlsx"


def test_workbook(folder: Any) -> None:
    rows = [["Title"], [], ["id", "day", "v"], [1, date(2026, 3, 1), 1.234], [], [2, date(2026, 3, 2), "2,5"]]
    file = save_workbook(folder, notes=[["Read me"]], data=[*rows, ["Total", None, 3.734]])
    assert folder.rows(file, "id:id", "day:time", "v:number") == [
        (1, date(2026, 3, 1), 1.234),
        (2, date(2026, 3, 2), 2.5),
    ]
    assert "book.xlsx, sheet 'data', row 4, column 'day'" in folder.refusal(file, "day:number")


def test_several_tables_need_the_sheet_key(folder: Any) -> None:
    file = save_workbook(folder, March=[["id", "v"], [1, 1]], April=[["id", "v"], [123456789012345678, 2]])
    assert "`sheet`" in folder.refusal(file, "v:number")
    assert folder.column(file, "v:number", sheet="april") == [2]
    assert "lost digits" in folder.refusal(file, "id:id", sheet="April")
    assert "Did you mean 'April'?" in folder.refusal(file, "v:number", sheet="Aprl")


def test_a_formula_without_a_saved_result_is_not_a_missing_value(folder: Any) -> None:
    file = save_workbook(folder, data=[["id", "v"], [1, 5], [2, "=A3*2"]])
    assert "row 3, column 'v': '=A3*2'" in folder.refusal(file, "v:number")


def test_damaged_and_oversized_workbooks(folder: Any) -> None:
    whole = (folder.root / save_workbook(folder, data=[["v"], [1]])).read_bytes()
    assert "damaged workbook" in folder.refusal(folder.write(whole[:-100], "cut.xlsx"), "v:number")
    with zipfile.ZipFile(folder.root / "large.xlsx", "w") as archive:
        archive.writestr("xl/sharedStrings.xml", "")
        archive.filelist[0].file_size = limits.WORKBOOK_TEXT_BYTES + 1
    assert "unpacks to more than the limit" in folder.refusal("large.xlsx", "v:number")
    with zipfile.ZipFile(folder.root / "wide.xlsx", "w") as archive:
        archive.writestr("xl/worksheets/sheet1.xml", "<row>" + "<c/>" * (limits.WORKBOOK_ROW_BYTES // 3))
    assert "has a row past the limit" in folder.refusal("wide.xlsx", "v:number")


def test_json_files_with_different_keys_share_a_scan(folder: Any) -> None:
    """An export has hundreds of files, and a scan for each would take a minute to plan."""
    records = [{"id": 1, "v": 5, "x": 0}, {"y": 0, "z": 0, "v": 6, "id": 2}, {"v": 7, "id": 3}, {"ID": 4}]
    for n, record in enumerate(records):
        folder.write(json.dumps(record), f"log/{n}.json")
    assert sorted(folder.rows("log", "id:id", "v:number")) == [(1, 5), (2, 6), (3, 7), (4, None)]
    assert folder.open("log")._rows.select({"v": "v"}).count("read_parquet") == 2
