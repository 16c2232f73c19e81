"""The databases that a run works in. Each is opened on first use."""

import shutil
import tempfile
import uuid
from collections.abc import Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager
from functools import cache, cached_property
from pathlib import Path
from pkgutil import resolve_name

import duckdb

from experiments_pipeline.engines.base import Warehouse, WarehouseSettings
from experiments_pipeline.engines.duckdb.warehouse import connect
from experiments_pipeline.names import identifier, slug
from experiments_pipeline.project.columns import column_names
from experiments_pipeline.project.model import Project
from experiments_pipeline.sources.opening import Sources


def work_folder(project: Project, name: str) -> Path:
    """Where an experiment or geo test keeps its DuckDB file."""
    return project.output / "work" / slug(name)


class Connections(AbstractContextManager["Connections"]):
    """A context manager that closes whatever has been opened.

    Args:
        name: The experiment or geo test. It prefixes our tables in a warehouse that several share.
        folder: Holds the local DuckDB and scratch files. The caller must be its only user, as by `experiment_lock`.
        temporary: Whether the warehouse's tables are dropped at the end. Nobody else may then know the `name`.
    """

    def __init__(self, project: Project, name: str, folder: Path, *, temporary: bool = False) -> None:
        self.project, self._name, self._folder, self._temporary = project, name, folder, temporary
        self._opened = ExitStack()

    def __exit__(self, *_: object) -> None:
        self._opened.close()

    @cached_property
    def _scratch(self) -> Path:
        scratch = self._folder / "scratch"
        shutil.rmtree(scratch, ignore_errors=True)
        scratch.mkdir(parents=True)
        self._opened.callback(shutil.rmtree, scratch, ignore_errors=True)
        return scratch

    @cached_property
    def local(self) -> duckdb.DuckDBPyConnection:
        """The DuckDB on this machine. It reads files and holds staged results, whatever the warehouse is."""
        project, file, spill = self.project, self._folder / "tables.duckdb", self._scratch / "spill"
        return self._opened.enter_context(connect(file, spill, project.root, project.timezone, project.memory_limit))

    @cached_property
    def warehouse(self) -> Warehouse:
        settings = WarehouseSettings(
            address=self.project.warehouse,
            schema=self.project.warehouse_schema,
            prefix=identifier(self._name),
            timezone=self.project.timezone,
            root=self.project.root,
            output=self.project.output,
            home=None if self._temporary else self._folder,
            column_names=cache(lambda: column_names(self.project)),
        )
        warehouse: Warehouse = resolve_name(self.project.engine.warehouse)(self.local, settings)
        self._opened.callback(warehouse.close)
        if self._temporary:
            self._opened.callback(warehouse.drop_all)
        return warehouse

    @cached_property
    def sources(self) -> Sources:
        return Sources(self.project, self.warehouse, self.local, self._scratch)


@contextmanager
def temporary_connections(project: Project) -> Iterator[Connections]:
    """For commands that only look, such as `check`: no experiment's tables are touched, and nothing is left behind."""
    project.output.mkdir(exist_ok=True)
    with (
        tempfile.TemporaryDirectory(prefix="temporary-", dir=project.output) as folder,
        Connections(project, f"tmp_{uuid.uuid4().hex[:12]}", Path(folder), temporary=True) as connections,
    ):
        _ = connections.warehouse  # If it cannot be reached, say so once and not for each source.
        yield connections
