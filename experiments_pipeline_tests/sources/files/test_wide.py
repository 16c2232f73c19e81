"""Tables with a column for each region (`layout: wide`)."""

import io
import json
from datetime import date

import openpyxl
import pytest
from pydantic import ValidationError

from experiments_pipeline.project.source import Source

WIDE = {"layout": "wide", "timestamp": "date"}
NEEDS = ("date:timestamp", "geo:text", "value:number")
ONE, TWO, THREE = (date(2026, 3, day) for day in (14, 15, 16))
CLEAN = [
    *((ONE, "New York", 1200), (ONE, "007", 2.5)),
    *((TWO, "New York", 1300), (TWO, "007", None)),
    *((THREE, "New York", 1400), (THREE, "007", 4)),
]


def table(header, *rows):
    """Each row has {} for its date."""
    return "\n".join([header, *(row.format(day) for row, day in zip(rows, (ONE, TWO, THREE), strict=False))]) + "\n"


@pytest.mark.parametrize(
    ("text", "told"),
    [
        (table("Sales,by city,March\nDate,New York,007,,", "{},1200,2.5,,", "{},1300, --,,", "{},1400,4,,"), {}),
        (table(",date,New York,007", "0,{},1200,2.5", "1,{},1300,", "2,{},1400,4"), {}),
        # Only the second region shows that the first has thousands.
        (table("New York;007;date", "1.200;2,5;{}", "1.300;;{}", "1.400;4;{}"), {}),
        (
            table("No.,date,New York,007,Total", "1,{},1200,2.5,1202.5", "2,{},1300,,1300", "3,{},1400,4,1404"),
            {"left out as total columns": "'Total'", "left out as row numbers": "'No.'"},
        ),
        (
            table("date,week,name,New York,007,notes", "{},11,Sat,1200,2.5,", "{},11,Sun,1300,,", "{},12,Mon,1400,4,"),
            {"left out as no regions": "'week', 'name', 'notes'"},
        ),
    ],
)
def test_layouts(folder, text, told):
    typed = folder.typed(file := folder.write(text), *NEEDS, **WIDE)
    assert folder.rows(file, *NEEDS, **WIDE) == CLEAN
    assert {what: which for what, which in typed.detected.items() if what.startswith("left out")} == told


def test_workbooks_parquet_and_json(folder):
    rows = [(ONE, 1200, 2.5), (TWO, 1300, None), (THREE, 1400, 4)]
    book, content = openpyxl.Workbook(), io.BytesIO()
    for row in [["Sales", "by city"], ["date", "New York", 7], *rows, ["Total", 3900, 6.5]]:
        book.worksheets[0].append(row)
    book.worksheets[0]["C2"].number_format = "000"
    book.save(content)
    records = [{"date": str(day), "New York": a} | ({"007": b} if b else {}) for day, a, b in rows]
    values = ", ".join(f"(DATE '{day}', {a}, {b or 'NULL'}::DOUBLE)" for day, a, b in rows)
    parquet = folder.parquet(f'FROM (VALUES {values}) AS t(date, "New York", "007")')
    for file in (folder.write(content.getvalue()), folder.write(json.dumps(records)), parquet):
        assert folder.rows(file, *NEEDS, **WIDE) == CLEAN


def test_files_may_have_different_regions_and_the_column_of_regions_a_name(folder):
    folder.write(table("date,a,Total Wine", "{},1,2"), "in/1.csv")
    folder.write("date,a\n", "in/2.csv")
    folder.write(table("c;date;a", "3;{};4"), "in/3.csv")
    rows = folder.rows("in", "city:text", "value:number", geo="city", **WIDE)
    assert rows == [("a", 1), ("Total Wine", 2), ("c", 3), ("a", 4)]


def test_a_bad_cell_is_named_by_its_own_line_and_column_and_skipped_alone(folder):
    folder.write(table("date,a,b,c", "{},1,2,3"), "in/1.csv")
    folder.write(table("Sales\n\ndate,d,e", "{},4,5", "\n{},6,seven"), "in/2.csv")
    assert "in/2.csv, line 6, column 'e': 'seven' is not a number" in folder.refusal("in", *NEEDS, **WIDE)
    assert folder.column("in", "value:number", on_bad_rows="skip", **WIDE) == [1, 2, 3, 4, 5, 6]


@pytest.mark.parametrize(
    ("text", "problem"),
    [
        (table("date,a,b,A", "{},1,2,3"), "'a' appears twice or more, as columns 2 and 4"),
        (table("date,a,,b", "{},1,2,3"), "column 3 has figures but no name"),
        (table("date,a,notes", "{},1,rain", "{},2,5", "{},3,sale"), "'notes' holds more text than figures"),
        (table("date,a,b", "{},1,#REF!", "{},2,#REF!"), "line 2, column 'b': '#REF!' is not a number"),
        (table("date,a,b", "{},1,2", "2026-02-30,3,4"), "line 3, column 'date': '2026-02-30' is not a date"),
        (table("date,notes", "{},rain"), "no column of figures"),
        (table("day,a,b", "{},1,2"), "no column 'date'"),
        ("", "is empty"),
        ("date,metric,a,b\n2026-03-14,sales,9,8\n2026-03-14,cost,1,2\n", "line 3 has the date of an earlier row"),
    ],
)
def test_refusals(folder, text, problem):
    assert problem in folder.refusal(folder.write(text), *NEEDS, **WIDE)


def test_asking_for_a_regions_column_explains_the_layout(folder):
    assert "the figures are in 'value'" in folder.refusal(folder.write(table("date,a", "{},1")), "a:number", **WIDE)


@pytest.mark.parametrize("keys", [{"timestamp": None}, {"unit": "id"}, {"geo": "Value"}, {"timestamp": "geo"}])
def test_keys_that_do_not_go_with_the_layout(keys):
    with pytest.raises(ValidationError, match="layout: wide"):
        Source(file="sales.csv", **WIDE | keys)
