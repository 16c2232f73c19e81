import itertools
import json

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from experiments_pipeline.errors import DataError
from experiments_pipeline.geo.methods.base import PlaceboWindow
from experiments_pipeline.geo.methods.tbr import TimeBasedRegression
from experiments_pipeline.geo.search.designs import DesignSearch
from experiments_pipeline.geo.types import GeoDesign, SearchLimits
from experiments_pipeline.project.geo import GeoTest

TBR = TimeBasedRegression(GeoTest(source="sales", value="sales", treatment=["a"]))
TEST = {"start": "2024-06-01", "end": "2024-06-10"}


def score(values, design):
    y, x = design.totals(values)
    return np.sqrt(np.linalg.lstsq(np.column_stack([np.ones_like(x), x]), y, rcond=None)[1][0]) / y[-7:].sum()


def subsets(geos, sizes):
    return [each for size in range(sizes[0], sizes[1] + 1) for each in itertools.combinations(geos, size)]


def allowed(values, limits):
    for treatment in subsets(np.flatnonzero(limits.treatable).tolist(), limits.treatment_size):
        share = values[:, list(treatment)].sum() / values.sum()
        if set(np.flatnonzero(limits.included)) <= set(treatment) and share <= (limits.max_treatment_share or 1):
            rest = [geo for geo in np.flatnonzero(limits.controllable).tolist() if geo not in treatment]
            for control in subsets(rest, limits.control_size or (max(1, len(rest)), len(rest))):
                yield GeoDesign(treatment, control)


sizes = st.tuples(st.integers(1, 3), st.integers(0, 2)).map(lambda pair: (pair[0], sum(pair)))


@settings(max_examples=120, deadline=None)
@given(
    roles=st.lists(st.sampled_from(["free"] * 5 + ["included", "excluded", "control"]), min_size=6, max_size=6),
    treatment_size=sizes,
    control_size=st.none() | sizes,
    share=st.none() | st.floats(0.1, 0.9),
    seed=st.integers(0, 99),
)
def test_limits_hold_and_the_exhaustive_search_is_optimal(sales, roles, treatment_size, control_size, share, seed):
    values, role = sales(30, seed=seed).to_numpy(), np.array(roles)
    pool = role == ("control" if "control" in roles else "free")
    limits = SearchLimits(
        np.isin(role, ["free", "included"]), pool, role == "included", treatment_size, control_size, share
    )
    scores = {design: score(values, design) for design in allowed(values, limits)}
    best = {}
    for design in sorted(scores, key=scores.get):
        best.setdefault(design.treatment, design)
    assert DesignSearch(limits).best(values, 7, 4) == list(best.values())[:4]
    greedy = DesignSearch(limits, exhaustive_cells=-1).best(values, 7, 4)
    assert set(greedy) <= set(scores) and bool(greedy) == bool(scores)
    assert greedy == sorted(greedy, key=scores.get)


@pytest.mark.parametrize("control_size", [None, (1, 3)])
def test_greedy_comes_close_to_the_optimum(sales, control_size):
    everyone = np.ones(12, dtype=bool)
    limits = SearchLimits(everyone, everyone, ~everyone, (1, 3), control_size)
    searches = DesignSearch(limits), DesignSearch(limits, exhaustive_cells=0)
    assert [search.exhaustive for search in searches] == [True, False]
    ratios = []
    for seed in range(10):
        values = sales(90, 12, seed).to_numpy()
        optimum, greedy = (score(values, search.best(values, 7, 1)[0]) for search in searches)
        ratios.append(greedy / optimum)
    assert np.mean(ratios) < 1.03


def test_replay_holds_on_later_data_where_the_winners_own_history_does_not():
    everyone, rng, found = np.ones(12, dtype=bool), np.random.default_rng(0), []
    search = DesignSearch(SearchLimits(everyone, everyone, ~everyone, (2, 2)))
    for _ in range(500):
        values = 100 + rng.normal(0, 10, (60, 1)) + rng.normal(size=(60, 12)) + rng.normal(0, 0.3, (60, 12)).cumsum(0)
        y, x = search.best(values[25:55], 5, 1)[0].totals(values)
        z = abs(next(TBR.placebo_errors(y, x, PlaceboWindow(slice(25, 55), slice(55, 60)))))
        own = TBR.calibrate(y[:55], x[:55], 30, 5)
        cautious = TBR.more_cautious(30, search.replay(TBR, values[:55], 30, 5), own)
        found.append([z > TBR.critical(TBR.df(30, each)) * each.inflation for each in (own, cautious)])
    flattered, replayed = np.mean(found, axis=0) / 2
    assert 0.07 < replayed < 0.13 < flattered


def test_designs_are_ranked_within_limits_and_repeatable(analyse, sales):
    search = {"treatment_size": [2, 3], "control_size": [2, 3], "include": "A", "exclude": "b", "top": 4}
    search["max_treatment_share"] = 0.4
    tables = analyse(sales(geos=9), search=search)
    for _, designs in tables.designs.groupby("duration"):
        assert list(designs.position) == [1, 2, 3, 4] and designs.mde_rel.is_monotonic_increasing
    for row in tables.designs.itertuples():
        treatment, control = set(json.loads(row.treatment)), set(json.loads(row.control))
        assert "a" in treatment and "b" not in treatment | control and not treatment & control
        assert {len(treatment), len(control)} <= {2, 3} and row.treatment_share <= 0.4
        assert row.inflation >= row.search_inflation
    best = tables.designs[tables.designs.position == 1].reset_index(drop=True)
    pd.testing.assert_frame_equal(tables["mde"], best[tables["mde"].columns])
    assert tables["tests"].treatment[0] == best.treatment[0] and tables.check("correlation", "28 days").status == "pass"
    shuffled = analyse(tables.series.sample(frac=1, random_state=0), search=search | {"top": 1})
    pd.testing.assert_frame_equal(shuffled.designs, best)


def test_a_planted_pair_is_found_but_not_an_exact_copy(analyse, sales):
    values = sales()
    values["b"] = 2 * values.a + np.random.default_rng(0).normal(size=200)
    values["d"] = 3 * values.c
    best = analyse(values, search={"treatment_size": 1, "control_size": 1}).designs.iloc[0]
    assert {*json.loads(best.treatment), *json.loads(best.control)} == {"a", "b"}


def test_a_given_control_is_kept(analyse, sales):
    designs = analyse(sales(), search={}, control=["e", "f"]).designs
    assert set(designs.control) == {'["e", "f"]'} and not designs.treatment.str.contains("e|f").any()


def test_a_fixed_design_keeps_its_searched_mde_and_the_readout_uses_it(analyse, sales):
    values, keys = sales(geos=14), {"search": {}, "durations": [10]}
    plan = analyse(values[:"2024-05-31"], **keys)["mde"]
    keys |= {"treatment": json.loads(plan.treatment[0]), "test": TEST}
    fixed, naive = analyse(values, **keys, calibration="search"), analyse(values, **keys)
    pd.testing.assert_frame_equal(fixed["mde"], plan)
    other_durations = analyse(values, **keys | {"durations": [14]}, calibration="search")
    assert other_durations["results"].inflation[0] == plan.inflation[0] > naive["results"].inflation[0]
    assert fixed["results"].effect_upper[0] > naive["results"].effect_upper[0]
    assert (fixed.check("selection").status, naive.check("selection").status) == ("pass", "warn")


def test_a_duration_beyond_the_pretest_has_no_design(analyse, sales):
    tables = analyse(sales(20), search={}, durations=[28])
    assert tables.designs.empty and tables["fit"].empty and pd.isna(tables["tests"].treatment[0])
    assert (tables["mde"].reason[0], tables.check("history", "28 days").status) == ("short_pretest", "warn")
    with pytest.raises(DataError, match="pretest at least as long as the test"):
        analyse(sales(), search={}, treatment="a", calibration="search", test=TEST, pretest={"start": "2024-05-25"})


@pytest.mark.parametrize(
    ("search", "message"),
    [
        ({"treatment_size": 7}, "treatment_size needs 7 geos, and 6 can be treated"),
        ({"treatment_size": 6}, "control needs 1 geo, and a treatment of 6 leaves 0"),
        ({"treatment_size": 3, "control_size": 3, "exclude": "a"}, "control needs 3 geos"),
        ({"max_treatment_share": 0.01}, r"smallest treatment holds \d\.\d% of the total"),
        ({"include": ["a", "b", "c"], "max_treatment_share": 0.2}, "max_treatment_share is 20.0%"),
        ({"exclude": "zz"}, "search.exclude names the geo 'zz'"),
    ],
)
def test_limits_that_no_design_meets(analyse, sales, search, message):
    with pytest.raises(DataError, match=message):
        analyse(sales(), search=search)


def test_constant_geos_give_no_design(analyse, sales):
    with pytest.raises(DataError, match="no design with an MDE"):
        analyse(sales() * 0 + 0.1, search={})
