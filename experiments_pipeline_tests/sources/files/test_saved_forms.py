"""A random table, saved in a random form, reads back as the same values."""

import csv
import gzip
import io
import json
from collections.abc import Callable
from datetime import UTC, datetime, timedelta, timezone
from decimal import Decimal
from typing import Any

import openpyxl
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

pytestmark = pytest.mark.slow

Row = tuple[str, str, datetime, Decimal | None]

NAMES = ["user id", "arm", "seen", "spend"]
# This row's day and amount are unambiguous, which settles the date order and the decimal mark.
TELLING: Row = ("u0", "témoin", datetime(2026, 3, 16, 5, 30), Decimal("1234.56"))
TIMES: list[Callable[[datetime], str]] = [
    str,
    lambda time: f"{time}.000000 UTC",
    lambda time: time.replace(tzinfo=UTC).astimezone(timezone(timedelta(hours=-9, minutes=-30))).isoformat(),
    lambda time: f"{time:%d.%m.%Y %H:%M:%S}",
    lambda time: f"{time.month}/{time.day}/{time:%Y %I:%M:%S %p}",
    lambda time: f"{time:%a, %d %b %Y %H:%M:%S}",
    lambda time: f"{time:%Y%m%d%H%M%S}",
    lambda time: str(int(time.replace(tzinfo=UTC).timestamp()) * 1000),
    lambda time: repr((time - datetime(1899, 12, 30)) / timedelta(days=1)),
]
AMOUNTS: list[Callable[[Decimal], str]] = [
    str,
    lambda amount: str(amount).replace(".", ","),
    lambda amount: f"{amount:,} €".translate(str.maketrans(",.", ".,")),
    lambda amount: f"{amount:,}".translate(str.maketrans(",.", "\xa0,")),
    lambda amount: f"(${-amount:,})" if amount < 0 else f"${abs(amount):,}",
    lambda amount: f"{amount:.10E}",
    lambda amount: f"{amount * 100}%",
]

tables = st.lists(
    st.tuples(
        st.from_regex(r"[0-9]{1,22}|u[0-9a-f]{1,6}", fullmatch=True),
        st.text("ab ,;|\t\n\"'%{", max_size=6).map(lambda text: f"x{text}y") | st.just("NA"),
        st.datetimes(datetime(1990, 1, 1), datetime(2040, 1, 1)).map(lambda time: time.replace(microsecond=0)),
        st.none() | st.decimals(-(10**7), 10**7, places=2),
    ),
    max_size=8,
).flatmap(lambda rows: st.permutations([TELLING, *rows]))


def seeded(examples: int) -> settings:
    return settings(max_examples=examples, derandomize=True, deadline=None, suppress_health_check=list(HealthCheck))


def assert_reads_back(folder: Any, file: str, table: list[Row]) -> None:
    rows = folder.rows(file, "user id:id", "arm:text", "seen:timestamp", "spend:number")
    assert [(unit, arm, seen.replace(tzinfo=None), spend) for unit, arm, seen, spend in rows] == [
        (unit, arm, seen, None if spend is None else float(spend)) for unit, arm, seen, spend in table
    ]


@seeded(25)
@given(table=tables, data=st.data())
def test_text(folder: Any, table: list[Row], data: st.DataObject) -> None:
    def pick(*options: Any) -> Any:
        return data.draw(st.sampled_from(options))

    time, amount, missing = pick(*TIMES), pick(*AMOUNTS), pick("", "NA", "null")
    order, trailing = data.draw(st.permutations(range(4))), pick([], [""])
    rows = [list(map(pick(str, str.upper, " {} ".format), NAMES))]
    rows += [[unit, arm, time(seen), missing if spend is None else amount(spend)] for unit, arm, seen, spend in table]
    text = io.StringIO()
    end = pick("\n", "\r\n")
    writer = csv.writer(
        text, delimiter=pick(*",;\t|"), lineterminator=end, quoting=pick(csv.QUOTE_MINIMAL, csv.QUOTE_ALL)
    )
    writer.writerows(pick([], [["Spring test, final"], []], [["Export", "", "", ""]]))
    writer.writerows([row[at] for at in order] + trailing for row in rows)
    writer.writerows(pick([], [[], []], [["Total", "", "", "1"]]))
    content = text.getvalue().encode(pick("utf-8", "utf-8-sig", "utf-16", "cp1252"))
    assert_reads_back(folder, folder.write(pick(bytes, gzip.compress)(content)), table)


@seeded(8)
@given(table=tables, time=st.sampled_from(TIMES), array=st.booleans())
def test_json(folder: Any, table: list[Row], time: Callable[[datetime], str], array: bool) -> None:
    records = [
        {"user id": unit, "arm": arm, "seen": time(seen)} | ({} if spend is None else {"spend": float(spend)})
        for unit, arm, seen, spend in table
    ]
    text = json.dumps(records, indent=1) if array else "\n".join(map(json.dumps, records))
    assert_reads_back(folder, folder.write(text), table)


@seeded(6)
@given(table=tables, titles=st.integers(0, 2))
def test_workbook(folder: Any, table: list[Row], titles: int) -> None:
    book = openpyxl.Workbook()
    for row in [*[["Spring test"]] * titles, NAMES, *table]:
        book.worksheets[0].append(list(row))
    content = io.BytesIO()
    book.save(content)
    assert_reads_back(folder, folder.write(content.getvalue()), table)
