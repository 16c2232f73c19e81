"""Ids, labels, numbers and times in their many spellings."""

from datetime import UTC, date, datetime
from typing import Any

import pytest


@pytest.mark.parametrize(
    ("kind", "cells", "expected"),
    [
        ("id", ["1", "17850.0", ""], [1, 17850, None]),
        ("id", ["007", "7", " Ab ", "NA", "3.0"], ["007", "7", "Ab", "NA", "3"]),
        ("id", ["9223372036854775807", "-1"], [2**63 - 1, -1]),
        ("id", ["9223372036854775808", "1"], [str(2**63), "1"]),
        ("id", ["1.1", "1.10", "12e3", '="0012"'], ["1.1", "1.10", "12e3", "0012"]),
        ("id", ["1e+05", "1,000", "12\xa0345"], [100000, 1000, 12345]),
        ("id", ["999", "1.000", "1.001"], [999, 1000, 1001]),
        ("id", ["1", "\\N", "\\\\N"], [1, None, None]),
        ("id", [f"17736390001{n}000" for n in range(10, 30)], [1773639000100000 + 1000 * n for n in range(10, 30)]),
        ("id", [str(10**17 + n) for n in range(0, 20_000, 500)], list(range(10**17, 10**17 + 20_000, 500))),
        ("text", ["a", "\\N", "\\\\N", "\\n"], ["a", None, None, "\\n"]),
        ("number", [" $ -   ", "$ 5.00", "\\\\N"], [0, 5, None]),
        ("text", [" a\xa0", "NA", "", "1.0", "été"], ["a", "NA", None, "1.0", "été"]),
        ("number", ["1", "NA", "n/a", "NaN", "null", ""], [1, None, None, None, None, None]),
        ("number", ["123456789012345678"], [123456789012345678]),
        ("number", ["1,234", "2,5"], [1.234, 2.5]),
        ("number", ["1,234", "2.5", "1,23,456"], [1234, 2.5, 123456]),
        ("number", ["1.234", "1.234.567"], [1234, 1234567]),
        ("number", ["1.234", "0.123"], [1.234, 0.123]),
        ("number", ["1 234,5 €", "−3,00 €", "(2,5 €)", "4-"], [1234.5, -3, -2.5, -4]),
        ("number", ["-$5", "$-5.5", "($1,000.25)", "$ (3)", "1'000"], [-5, -5.5, -1000.25, -3, 1000]),
        ("number", ["12.3%", "7 %", "1.5E-3", ".5", "+2", "－５．５"], [0.123, 0.07, 0.0015, 0.5, 2, -5.5]),
        ("number", ["TRUE", "no", "Yes"], [1, 0, 1]),
        ("boolean", ["TRUE", "no", "1", "0.0", "NA"], [True, False, True, False, None]),
        ("any", ["10", "9", "NA"], [10, 9, None]),
        ("any", ["1,5", "2"], [1.5, 2]),
        ("any", ["010", "9"], ["010", "9"]),
        ("any", ["12345678901234567890", "1"], ["12345678901234567890", "1"]),
        ("any", ["0.12345678901234567891"], ["0.12345678901234567891"]),
        ("any", ["yes", "No"], [True, False]),
        ("any", ["13/03/2026"], [date(2026, 3, 13)]),
        ("any", ["2026-02-30"], ["2026-02-30"]),
        ("any", ["1.2.10", "1.3.11"], ["1.2.10", "1.3.11"]),
        ("any", ["1", "twelve", "NA"], ["1", "twelve", "NA"]),
    ],
)
def test_values_are_read(folder: Any, kind: str, cells: list[str], expected: list[Any]) -> None:
    assert folder.column(folder.cells(*cells), f"v:{kind}") == expected


@pytest.mark.parametrize(
    ("expected", "cells"),
    [
        (date(2026, 3, 16), ["2026-03-16", "2026/3/16", "20260316", "16.03.2026", "46097", "2026年3月16日"]),
        (date(2026, 3, 16), ["16-Mar-26", "March 16th, 2026", "Mon, 16 Mar 2026", "16. März 2026", "3/16/26"]),
        (datetime(2026, 3, 16, 0, 30), ["3/16/2026 12:30 AM", "2026-03-16T00:30", "20260316003000", "46097.0208333"]),
        (datetime(2026, 3, 16, 12), ["Mar 16, 2026 at 12 p.m.", "2026-03-16 12:00:00,0", "2026-03-16 12.00"]),
        (datetime(2026, 3, 16, 5, 30, 0, 123456), ["2026-03-16 05:30:00.123456789"]),
        (
            datetime(2026, 3, 16, 5, 30, tzinfo=UTC),
            [
                *("1773639000", "1773639000.0", "1773639000000", "1773639000000000", "1773639000000000000"),
                *("2026-03-16 05:30:00 UTC", "2026-03-16 14:30:00 +09:00", "2026-03-15 22:30:00.000 -0700"),
                *("2026-03-16T05:30Z", "20260316T053000Z", "16 Mar 2026 11:00 GMT+5:30", "2026-03-15 22:30 PDT"),
                "2026-03-16 06:30:00 Europe/Paris",
            ],
        ),
    ],
)
def test_times_are_read(folder: Any, expected: date, cells: list[str]) -> None:
    assert folder.column(folder.cells(*cells), "v:timestamp") == [expected] * len(cells)


def test_naive_times_among_offsets_are_in_the_projects_zone(folder: Any) -> None:
    file = folder.cells("2026-07-01 12:00", "2026-07-01T10:00:00Z")
    assert folder.column(file, "v:time", timezone="Europe/Paris") == [datetime(2026, 7, 1, 10, tzinfo=UTC)] * 2


@pytest.mark.parametrize(
    ("kind", "cells", "words"),
    [
        ("number", ["5", "1,234"], ["line 3", "'1,234'", "decimal"]),
        ("number", ["1.234"], ["'1.234'", "decimal"]),
        ("number", ["1,5", "2.5", "1,234"], ["line 4", "decimal"]),
        ("number", ["$1", "€2"], ["line 3", "currency"]),
        ("any", ["1,234"], ["decimal"]),
        ("any", ["1", "inf"], ["line 3", "infinite"]),
        ("any", ["01/02/2026"], ["date_format"]),
        ("id", ["1", "1.23E+17"], ["line 3", "lost digits"]),
        ("id", [f"1234567890123{n}000" for n in range(10, 30)], ["line 3", "lost digits"]),
        ("id", ["1,23457E+17"], ["lost digits"]),
        ("id", ["12345678901234568.0"], ["lost digits"]),
        ("time", ["01/01/2026", "01/02/2026"], ["line 3", "'v'", "date_format"]),
        ("time", ["13/01/2026", "14/01/2026", "01/15/2026"], ["line 4", "month first", "date_format"]),
        ("time", ["26/03/16", "26/03/17"], ["year", "date_format"]),
        ("time", ["2026031605"], ["epoch", "date_format"]),
    ],
)
def test_doubt_about_a_column_is_not_skipped(folder: Any, kind: str, cells: list[str], words: list[str]) -> None:
    message = folder.refusal(folder.cells(*cells), f"v:{kind}", on_bad_rows="skip")
    assert [word for word in words if word not in message] == []


@pytest.mark.parametrize(
    ("kind", "good", "bad"),
    [
        ("number", "1.5", ["twelve", "inf", "1e999", "1_000", "0x10", "1.2.3", "12 34", "--1", "(-1)", "$", "2,5"]),
        ("boolean", "yes", ["2", "maybe"]),
        (
            "timestamp",
            "2026-03-16",
            ["", "2026-02-30", "0000-01-01", "epoch", "infinity", "0", "2026-03-16 25:00", "2026-03-16 5"],
        ),
        ("time", "2026-03-16", ["2026-03-16 13:00 PM", "2026-03-16 10:00 CST", "2026-03-16 10:00:00 Mars/Olympus"]),
    ],
)
def test_bad_values_stop_or_are_skipped(folder: Any, kind: str, good: str, bad: list[str]) -> None:
    file = folder.cells(good, good, *bad)
    first = f"{file}, line 4, column 'v': {bad[0]!r}"
    message = folder.refusal(file, f"v:{kind}")
    assert message.startswith(first)
    assert "on_bad_rows" in message
    typed = folder.typed(file, f"v:{kind}", on_bad_rows="skip")
    assert typed.skipped == len(bad)
    assert typed.first_skipped.startswith(first)
    assert len(folder.column(file, "n:number")) == 2 + len(bad)


def test_keys_settle_doubt(folder: Any) -> None:
    assert folder.column(folder.cells("1,234"), "v:number", decimal=",") == [1.234]
    assert folder.column(folder.cells("1,234"), "v:number", decimal=".") == [1234]
    assert folder.column(folder.write("n,v\n1,1.234\n"), "v:number", decimal=",") == [1234]
    assert folder.column(folder.cells("26/03/16"), "v:time", date_format="%y/%m/%d") == [date(2026, 3, 16)]
    file = folder.cells("01/02/2026", "01/02/26 10:00", "2026-02-01")
    days = [time.date() for time in folder.column(file, "v:time", date_format="%d/%m/%Y")]
    assert days == [date(2026, 2, 1)] * 3
    assert "is not a format" in folder.refusal(file, "v:time", date_format="DD/MM/YYYY")


def test_a_point_is_decimal_in_a_comma_separated_file_unless_it_has_decimal_commas(folder: Any) -> None:
    assert folder.column(folder.write("n,v\n1,1.234\n"), "v:number") == [1.234]
    assert "decimal" in folder.refusal(folder.write('n,v\n"1,5",1.234\n'), "v:number")


def test_each_file_of_a_glob_may_show_its_own_spelling(folder: Any) -> None:
    folder.write("t;v\n13/01/2026;1,5\n01/02/2026;1,234\n", "a.csv")
    folder.write('t,v\n01/13/2026,1.5\n01/02/2026,"1,234"\n', "b.csv")
    january = date(2026, 1, 13)
    expected = [(january, 1.5), (date(2026, 2, 1), 1.234), (january, 1.5), (date(2026, 1, 2), 1234)]
    assert folder.rows("*.csv", "t:time", "v:number") == expected


def test_a_column_may_be_needed_in_two_kinds(folder: Any) -> None:
    assert folder.rows(folder.cells("007"), "v:id", " V :number", "#") == [("007", 7, 1)]
