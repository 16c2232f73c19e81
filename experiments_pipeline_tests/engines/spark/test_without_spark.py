from importlib.util import find_spec

import pytest

from experiments_pipeline.engines.spark.launch import require_java
from experiments_pipeline.errors import DatabaseError
from experiments_pipeline_tests.engines.conformance.shop import write_small


@pytest.mark.skipif(find_spec("pyspark") is not None, reason="the extra is installed")
@pytest.mark.parametrize("warehouse", ["local[2]", "sc://localhost:1/;token=open-sesame"])
def test_a_missing_extra_is_named(folder, warehouse):
    with pytest.raises(DatabaseError, match=r'install the spark extra: pip install "\.\[spark\]"') as refusal:
        write_small(folder, warehouse).analyse()
    assert "sesame" not in str(refusal.value)


def test_a_java_home_without_java_is_named(tmp_path, monkeypatch):
    monkeypatch.setenv("JAVA_HOME", str(tmp_path))
    with pytest.raises(DatabaseError, match=r"none in JAVA_HOME .* Install Java 17 or later"):
        require_java()
