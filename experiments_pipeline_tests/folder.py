"""A project folder, and the ways in which tests use the product on it."""

import io
import subprocess
import sys
import textwrap
import uuid
from contextlib import redirect_stderr, redirect_stdout
from dataclasses import dataclass
from datetime import date
from pathlib import Path

import pandas as pd
import yaml

from experiments_pipeline.cli.main import main
from experiments_pipeline.lineages import lineage_of
from experiments_pipeline.project.load import load_project
from experiments_pipeline.runtime.record import RunRecord
from experiments_pipeline.runtime.run import Run
from experiments_pipeline.store.catalog import TABLES
from experiments_pipeline.store.database import Store

REPOSITORY = Path(__file__).parents[1]
PROGRAM = str(Path(sys.executable).with_name("experiments-pipeline"))


@dataclass(frozen=True)
class Finished:
    status: int
    out: str
    err: str


class _Process(subprocess.Popen):
    def __exit__(self, kind, *rest):
        # Popen would wait for it. But after a failure, it may itself be waiting for a lock that the test holds.
        if kind:
            self.kill()
        super().__exit__(kind, *rest)


class Folder:
    def __init__(self, path):
        self.path = Path(path)

    @property
    def project(self):
        return load_project(self.path)

    def write(self, name, content):
        """Text as it is, a dict as YAML, and a frame as CSV or Parquet."""
        path = self.path / name
        path.parent.mkdir(parents=True, exist_ok=True)
        if isinstance(content, pd.DataFrame):
            (content.to_parquet if path.suffix == ".parquet" else content.to_csv)(path, index=False)
        elif isinstance(content, dict):
            path.write_text(yaml.safe_dump(content, sort_keys=False), encoding="utf-8")
        else:
            path.write_text(textwrap.dedent(content).lstrip("\n"), encoding="utf-8")
        return path

    def command(self, *arguments):
        """The command line, in this process alone: more would take seconds to start."""
        if arguments[:1] == ("run",) and "--jobs" not in arguments:
            arguments = (*arguments, "--jobs", 1)
        out, err = io.StringIO(), io.StringIO()
        with redirect_stdout(out), redirect_stderr(err):
            try:
                status = main([*map(str, arguments), "--project", str(self.path)])
            except SystemExit as stop:
                status = stop.code
        return Finished(status, out.getvalue(), err.getvalue())

    def run(self, *arguments):
        """A `run` that must succeed."""
        finished = self.command("run", *arguments)
        assert finished.status == 0, finished.err
        return finished

    def start(self, *arguments, **options):
        """The command line, as a process of its own."""
        options = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True, **options}
        return _Process([PROGRAM, *map(str, arguments), "--project", str(self.path)], **options)

    def analyse(self, *names, as_of="2026-06-30"):
        """Every step up to publishing, without Dagster or the report: quick, and errors are raised."""
        project = self.project
        for name in names or project.names:
            lineage = lineage_of(project, name)
            with Run(lineage, RunRecord(project, name, str(uuid.uuid4()), print), date.fromisoformat(as_of)) as run:
                for step in (*lineage.analysis, lineage.publish):
                    run.execute(step)
        return self

    def table(self, table, /, **where):
        """A table of the store, in the order of its keys."""
        stored = TABLES[table]
        with Store(self.project) as store, store.reading() as connection:
            frame = pd.read_sql(stored.select().order_by(*stored.primary_key), connection)
        for column, value in where.items():
            frame = frame[frame[column] == value]
        return frame.reset_index(drop=True)

    def row(self, table, /, **where):
        """The one row that matches, for all units unless a segment is named."""
        overall = {"dimension": "(all)"} if "dimension" in TABLES[table].c and "segment" not in where else {}
        found = self.table(table, **{**overall, **where})
        assert len(found) == 1, found
        return found.iloc[0]
