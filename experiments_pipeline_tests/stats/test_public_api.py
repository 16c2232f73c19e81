import doctest
import re
import subprocess
import sys
from dataclasses import fields
from pathlib import Path

from experiments_pipeline import stats

PAGE = (Path(__file__).parents[2] / "docs" / "python.md").read_text(encoding="utf-8")


def test_the_documented_examples_run():
    examples = "\n".join(re.findall(r"```pycon\n(.*?)```", PAGE, re.DOTALL))
    found = doctest.DocTestRunner().run(doctest.DocTestParser().get_doctest(examples, {}, "python.md", None, 0))
    assert found.attempted and not found.failed


def test_every_public_name_and_result_is_documented():
    names = [*stats.__all__, *(field.name for field in fields(stats.Comparison))]
    assert [name for name in names if not re.search(f"`{name}[`(]", PAGE)] == []


def test_it_imports_neither_dagster_nor_a_database():
    script = "import sys, experiments_pipeline.stats; print(*sys.modules)"
    loaded = set(subprocess.check_output([sys.executable, "-c", script], text=True).split())
    assert "scipy" in loaded and not loaded & {"dagster", "duckdb", "pandas", "pydantic", "sqlalchemy"}
