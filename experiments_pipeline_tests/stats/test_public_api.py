import doctest
import inspect
import re
import subprocess
import sys
from dataclasses import fields
from functools import cached_property
from pathlib import Path

import pytest

from experiments_pipeline import stats

PAGE = (Path(__file__).parents[2] / "docs" / "python.md").read_text(encoding="utf-8")
PUBLIC = {name: getattr(stats, name) for name in stats.__all__}
MEMBERS = {
    f"{owner}.{name}": member
    for owner, value in PUBLIC.items()
    for name, member in vars(value).items()
    if not name.startswith("_") and (inspect.isroutine(member) or isinstance(member, property | cached_property))
}


@pytest.mark.parametrize("name", PUBLIC | MEMBERS)
def test_the_docstring_names_every_argument_and_its_example_runs(name):
    value = (PUBLIC | MEMBERS)[name]
    text = inspect.getdoc(value)
    arguments = set(inspect.signature(value).parameters) - {"self"} if callable(value) else set()
    described = re.findall(r"\w+", " ".join(re.findall(r"^    ([\w, ]+): ", text, re.MULTILINE)))
    assert arguments <= set(described)
    assert inspect.isclass(value) or "Returns:" in text
    found = doctest.DocTestRunner().run(doctest.DocTestParser().get_doctest(text, dict(PUBLIC), name, None, 0))
    assert found.attempted and not found.failed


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
