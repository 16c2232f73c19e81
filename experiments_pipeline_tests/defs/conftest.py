import dagster as dg
import pytest

from experiments_pipeline.definitions import build_definitions
from experiments_pipeline.defs.instance import open_instance, register_partitions
from experiments_pipeline.project.model import Project


@pytest.fixture
def instance(folder):
    with open_instance(Project().at(folder.path)) as instance:
        yield instance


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
