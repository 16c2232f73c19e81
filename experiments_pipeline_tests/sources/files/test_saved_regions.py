"""Regional figures, saved wide or as an advertising export in a random form, read back as the same values."""

import csv
import io
from datetime import date, timedelta

import openpyxl
import pytest
from hypothesis import given
from hypothesis import strategies as st

from experiments_pipeline_tests.sources.files.test_saved_forms import AMOUNTS, seeded

# The first day and the first amount are unambiguous, which settles the date order and the decimal mark.
WEEKS = [date(2020, 12, 21) + timedelta(weeks=n) for n in range(4)]
ISO = [str, "{:%G-W%V}".format, "{:%Gw%V}".format]
SPELT = ["{:%d.%m.%Y}".format, "{:%m/%d/%Y}".format, "{:%b %d, %Y}".format]
regions = st.sampled_from([["501", "007", "803"], ["São Paulo", "Total Wine", "Washington, DC"]])
amounts = st.decimals(1, 10**6, places=2)
figures = st.tuples(st.lists(amounts, min_size=3, max_size=3), st.lists(st.none() | amounts, min_size=9, max_size=9))


def saved(rows, pick):
    rows = [*pick([], [["Location report"], ["December 21, 2020 - January 17, 2021"]], [["Sales", "all"], []]), *rows]
    if (separator := pick(*",;\t", "xlsx")) == "xlsx":
        book, content = openpyxl.Workbook(), io.BytesIO()
        for row in rows:
            book.worksheets[0].append(row)
        book.save(content)
        return content.getvalue()
    text, trailing = io.StringIO(), pick([], [""])
    csv.writer(text, delimiter=separator, lineterminator=pick("\n", "\r\n")).writerows(row + trailing for row in rows)
    return text.getvalue().encode(pick("utf-8", "utf-8-sig", "utf-16", "cp1252"))


@seeded(4)
@given(names=regions, figures=figures, data=st.data())
def test_with_iso_dates_and_weeks(folder, names, figures, data):
    assert_reads_back(folder, names, figures, data, ISO)


@pytest.mark.e2e
@seeded(16)
@given(names=regions, figures=figures, data=st.data())
def test_with_any_dates(folder, names, figures, data):
    assert_reads_back(folder, names, figures, data, SPELT + ISO)


def assert_reads_back(folder, names, figures, data, days):
    def pick(*options):
        return data.draw(st.sampled_from(options))

    values, day, amount, empty = iter(figures[0] + figures[1]), pick(*days), pick(*AMOUNTS), pick("", " --", "–")
    table = {week: {name: next(values) for name in names} for week in WEEKS}
    cells = {day(week): [amount(each) if each else empty for each in row.values()] for week, row in table.items()}
    if pick("wide", "long") == "wide":
        rows = [["Week", *names], *([week, *row] for week, row in cells.items()), *pick([], [["Total", "1", "2", "3"]])]
        keys = {"layout": "wide"}
    else:
        rows = [[week, *each] for week, row in cells.items() for each in zip(names, row, strict=True)]
        totals = [["Total: Locations", " --", "1"], ["Total: Account", " --", " --"]]
        rows, keys = [["Week", "Geo", "Value"], *pick(rows + totals, totals + rows)], {}
    found = folder.rows(
        folder.write(saved(rows, pick)), "week:timestamp", "geo:text", "value:number", timestamp="week", **keys
    )
    assert found == [(week, name, each and float(each)) for week, row in table.items() for name, each in row.items()]
