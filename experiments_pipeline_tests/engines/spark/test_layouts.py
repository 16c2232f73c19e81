"""ISO weeks and wide tables on Spark."""

import pytest

from experiments_pipeline_tests.geo.test_layouts import assert_weeks_and_dashes_are_read, assert_wide_query_is_read

pytestmark = pytest.mark.spark


def test_weeks_and_dashes_in_text(folder, server):
    assert_weeks_and_dashes_are_read(folder, server.url)


def test_a_wide_query(folder, server):
    assert_wide_query_is_read(folder, server.url)
