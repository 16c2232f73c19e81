"""What follows from declaring a step, a table or a check."""

import pandas as pd
import pytest

from experiments_pipeline.runtime.checks import Finding, check, checks_step, checks_table
from experiments_pipeline.runtime.connections import Connections
from experiments_pipeline.runtime.lineage import Inputs, Lineage
from experiments_pipeline.runtime.step import result_table, step
from experiments_pipeline.store.contract import Table, count, key

OWNER = key("experiment", "Its name.")
SIZES = Table("sizes", "A size.", OWNER, count("size", "How many."))


@step(SIZES, "raw")
def rows(sources) -> int:
    return 3


def doubled(rows):
    doubled.calls += 1
    return 2 * rows


@result_table(SIZES, "results")
def sizes(name, doubled) -> pd.DataFrame:
    return SIZES.frame([{"experiment": name, "size": doubled}])


@check()
def large(doubled):
    """Whether it is large.

    This paragraph is for programmers.
    """
    return Finding("(all)", "warn", doubled, "It is.")


@check()
def absent(name):
    """It never applies."""
    yield from ()


def last_day(as_of):
    return as_of


def lineage(*steps):
    return Lineage("experiment", steps, [doubled, last_day], "published")


FINDINGS = checks_step(checks_table("findings", "Findings.", OWNER, "thing"), "results", "Checks.", [large, absent])


def test_parameters_give_the_lineage_and_tables_are_published():
    whole = lineage(rows, sizes, FINDINGS)
    assert {name: whole.upstream(each) for name, each in whole.assets.items()} == {
        "rows": [],
        "sizes": ["rows"],
        "findings": ["rows"],
        "published_experiment": ["sizes", "findings"],
        "experiment_report": ["published_experiment"],
    }
    assert [name for name, each in whole.assets.items() if whole.reads_sources(each)] == ["rows"]
    assert [table.name for table in whole.tables] == ["sizes", "findings"]
    assert FINDINGS.checks == {"large": "Whether it is large.", "absent": "It never applies."}


def test_a_provider_is_called_once_and_nothing_else_is_opened(folder):
    folder.write("experiments.yml", {})
    doubled.calls = 0
    with Connections(folder.project, "trial", folder.path / "work") as connections:
        inputs = Inputs(lineage(rows, sizes, FINDINGS), connections, name=lambda: "trial", rows=lambda: 4)
        assert inputs.compute(sizes).to_numpy().tolist() == [["trial", 8]]
        assert inputs.compute(FINDINGS).to_numpy().tolist() == [["trial", "large", "(all)", "warn", 8, "It is."]]
    assert doubled.calls == 1
    assert not (folder.path / "work").exists()


def test_a_misspelt_parameter_or_a_wrong_order_is_refused_at_once():
    @result_table(SIZES, "results")
    def misspelt(row) -> pd.DataFrame: ...

    with pytest.raises(
        ValueError, match=r"misspelt takes row, which is no input and no earlier step\. Did you mean 'rows'"
    ):
        lineage(rows, misspelt)
    with pytest.raises(ValueError, match="sizes takes rows, which is no input and no earlier step"):
        lineage(sizes, rows)
