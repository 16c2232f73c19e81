"""The files that simulate writes."""

from collections.abc import Iterator
from pathlib import Path

import pandas as pd
import pyarrow as pa
import pytest

from experiments_pipeline.errors import ProjectError
from experiments_pipeline.project.load import load_project
from experiments_pipeline.simulation.files import write_chunks
from experiments_pipeline.simulation.shop import simulate
from experiments_pipeline.simulation.truth import (
    APP_EXPERIMENTS,
    APP_FIRST_DAY,
    CAMPAIGN,
    EXPERIMENTS,
    LAST_DAY,
    TrueGroup,
)

SEEDS = Path(__file__).parents[2] / "seeds"


def test_the_committed_seeds_are_what_simulate_writes(tmp_path: Path) -> None:
    written = simulate(tmp_path)
    assert {path.name for path in written} == {path.name for path in (SEEDS / "data").glob("[!.]*")}
    changed = [path.name for path in written if path.read_bytes() != (SEEDS / "data" / path.name).read_bytes()]
    assert not changed, "run `experiments-pipeline simulate --project seeds --force`"


def test_the_demo_project_describes_what_was_simulated() -> None:
    project = load_project(SEEDS)
    assert list(project.experiments) == [truth.name for truth in (*EXPERIMENTS, *APP_EXPERIMENTS)]
    assert set(TrueGroup().lifts) <= set(project.metrics)
    for truth in EXPERIMENTS:
        experiment = project.experiments[truth.name]
        steps = {step.begins.date(): step.share for step in experiment.allocation.steps}
        assert truth.allocation in (steps, {truth.start: experiment.allocation.share})
        assert (experiment.start, experiment.end, experiment.control) == (truth.start, LAST_DAY, truth.control)
        assert experiment.declared_groups == tuple(truth.groups)
    for trial in APP_EXPERIMENTS:
        experiment = project.experiments[trial.name]
        assert (experiment.start, experiment.end, set(experiment.roles)) == (APP_FIRST_DAY, LAST_DAY, set(trial.lifts))
    geo = project.geo_tests[CAMPAIGN.name]
    assert geo.test
    assert (geo.treatment, geo.test.start, geo.test.end) == (CAMPAIGN.regions, CAMPAIGN.start, CAMPAIGN.end)


def test_parquet_and_csv_hold_the_same_rows(tmp_path: Path) -> None:
    simulate(tmp_path, units=200)
    files = [path for path in simulate(tmp_path, units=200, file_format="parquet") if path.suffix == ".parquet"]
    assert len(files) == 6
    for path in files:
        assert pd.read_parquet(path).astype(str).equals(pd.read_csv(path.with_suffix(".csv")).astype(str))


def test_another_seed_gives_other_rows(tmp_path: Path) -> None:
    for seed in (1, 2):
        simulate(tmp_path / str(seed), units=50, seed=seed)
    assert (tmp_path / "1/data/orders.csv").read_text() != (tmp_path / "2/data/orders.csv").read_text()


@pytest.mark.parametrize("seed", range(5))
def test_one_unit_still_gives_every_file_its_columns(tmp_path: Path, seed: int) -> None:
    simulate(tmp_path, units=1, seed=seed)
    for name in ("users.csv", "assignments.csv", "orders.csv", "app_assignments.csv", "app_events.csv"):
        assert list(pd.read_csv(tmp_path / "data" / name)) == list(pd.read_csv(SEEDS / "data" / name, nrows=0))


@pytest.mark.parametrize(("units", "seed", "message"), [(0, 1, "at least 1 unit"), (10, -1, "from 0 up")])
def test_impossible_settings_are_refused(tmp_path: Path, units: int, seed: int, message: str) -> None:
    with pytest.raises(ProjectError, match=message):
        simulate(tmp_path, units=units, seed=seed)


def test_real_data_is_not_overwritten(tmp_path: Path) -> None:
    orders = tmp_path / "data" / "orders.csv"
    orders.parent.mkdir()
    orders.write_text("real")
    with pytest.raises(ProjectError, match="not simulated"):
        simulate(tmp_path, units=10)
    assert orders.read_text() == "real"


def test_a_folder_that_cannot_be_made_is_named(tmp_path: Path) -> None:
    (tmp_path / "data").touch()
    with pytest.raises(ProjectError, match=r"Cannot write to .*data"):
        simulate(tmp_path, units=10)


def test_an_interrupted_write_leaves_the_earlier_file(tmp_path: Path) -> None:
    def interrupted() -> Iterator[dict[str, pa.Table]]:
        yield {"rows": pa.table({"n": [2]})}
        raise KeyboardInterrupt

    write_chunks(tmp_path, [{"rows": pa.table({"n": [1]})}], "csv")
    with pytest.raises(KeyboardInterrupt):
        write_chunks(tmp_path, interrupted(), "csv")
    assert {path.name: path.read_text() for path in tmp_path.iterdir()} == {"rows.csv": "n\n1\n"}
