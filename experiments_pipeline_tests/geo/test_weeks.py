"""Weekly data with dates that are a day off."""

import numpy as np
import pandas as pd
import pytest

from experiments_pipeline.errors import DataError

KEYS = {"treatment": "a", "durations": [2], "test": {"start": "2024-06-03", "end": "2024-07-22"}}
DAY = pd.Timedelta(days=1)


@pytest.fixture
def weeks(analyse, sales):
    """Thirty Mondays, from 1 January to 22 July 2024."""
    return analyse.long(sales(30, 3, step="7D")).assign(
        cost=np.arange(90) % 11, on=lambda rows: rows["day"].astype(str)
    )


def shifted(rows, days, which):
    return rows.assign(day=rows["day"].mask(rows.eval(which), rows["day"] + days * DAY))


@pytest.mark.parametrize(
    ("days", "which", "told"),
    [
        (1, "on == '2024-01-01'", "2024-01-02 as 2024-01-01 (every geo)"),
        (-1, "on == '2024-06-03'", "2024-06-02 as 2024-06-03 (every geo)"),
        (1, "on == '2024-07-22' and geo == 'a'", "2024-07-23 as 2024-07-22 (a)"),
        (-1, "on == '2024-01-01' and geo == 'b'", "2023-12-31 as 2024-01-01 (b)"),
        (-1, "geo == 'c'", "30 dates are a day off"),
    ],
)
def test_a_date_that_is_a_day_off_is_put_right(analyse, weeks, days, which, told):
    clean, odd = (analyse(rows, cost="cost", **KEYS) for rows in (weeks, shifted(weeks, days, which)))
    pd.testing.assert_frame_equal(odd["results"], clean["results"])
    found = odd.check("misdated_weeks")
    assert (clean.check("misdated_weeks").status, found.status) == ("pass", "warn") and told in found.detail


def test_an_empty_cell_on_the_right_date_makes_way(analyse, weeks):
    which = "on == '2024-06-10' and geo == 'a'"
    rows = pd.concat([shifted(weeks, 1, which), weeks.query(which).assign(value=np.nan, cost=np.nan)])
    pd.testing.assert_frame_equal(analyse(rows, **KEYS)["results"], analyse(weeks, **KEYS)["results"])


@pytest.mark.parametrize("copy", [{}, {"value": np.nan}])
def test_two_rows_of_one_week_are_not_added(analyse, weeks, copy):
    extra = weeks.query("on == '2024-03-04' and geo == 'b'").assign(day=pd.Timestamp("2024-03-05"), **copy)
    rows = pd.concat([shifted(weeks, 1, "on == '2024-01-08'"), extra])
    with pytest.raises(DataError, match="'b' has rows on 2024-03-04 and 2024-03-05"):
        analyse(rows, **KEYS)["results"]
    assert analyse(rows, exclude="b", **KEYS)["tests"]["period"][0] == "week"


@pytest.mark.parametrize(("days", "which"), [(2, "on == '2024-03-04'"), (3, "geo == 'c'"), (1, "day.dt.day % 2 == 0")])
def test_dates_that_are_further_or_more_often_off_are_refused(analyse, weeks, days, which):
    with pytest.raises(DataError, match="Date every week by the same weekday"):
        analyse(shifted(weeks, days, which), **KEYS)["results"]


@pytest.mark.parametrize(
    "kept",
    [
        "day.dt.day_of_week < 5",
        "day.dt.day_of_week > 4",
        "day.dt.day_of_week == 5 or (day.dt.day_of_week == 6 and geo == 'a')",
    ],
)
def test_daily_data_with_closed_days_stays_daily(analyse, sales, kept):
    found = analyse(analyse.long(sales(200, 3)).query(kept), treatment="a", durations=[2])
    assert found["tests"]["period"][0] == "day"
