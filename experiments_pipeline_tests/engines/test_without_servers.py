"""The tests themselves, on a machine that has only PostgreSQL's client tools."""

import os
import subprocess
import sys

import pytest

from experiments_pipeline_tests.folder import REPOSITORY

CONFTEST = """
from pathlib import Path
from experiments_pipeline_tests.conftest import *
postgres_server.DEBIAN = Path(__file__).parent
"""
TESTS = """
def test_on_each(warehouse): assert warehouse
def test_pooled(pooled): assert pooled
"""


@pytest.mark.e2e
def test_they_are_skipped_with_one_line_unless_servers_are_required(folder):
    folder.write("conftest.py", CONFTEST)
    folder.write("test_it.py", TESTS)
    for client in ("psql", "initdb", "pg_ctl"):
        folder.write(f"lib/postgresql/15/bin/{client}", "").chmod(0o755)
    environment = os.environ | {"PATH": str(folder.path / "lib/postgresql/15/bin"), "PYTHONPATH": str(REPOSITORY)}

    def run(required, *options):
        command, env = [sys.executable, "-m", "pytest", "-q", *options], environment | {"REQUIRE_SERVERS": required}
        return subprocess.run(command, cwd=folder.path, env=env, capture_output=True, text=True)

    done = run("", "-n", "1")
    line = "Skipped 2 tests for want of PostgreSQL and PgBouncer. Install with: apt-get install postgresql pgbouncer"
    assert done.returncode == 0 and [each for each in done.stdout.splitlines() if "PostgreSQL" in each] == [line]
    done = run("1")
    assert done.returncode == 1 and "PostgreSQL is not installed" in done.stdout and "skipped" not in done.stdout
