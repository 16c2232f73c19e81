"""ISO weeks, and what advertising exports write for no figure and for totals."""

from datetime import date, timedelta

import pytest

ADS = ("day:timestamp", "place:text", "cost:number")
ROWS = ["2026-03-14,Total Wine,10", "2026-03-14,Totalán,20", "2026-03-15,Total Wine,30", "2026-03-15,Totalán,5"]
DATED = ["2026-03-14,Total: Brand,31", "2026-03-15,Total: Brand,35", "2026-03-15,Total: Search,2"]


def test_every_day_around_the_ends_of_years(folder):
    days = [date(year, 12, 24) + timedelta(n) for year in range(1998, 2030) for n in range(18)]
    assert folder.column(folder.cells(*(f"{day:%G-W%V-%u}" for day in days)), "v:timestamp") == days


def test_spellings_of_a_week(folder):
    file = folder.cells(
        "2025-W36", "2025W36", "2025-w36", " 2025 W36", "2025W363", "2025-W1", "2025-09-02", "--", "2025-W36-8"
    )
    days = [*[date(2025, 9, 1)] * 4, date(2025, 9, 3), date(2024, 12, 30), date(2025, 9, 2), None]
    assert folder.column(file, "v:time", on_bad_rows="skip") == days
    assert "ISO weeks" in folder.typed(file, "v:time", on_bad_rows="skip").detected["date format of v"]


def test_a_week_that_does_not_exist_is_a_bad_value(folder):
    file = folder.cells("2020-W53", "2025-W53", "2025-W00", "2025-W54")
    assert "line 3, column 'v': '2025-W53' is not a date" in folder.refusal(file, "v:timestamp")
    assert folder.column(file, "v:timestamp", on_bad_rows="skip") == [date(2020, 12, 28)]


def test_a_dash_is_an_empty_cell_among_figures_and_a_label_among_labels(folder):
    figures, labels = folder.cells(" --", "1,234.50", "-", "—", "-3"), folder.cells("1", "--", "2025-W36")
    assert folder.column(figures, "v:number") == folder.column(figures, "v:any") == [None, 1234.5, None, None, -3]
    assert folder.column(labels, "v:text") == ["1", "--", "2025-W36"]
    assert folder.column(folder.cells("1", "--"), "v:any") == ["1", "--"]


@pytest.mark.parametrize(
    "rows",
    [
        [*ROWS, "Total: Locations, --,65", "Total: Account, --,70", "Total: Search, --, --", "Made by the export tool"],
        [*ROWS, " --,Gesamt: Konto,70", " --,Total - Search,3", "Total, --,65"],
        ["Total : compte, --,70", "合計: 検索, --,3", *ROWS],
        [" --,Total,65", *ROWS],
        [*ROWS, *DATED],
        [*ROWS, "2026-03-15,Total: Account,9", "2026-03-15,Total: 2 cities,9"],
        [*ROWS[:2], DATED[0], *ROWS[2:], *DATED[1:]],
        [*ROWS, *(f"2026-03-{day},Total: Account,{day}" for day in range(10, 30)), " --,Total: Account,390"],
    ],
)
def test_totals_are_left_out_and_reported(folder, rows):
    file = folder.write("\n".join(["Location report", '"March 14, 2026 - March 15, 2026"', "day,place,cost", *rows]))
    assert [f"{day},{place},{cost}" for day, place, cost in folder.rows(file, *ADS)] == ROWS
    assert "left out as totals" in folder.typed(file, *ADS).detected


@pytest.mark.parametrize(
    "rows",
    [
        [*ROWS, "2026-03-15,Total: Recall,7"],
        ["2026-03-14,Total,30", *ROWS, "2026-03-15,Total,35", "2026-03-16,Totalán,1"],
        [*ROWS, "2026-03-15,Total Wine & More,35000"],
    ],
)
def test_rows_that_only_resemble_totals_stay(folder, rows):
    assert len(folder.rows(folder.write("\n".join(["day,place,cost", *rows])), *ADS)) == len(rows)


def test_a_total_in_the_place_of_the_date_need_not_come_first(folder):
    file = folder.write("cost,day\n1,2026-03-14\n2,2026-03-15\n3,2026-03-16\n4,Total: Brand\n1,Total: Search\n")
    assert folder.column(file, "cost:number") == [1, 2, 3]


@pytest.mark.parametrize(
    "day", ["15.03.2026", "3/15/26 5:30", "Sun, Mar 15, 2026", "2026年3月15日", "2026-W11", "46096"]
)
def test_a_date_in_any_spelling_may_stand_before_the_label(folder, day):
    file = folder.write(f"day;place;cost\n{day};a;1\n{day};b;2\n{day};Total: Account;3\n")
    assert folder.column(file, "place:text") == ["a", "b"]


def test_a_note_in_a_log_is_no_total(folder):
    assert folder.column(folder.write("id,note,n\nu1,a,1\nu2,b,2\nu3,Total: paid,3\n"), "n:number") == [1, 2, 3]


def test_lines_are_counted_as_in_the_file_after_totals_on_top(folder):
    file = folder.write("\n".join(["day,place,cost", "Total: Brand, --,7", "", *ROWS, "2026-03-16,Rome,x"]))
    assert "line 8, column 'cost'" in folder.refusal(file, *ADS)
