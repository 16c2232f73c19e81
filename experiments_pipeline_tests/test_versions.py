"""The versions that we allow are those that we test."""

import tomllib

from packaging.requirements import Requirement
from packaging.version import Version

from experiments_pipeline_tests.folder import REPOSITORY


def test_every_floor_is_the_version_that_the_lowest_run_installs():
    project = tomllib.loads((REPOSITORY / "pyproject.toml").read_text(encoding="utf-8"))["project"]
    declared = map(Requirement, [*project["dependencies"], *project["optional-dependencies"]["postgres"]])
    floors = {each.name: Version(at.version) for each in declared for at in each.specifier if at.operator == ">="}
    pins = dict(
        line.split("==") for line in (REPOSITORY / "constraints-lowest.txt").read_text(encoding="utf-8").split()
    )
    assert len(floors) > 15
    assert floors == {name: Version(pins[name]) for name in floors}
