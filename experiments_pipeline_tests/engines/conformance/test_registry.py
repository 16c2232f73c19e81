"""Every registered engine is in this suite, is declared cheaply, and is known by name only in its own package."""

import ast
import re
import subprocess
import sys
from pkgutil import resolve_name

import pytest

from experiments_pipeline.engines.registry import ENGINES
from experiments_pipeline_tests.engines.conformance.rigs import RIGS
from experiments_pipeline_tests.folder import REPOSITORY

PACKAGE = REPOSITORY / "experiments_pipeline"
each_engine = pytest.mark.parametrize("engine", ENGINES, ids=lambda engine: engine.dialect)


def test_every_engine_has_a_rig():
    assert sorted(RIGS) == sorted(engine.dialect for engine in ENGINES)


def test_every_engines_package_is_registered():
    packages = {path.parent.name for path in PACKAGE.glob("engines/*/warehouse.py")}
    assert packages == {package_of(engine) for engine in ENGINES}


@each_engine
def test_the_parts_that_an_engine_names_exist(engine):
    assert resolve_name(engine.warehouse).engine is engine
    assert engine.target is None or resolve_name(engine.target)().engine is engine
    assert all(callable(resolve_name(part)) for part in (engine.compiler, engine.stop_session) if part)


def test_loading_a_project_imports_no_engines_libraries():
    script = "import sys, experiments_pipeline.project.load; print(*sys.modules)"
    loaded = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=True).stdout.split()
    assert not set(loaded) & {"duckdb", "pyarrow", "numpy", "pandas"}


def package_of(engine):
    return engine.warehouse.split(".")[2]


def asks_for(engine, node):
    """Whether code tells this engine from others by its name, or imports from its package."""
    if isinstance(node, ast.ImportFrom):
        # DuckDB is also the file reader of every run.
        imported = [f"{node.module}.{each.name}." for each in node.names]
        return not engine.reads_files and any(f".engines.{package_of(engine)}." in each for each in imported)
    if not isinstance(node, ast.Compare | ast.Match):
        return False
    words = {each.value.lower() for each in ast.walk(node) if isinstance(getattr(each, "value", None), str)}
    subject = ast.unparse(node.subject if isinstance(node, ast.Match) else node)
    # The store and `url` sources ask SQLAlchemy for a `backend`, and `source.dialect` is the language of a query.
    return bool(words & {engine.dialect, engine.title.lower()} and re.search("engine|warehouse|target", subject))


@each_engine
@pytest.mark.parametrize("code", ["project.engine.dialect == {!r}", "warehouse.engine.title.lower() in ('x', {!r})"])
def test_asking_for_a_name_is_noticed(engine, code):
    assert asks_for(engine, ast.parse(code.format(engine.dialect), mode="eval").body)


def test_no_other_code_asks_for_an_engines_name():
    found = []
    for path in set(PACKAGE.rglob("*.py")) - {PACKAGE / "engines/registry.py"}:
        code = path.read_text()
        named = [each for each in ENGINES if re.search(f"(?i)[\"'.]({each.dialect}|{each.title})|engines import", code)]
        others = [each for each in named if not path.is_relative_to(PACKAGE / "engines" / package_of(each))]
        nodes = ast.walk(ast.parse(code)) if others else ()
        found += [f"{path}:{node.lineno}" for node in nodes if any(asks_for(each, node) for each in others)]
    assert found == []
