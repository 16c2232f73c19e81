"""The types of lists, maps and structs in files, and of the timestamps in them."""

import json
from datetime import UTC, datetime

import pyarrow as pa
import pyarrow.parquet as pq
import pytest

MOMENT = datetime(2026, 3, 2, 3, tzinfo=UTC)


def lines(folder, *values, name="a.jsonl"):
    return folder.write("\n".join(json.dumps({"n": n, "v": value}) for n, value in enumerate(values)), name)


@pytest.mark.parametrize(
    ("values", "read"),
    [
        ([[1, 2], [], None, ""], [[1, 2], [], None, None]),
        ([[1], [2.5]], [[1.0], [2.5]]),
        ([["007"], [7], [True]], [["007"], ["7"], ["true"]]),
        ([["9", "10"], [-3]], [[9, 10], [-3]]),
        ([["9", "ten"]], [["9", "ten"]]),
        ([["9.5", "10.25", "1.0", "3"]], [[9.5, 10.25, 1, 3]]),
        ([["19.90", "5.00"], ["100.25", 7]], [[19.9, 5], [100.25, 7]]),
        ([["1.9"], ["1.10"]], [["1.9"], ["1.10"]]),
        ([["1234567890.1234567891"]], [["1234567890.1234567891"]]),
        ([[1, "NA", ""], ["2.5", "null"]], [[1, None, None], [2.5, None]]),
        ([["NA", "DE"], [""]], [["NA", "DE"], [""]]),
        ([["NA"]], [["NA"]]),
        ([[float("-inf"), 1]], [[float("-inf"), 1]]),
        ([[2**70]], [[str(2**70)]]),
        ([[float("nan"), 1]], [[None, 1]]),
        ([[{"a": 1}], [{"b'\"": [True]}]], [[{"a": 1, "b'\"": None}], [{"a": None, "b'\"": [True]}]]),
        ([[1, [2]]], [["1", "[2]"]]),
        ([{"a": 1}, {}, None], [{"a": 1}, {"a": None}, None]),
        ([[{"a": {"x": 1}, "A": {"y": 2}}]], [[[("a", {"x": 1, "y": None}), ("A", {"x": None, "y": 2})]]]),
        ([{f"k{n}": n} for n in range(300)], [[(f"k{n}", n)] for n in range(300)]),
    ],
)
def test_json_takes_the_one_type_that_holds_every_value(folder, values, read):
    assert folder.column(lines(folder, *values), "v:nested") == read


def test_the_text_of_a_json_list_is_there_beside_it(folder):
    assert folder.rows(lines(folder, ["a", "é"]), "v:nested", "v:text") == [(["a", "é"], '["a", "é"]')]


def test_a_value_that_is_no_list_is_a_bad_row(folder):
    file = folder.write('{"v": [1]}\n{}\nbroken\n{"v": "none"}\n{"v": [2, 3], "n": 5}\n', "a.jsonl")
    assert folder.rows(file, "v:nested", "n:number", on_bad_rows="skip") == [([1], None), ([2, 3], 5)]
    assert "b.jsonl, line 2: 'v' is not a list" in folder.refusal(lines(folder, [1], 5, name="b.jsonl"), "v:nested")


def test_files_may_differ_in_the_fields_of_their_lists(folder):
    folder.parquet("SELECT [{'a': 1}] AS v", "days/1.parquet")
    folder.parquet("SELECT [{'b': 'x', 'a': 2.5::DOUBLE}] AS v", "days/2.parquet")
    lines(folder, [{"a": 3}], name="days/3.jsonl")
    folder.write('{"n": 1}', "days/4.jsonl")
    read = [[{"a": 1, "b": None}], [{"a": 2.5, "b": "x"}], [{"a": 3, "b": None}], None]
    assert folder.column("days/*", "v:nested") == read
    folder.write("v,n\nabc,1\n", "days/5.csv")
    assert "5.csv, the column 'v' is not a list" in folder.refusal("days/*", "v:nested")


def test_parquet_lists_are_read_where_they_lie(folder):
    file = folder.parquet("SELECT [1, 2] AS v")
    assert folder.typed(file, "v:nested").paths == (folder.root / file,)


def test_int96_is_an_instant_at_any_depth(folder):
    time = pa.timestamp("us", "UTC")
    columns = {
        "e": pa.array([{"n": 1, "ts": MOMENT}, None]),
        "l": pa.array([[{"ts": MOMENT}, None], None]),
        "m": pa.array([{"k": MOMENT}, None], pa.map_(pa.string(), time)),
    }
    pq.write_table(pa.table(columns), folder.root / "a.parquet", use_deprecated_int96_timestamps=True)
    assert folder.rows("a.parquet", "e.ts:time", "e:nested", "l:nested", "m:nested", timezone="Asia/Tokyo") == [
        (MOMENT, {"n": 1, "ts": MOMENT}, [{"ts": MOMENT}, None], [("k", MOMENT)]),
        (None, None, None, None),
    ]


def test_a_timestamp_is_local_only_if_the_file_says_so(folder):
    local = MOMENT.replace(tzinfo=None)
    table = pa.table({"e": [{"local": local, "old": MOMENT}]})
    pq.write_table(table, folder.root / "a.parquet", store_schema=False)
    # No writer of today leaves the logical type out. In the footer, it is the field that follows the converted type.
    converted, in_utc = b"\x25\x14", b"\x4c\x8c\x11\x1c\x2c\x00\x00\x00\x00"
    data = (folder.root / "a.parquet").read_bytes()
    assert data.count(converted + in_utc) == 1
    footer = int.from_bytes(data[-8:-4], "little") - len(in_utc)
    folder.write(data[:-8].replace(converted + in_utc, converted) + footer.to_bytes(4, "little") + b"PAR1", "b.parquet")
    read = folder.rows("b.parquet", "e.local:time", "e.old:time", "e:nested")
    assert read == [(local, MOMENT, {"local": local, "old": MOMENT})]
