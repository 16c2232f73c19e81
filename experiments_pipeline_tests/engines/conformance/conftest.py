import pytest

from experiments_pipeline_tests.engines.conformance.rigs import rig_class


@pytest.fixture(scope="module")
def rig(request):
    """The rig of the engine that `on_each_engine` has chosen."""
    return rig_class(request.param)(request.param, request.getfixturevalue)


@pytest.fixture(scope="module")
def run(rig):
    """Gives the rows of a query in the engine's SQL, which may read the awkward rows as `given`."""
    with rig.given() as run:
        yield run
