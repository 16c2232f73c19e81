import shutil

import pytest

from experiments_pipeline_tests.folder import Folder
from experiments_pipeline_tests.report import projects


def _reported(write, path):
    folder = write(Folder(path)).analyse()
    assert folder.command("report").status == 0
    return folder


@pytest.fixture(scope="session")
def hostile(tmp_path_factory):
    return _reported(projects.hostile, tmp_path_factory.mktemp("hostile"))


@pytest.fixture(scope="session")
def edges(tmp_path_factory):
    return _reported(projects.edges, tmp_path_factory.mktemp("edges"))


@pytest.fixture(scope="session")
def journeys(tmp_path_factory):
    return _reported(projects.journeys, tmp_path_factory.mktemp("journeys"))


@pytest.fixture
def own_edges(edges, tmp_path):
    """A copy that a test may change."""
    return Folder(shutil.copytree(edges.path, tmp_path / "edges"))
