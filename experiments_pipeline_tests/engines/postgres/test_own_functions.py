"""PostgreSQL's own functions beside translated ones, and how the commands show a refusal."""

import re

import pytest

from experiments_pipeline.engines.postgres import ENGINE
from experiments_pipeline_tests.differential import translated
from experiments_pipeline_tests.engines.conformance.test_analyses import write_filtered
from experiments_pipeline_tests.postgres_server import connect


def test_the_arguments_of_postgresqls_own_functions_keep_duckdbs_meaning(postgres):
    written = "to_char(round(2.5::double) + 1 / 2, 'FM9.9') || initcap(substr('abc', -2))"
    with connect(postgres) as connection:
        assert connection.execute(f"SELECT {translated(written, ENGINE)}").fetchall() == [("3.5Bc",)]


@pytest.mark.parametrize("command", ["check", pytest.param("run", marks=pytest.mark.e2e)])
@pytest.mark.parametrize(
    ("where", "sql"),
    [("hash(amount) > 1", "select * from orders"), ("amount > 1", "select * from orders where hash(amount) > 1")],
)
def test_the_commands_show_a_refusal(folder, postgres, command, where, sql):
    finished = write_filtered(folder, postgres, where, sql).command(command)
    assert finished.status == 1
    assert re.search(r"amount.*PostgreSQL: hash is not known.*dialect: native", " ".join(finished.err.split()))
