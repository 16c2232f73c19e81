import shutil

import dagster as dg
import pytest

from experiments_pipeline.defs.build import build_definitions
from experiments_pipeline.defs.instance import open_instance
from experiments_pipeline.defs.partitions import register_partitions
from experiments_pipeline.project.model import Project
from experiments_pipeline_tests.ticks import Sensor


@pytest.fixture(scope="session")
def empty_instance(tmp_path_factory):
    """Copying its files is much quicker than Dagster's making them."""
    root = tmp_path_factory.mktemp("instance")
    open_instance(Project().at(root)).dispose()
    return root / "output"


@pytest.fixture
def instance(folder, empty_instance):
    shutil.copytree(empty_instance, folder.path / "output", dirs_exist_ok=True)
    with open_instance(Project().at(folder.path)) as instance:
        yield instance


@pytest.fixture
def tick(folder, instance):
    return Sensor(folder, instance)


@pytest.fixture
def materialize(folder, instance):
    """Runs some or all of an experiment's assets, as the UI does."""

    def run(*assets, as_of=None):
        register_partitions(instance, folder.project)
        job = build_definitions(folder.path).resolve_job_def("analyse_experiment")
        return job.execute_in_process(
            {"resources": {"project": {"config": {"as_of": as_of}}}},
            instance,
            partition_key="trial",
            raise_on_error=False,
            asset_selection=[dg.AssetKey(name) for name in assets] or None,
        )

    return run
