"""Geos that are sums of others: finding them, and what the project file can say about them."""

import json

import numpy as np
import pandas as pd
import pytest

from experiments_pipeline.errors import DataError
from experiments_pipeline.geo.sums.detect import find_sums

pytestmark = pytest.mark.slow

TEST = {"start": "2024-04-01", "end": "2024-04-14"}


def found(values):
    return {geo: set(parts) for geo, parts in find_sums(np.nan_to_num(values), ~np.isnan(values)).items()}


def with_sums(values, *sets):
    return np.column_stack([values, *(values[:, sorted(parts)].sum(axis=1) for parts in sets)])


def sides(tables):
    row = tables["tests"].iloc[0]
    return json.loads(row.treatment), json.loads(row.control)


@pytest.fixture
def country(sales):
    """North is a and b, South is c to e, and f is in no region."""
    values = sales(105)
    return values.assign(North=values.a + values.b, South=values.c + values.d + values.e, Total=values.sum(axis=1))


@pytest.mark.parametrize(
    ("periods", "geos", "size", "decimals"),
    [(10, 6, 6, 0), (104, 2, 2, 2), (104, 20, 2, 0), (104, 300, 50, 0), (30, 300, 300, 0), (104, 12, 5, -1)],
)
def test_a_sum_is_found_after_rounding(sales, periods, geos, size, decimals):
    parts = set(np.random.default_rng(0).choice(geos, size, replace=False).tolist())
    assert found(with_sums(sales(periods, geos).to_numpy(), parts).round(decimals)) == {geos: parts}


def test_nested_and_crossing_sums_are_traced_to_plain_geos(sales):
    sets = [{0, 3, 7}, {1, 4, 8, 9}, {0, 1, 3, 4, 7, 8, 9}, {2, 3, 4}, set(range(12)), {5}]
    assert found(with_sums(sales(104, 12).to_numpy(), *sets).round()) == dict(enumerate(sets, 12))


@pytest.mark.parametrize("fault", ["lost", "closed", "late", "revised", "young", "negative", "converted"])
def test_a_sum_is_found_in_untidy_data(sales, fault):
    parts, values = {1, 4, 6, 9}, sales(104, 12).to_numpy(copy=True)
    if fault == "closed":
        values[40:, 4] = 0
    if fault == "negative":
        values -= 1500
    values = with_sums(values, parts).round()
    if fault == "lost":
        values[:, :12][np.random.default_rng(0).random((104, 12)) < 0.05] = np.nan
    if fault in ("closed", "late"):
        values[40 if fault == "closed" else -3 :, 4] = np.nan
    if fault == "revised":
        values[[5, 50, 77], 12] *= 0.9
    if fault == "young":
        values[:60, 12] = np.nan
    assert found(values * (1.0837 if fault == "converted" else 1)) == {12: parts}


@pytest.mark.parametrize("periods", [3, 6, 104])
def test_chance_matches_are_no_sums(sales, periods):
    rng, values = np.random.default_rng(0), sales(periods, 10).to_numpy()
    for clean in (
        values,
        (values / 1500).round(),
        rng.poisson(values / 1000).astype(float),
        rng.poisson(0.05, values.shape) * 49.99,
        np.column_stack(
            [values, np.zeros((periods, 2)), np.ones((periods, 2)), values[:, 0] + rng.normal(size=periods)]
        ),
        values[:, :1] * np.arange(1, 6),
    ):
        assert found(clean) == {}


def test_sums_change_no_result_and_are_named(analyse, country):
    keys = {"treatment": "a", "test": TEST, "durations": [14], "search": {"max_treatment_share": 0.2, "top": 1}}
    clean, tables = analyse(country[list("abcdef")], **keys), analyse(country, **keys)
    for name in ("results", "mde"):
        pd.testing.assert_frame_equal(tables[name], clean[name])
    pd.testing.assert_frame_equal(tables.designs, clean.designs)
    check = tables.check("summed_geos")
    assert (check.status, check.value) == ("warn", 3)
    assert "Left out North, South, Total." in check.detail and "North is the sum of 2 geos (a, b)." in check.detail


def test_exclude_quiets_the_warning_and_keeps_the_share(analyse, country):
    tables = analyse(country, treatment="a", exclude=["north", "south", "total"], durations=[14])
    assert tables.check("summed_geos").status == "pass"
    assert tables["mde"].treatment_share[0] == pytest.approx(country.a[-90:].sum() / country.Total[-90:].sum())


@pytest.mark.parametrize(
    ("keys", "treatment", "control"),
    [
        ({"treatment": "North"}, ["North"], list("cdef")),
        ({"treatment": ["North", "a"]}, ["North"], list("cdef")),
        ({"treatment": ["North", "a", "b"]}, ["a", "b"], list("cdef")),
        ({"treatment": "North", "control": ["a", "South", "c", "Total"]}, ["North"], ["South"]),
        ({"treatment": "a", "control": ["North", "f"]}, ["a"], ["f"]),
        ({"treatment": "North", "exclude": list("abcdef")}, ["North"], ["South"]),
        ({"treatment": "c", "exclude": ["a", "b"]}, ["c"], list("def")),
        ({"search": {"include": "North", "treatment_size": 1}, "durations": [28]}, ["North"], list("cdef")),
    ],
)
def test_no_geo_counts_twice_when_the_project_file_names_a_sum(analyse, country, keys, treatment, control):
    assert sides(analyse(country, **keys)) == (treatment, control)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"treatment": "a", "control": "Total"}, "No geo is left for control: 'Total' is a sum that holds 'a'"),
        ({"treatment": "Total"}, "No geo is left for control: 'a' is a part of 'Total'"),
        ({"treatment": ["North", "Coast"]}, "sums that share the geo 'b'"),
    ],
)
def test_sums_that_leave_no_design(analyse, country, keys, message):
    with pytest.raises(DataError, match=message):
        analyse(country.assign(Coast=country.b + country.f), **keys)["mde"]


def test_one_of_two_copies_is_kept(analyse, sales):
    values = sales(105, 4).assign(twin=lambda each: each.b)
    assert "twin is a copy of b" in analyse(values, treatment="a").check("summed_geos").detail
    assert sides(analyse(values, treatment="twin")) == (["twin"], ["a", "c", "d"])
    assert sides(analyse(values, treatment="a", exclude="b")) == (["a"], ["c", "d", "twin"])
    assert analyse(values, treatment="b", control="twin")["mde"].reason[0] == "perfect_fit"


def test_a_total_that_holds_rows_without_a_geo_and_is_loaded_first(analyse, sales):
    values = sales(105)
    values = values.assign(Total=values.sum(axis=1)).rename(columns={"f": " "})
    values.iloc[-2:, :-1] = np.nan
    tables = analyse(values, treatment="a", test=TEST)
    assert sides(tables) == (["a"], list("bcde")) and len(tables["results"]) == 12
