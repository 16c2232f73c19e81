"""Geos that the project file puts on neither side."""

import numpy as np
import pandas as pd
import pytest

from experiments_pipeline.errors import DataError

KEYS = {"treatment": "a", "durations": [7], "test": {"start": "2024-04-01", "end": "2024-04-14"}}


@pytest.mark.parametrize("keys", [{"exclude": "F", "search": {"top": 1}}, {"search": {"exclude": "f", "top": 1}}])
def test_an_excluded_geo_reaches_neither_the_readout_nor_the_search(analyse, sales, keys):
    values = sales(105)
    values.iloc[:5, :5] = values.iloc[50, 5] = np.nan
    tables = analyse(values, **KEYS, **keys, missing="error")
    pd.testing.assert_frame_equal(tables["results"], analyse(values.drop(columns="f"), **KEYS)["results"])
    assert not (tables.designs.treatment + tables.designs.control).str.contains("f").any()


def test_a_given_design_may_use_what_only_the_search_excludes(analyse, sales):
    row = analyse(sales(105), **KEYS, control=["b", "c"], search={"exclude": ["a", "b"], "top": 1})["tests"].iloc[0]
    assert (row.treatment, row.control) == ('["a"]', '["b", "c"]')


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"treatment": "7", "exclude": "nroth"}, "exclude names the geo 'nroth'.*Did you mean 'North'"),
        ({"treatment": "7", "exclude": "07"}, "'007' is in both treatment and exclude"),
        ({"treatment": "7", "exclude": ["north", "south"]}, "in treatment or excluded, so none is left for control"),
    ],
)
def test_exclusions_that_the_data_refuses(analyse, sales, keys, message):
    with pytest.raises(DataError, match=message):
        analyse(sales(30, 3).set_axis(["North", "South", "007"], axis=1), **keys)["mde"]
