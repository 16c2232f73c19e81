"""Series as they come: untidy labels, gaps, stray dates, weeks, and values that cannot be fitted."""

from datetime import date

import numpy as np
import pandas as pd
import pytest

from experiments_pipeline.errors import DataError

TEST = {"start": "2024-06-01", "end": "2024-06-14"}


def with_rows(series, days, label="a"):
    rows = pd.DataFrame({"day": np.array(days, dtype="datetime64[us]"), "geo": label, "value": 5.0, "cost": np.nan})
    return pd.concat([series, rows], ignore_index=True)


def test_spellings_of_one_geo_add_up(analyse, sales):
    values = sales()
    parts = {"Zürich": values.a / 2, " ZU\u0308RICH ": values.a / 2}
    row = analyse(values.drop(columns="a").assign(**parts), treatment="zürich")["mde"].iloc[0]
    assert row.treatment == '["Zürich"]' and row.mde == pytest.approx(analyse(values, treatment="a")["mde"].mde[0])


@pytest.mark.parametrize(("typed", "found"), [("7", "007"), ("010", "10"), ("3", "3.0"), ("01", "01"), ("1", "1")])
def test_codes_match_exactly_and_then_as_numbers(analyse, sales, typed, found):
    tables = analyse(sales().set_axis(["007", "10", "3.0", "01", "1", "x"], axis=1), treatment=typed)
    assert tables["tests"].treatment[0] == f'["{found}"]'
    assert "different geos: 01 and 1" in tables.check("geo_labels").detail


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"treatment": "nroth"}, "treatment names the geo 'nroth'.*Did you mean 'North'"),
        ({"treatment": "7", "control": "suoth"}, "control names the geo 'suoth'.*Did you mean 'South'"),
        ({"treatment": "001"}, "could be '01' or '1'"),
        ({"treatment": ["7", "007"]}, "has the geo '007' twice"),
        ({"treatment": "7", "control": "07"}, "'007' is in both treatment and control"),
        ({"search": {"include": "7", "exclude": "07"}}, "in both search.include and search.exclude"),
        ({"treatment": ["north", "south", "7", "01", "1"]}, "none is left for control"),
        ({"treatment": "7", "pretest": {"start": "2025-01-01"}}, "has 0 days of data.*from 2024-01-01 to 2024-07-18"),
        ({"treatment": "7", "test": {"start": "2024-01-03", "end": "2024-01-09"}}, "pretest has 2 days"),
    ],
)
def test_geos_and_days_that_the_data_lacks(analyse, sales, keys, message):
    with pytest.raises(DataError, match=message):
        analyse(sales(geos=5).set_axis(["North", "South", "007", "01", "1"], axis=1), **keys)["mde"]


def test_rows_without_a_geo_are_left_out(analyse, sales):
    clean = analyse(sales(), treatment="a")
    tables = analyse(with_rows(clean.series, ["2024-07-01", "2024-07-19"], [None, " "]), treatment="a")
    pd.testing.assert_frame_equal(tables["mde"], clean["mde"])
    assert (tables.check("geo_labels").status, tables.check("geo_labels").value) == ("warn", 2)


def test_a_source_without_values(analyse, sales):
    series = analyse.long(sales())
    for empty in (series[:0], series.assign(value=np.nan), series.assign(geo=None)):
        tables = analyse(empty, treatment="a")
        assert tables.inputs["last_day"] is None
        with pytest.raises(DataError, match="has no row with a date, a geo and a value"):
            tables["mde"]


def test_missing_geo_periods(analyse, sales):
    values = sales()
    values.loc[["2024-05-05", "2024-06-02"], "c"] = np.nan
    keys = {"treatment": "a", "test": TEST}
    zero, dropped = analyse(values, **keys), analyse(values, **keys, missing="drop_geo")
    pd.testing.assert_frame_equal(zero["results"], analyse(values.fillna(0), **keys)["results"])
    pd.testing.assert_frame_equal(dropped["results"], analyse(values.drop(columns="c"), **keys)["results"])
    assert "2 geo-periods of c (1 since the test began)" in zero.check("missing_values").detail
    assert "Left out: 1 geo" in dropped.check("missing_values").detail
    assert analyse(values, **keys, control="b", missing="error").check("missing_values").status == "pass"
    searched = analyse(values, search={}, missing="drop_geo").designs
    assert not (searched.treatment + searched.control).str.contains("c").any()
    for faulty, message in (
        ({"treatment": "a", "missing": "error"}, "'c' has no value on 2024-05-05"),
        ({"treatment": "c", "missing": "drop_geo"}, "Every treatment geo has missing values"),
        ({"search": {"include": "c"}, "missing": "drop_geo"}, "search.include has the geo 'c'"),
    ):
        with pytest.raises(DataError, match=message):
            analyse(values, **faulty)["mde"]


def test_a_geo_that_closed_long_ago_takes_no_part(analyse, sales):
    values = sales(400)
    values.loc["2024-02-01":, "f"] = np.nan
    assert "f" not in analyse(values, treatment="a", durations=[7], missing="error")["mde"].control[0]


def test_periods_missing_for_every_geo_are_left_out(analyse, sales):
    values = sales().drop(pd.to_datetime(["2024-05-05", "2024-06-01", "2024-06-20"]))
    tables = analyse(values, treatment="a", test=TEST)
    assert (len(tables["fit"]), len(tables["results"])) == (90, 13)
    assert "2 days without a value for any geo: 2024-05-05, 2024-06-01." in tables.check("missing_periods").detail
    with pytest.raises(DataError, match="no day dated from 2024-06-01 to 2024-06-01"):
        analyse(values, treatment="a", test={"start": "2024-06-01", "end": "2024-06-01"})["results"]


def test_stray_dates_shift_nothing(analyse, sales):
    clean = analyse(sales(60), treatment="a")
    tables = analyse(with_rows(clean.series, ["0001-01-01", "1970-01-01", "2025-02-01", "9999-12-31"]), treatment="a")
    pd.testing.assert_frame_equal(tables["mde"], clean["mde"])
    assert tables.check("stray_dates").value == 4 and tables.check("missing_periods").status == "pass"
    assert tables.inputs["last_day"] == date(2024, 2, 29)


def test_last_day_stops_at_the_cooldown(analyse, sales):
    tables = analyse(sales(), treatment="a", test=TEST, cooldown=2)
    assert tables.inputs["last_day"] == date(2024, 6, 16)


def test_weeks_are_detected_and_counted_as_periods(analyse, sales):
    keys = {"treatment": "a", "durations": [4]}
    weekly = analyse(sales(110, step="7D"), **keys, test={"start": "2025-12-01", "end": "2025-12-28"})
    daily = analyse(sales(110), **keys, test={"start": "2024-04-10", "end": "2024-04-13"})
    assert (weekly["mde"].period[0], weekly["tests"].status[0]) == ("week", "ended")
    assert weekly["mde"].mde[0] == daily["mde"].mde[0]
    pd.testing.assert_frame_equal(weekly["results"].drop(columns="day"), daily["results"].drop(columns="day"))
    assert weekly.check("partial_weeks").status == "pass"
    midweek = analyse(weekly.series, **keys, test={"start": "2025-12-03", "end": "2025-12-30"})
    assert "starts on a Wednesday" in midweek.check("partial_weeks").detail


@pytest.mark.parametrize(("days_later", "part", "whole"), [(6, 1, True), (5, 1, False), (60, 3 / 7, False)])
def test_an_incomplete_last_week_is_left_out(analyse, sales, days_later, part, whole):
    values = sales(60, step="7D")
    values.iloc[-1] *= part
    tables = analyse(analyse.long(values).assign(as_of=values.index[-1] + pd.Timedelta(days=days_later)), treatment="a")
    assert len(tables["fit"]) == (60 if whole else 59)
    assert tables.check("partial_weeks").status == ("pass" if whole else "warn")


def test_dates_that_are_neither_days_nor_weeks(analyse, sales):
    with pytest.raises(DataError, match="about 31 days apart"):
        analyse(sales(30, step="MS"), treatment="a")["mde"]
    with pytest.raises(DataError, match="dated on Mondays, but 2024-02-07 is a Wednesday"):
        analyse(with_rows(analyse.long(sales(30, step="7D")), ["2024-02-07"]), treatment="a")["mde"]


def test_a_pretest_shorter_than_the_duration(analyse, sales):
    short, long = analyse(sales(20), treatment="a", durations=[20, 21])["mde"].itertuples()
    assert (short.reason, long.reason) == ("short_history", "short_pretest")
    assert short.mde > 0 and pd.isna(long.mde) and pd.isna(long.baseline) and long.sigma == short.sigma


@pytest.mark.parametrize(
    ("columns", "reason"),
    [
        ({"a": 0.1}, "no_variance"),
        ({"a": 0.0}, "no_variance"),
        ({"b": 0.1}, "no_variance"),
        ({"a": lambda values: 0.3 * values.b + 7}, "perfect_fit"),
    ],
)
def test_series_without_noise(analyse, sales, columns, reason):
    tables = analyse(sales().assign(**columns), treatment="a", control="b", test=TEST, cost="spend")
    assert set(tables["mde"].reason) == set(tables["results"].reason) == {reason}
    assert tables["mde"].mde.isna().all() and tables["results"].p_value.isna().all()
    assert tables.check("correlation").status == "fail" and len(tables["fit"]) == 90


def test_zero_and_negative_baselines(analyse, sales):
    values = sales()
    positive, negative = (analyse(sign * values, treatment="a", test=TEST) for sign in (1, -1))
    assert negative["mde"].mde_rel[0] == pytest.approx(positive["mde"].mde_rel[0])
    assert negative["results"].cumulative_lift[13] == pytest.approx(-positive["results"].cumulative_lift[13])
    values.iloc[-14:, 0] = 0
    row = analyse(values, treatment="a")["mde"].iloc[0]
    assert row.reason == "zero_baseline" and row.mde > 0 and pd.isna(row.mde_rel)


def test_values_too_large_to_square(analyse, sales):
    with pytest.raises(DataError, match="cannot be analysed"):
        analyse(sales() * 1e200, treatment="a")["mde"]
