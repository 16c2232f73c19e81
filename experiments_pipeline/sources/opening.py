"""Opens sources as typed relations in the warehouse, with only the columns that are wanted."""

import uuid
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import closing, contextmanager
from dataclasses import dataclass, field, replace
from datetime import date
from pathlib import Path

import duckdb
import sqlalchemy as sa

from experiments_pipeline.engines.base import Warehouse
from experiments_pipeline.engines.duckdb.warehouse import DuckDB, explained
from experiments_pipeline.engines.sql import render
from experiments_pipeline.errors import DatabaseError, DataError
from experiments_pipeline.names import digest, fold
from experiments_pipeline.project.columns import column_names
from experiments_pipeline.project.model import Project
from experiments_pipeline.sources import conversions, unique
from experiments_pipeline.sources.files.locate import files_version
from experiments_pipeline.sources.files.staging import write_parquet
from experiments_pipeline.sources.files.table import FileTable, open_files, open_parquet
from experiments_pipeline.sources.handover import NeedsDuckDB, plain_values, require_only_files
from experiments_pipeline.sources.missing_column import advising
from experiments_pipeline.sources.relations import NESTED, Dropped, Relation, spec_key
from experiments_pipeline.sources.remote.databases import open_remote
from experiments_pipeline.sources.specs import (
    ROW,
    ColumnSpec,
    Header,
    Kind,
    Selection,
    declared_specs,
    role_spec,
    unique_specs,
)
from experiments_pipeline.sources.sql.origins import Origin, describe
from experiments_pipeline.sources.sql.subquery import SpecsFor, query_origin
from experiments_pipeline.sources.sql.usage import columns_used, expression_tree, in_arithmetic
from experiments_pipeline.sources.where import where_specs
from experiments_pipeline.sources.wide_tables import copy_table

Also = Callable[[str], bool] | None
"""Picks further columns by name, to be read as text. A column that cannot be read is passed over."""
Days = tuple[date | None, date | None]
ALL_DAYS: Days = (None, None)
# Engines limit the columns of a table, some to 1,600.
_MOST_FURTHER = 300


@dataclass(frozen=True)
class _Request:
    """What is to be read of a source."""

    specs: SpecsFor
    known: set[ColumnSpec]
    """The columns that are needed whatever the source's header turns out to be."""
    days: Days = ALL_DAYS
    also: Also = None

    def columns(self, header: Header, readable: Sequence[str] | None = None) -> list[ColumnSpec]:
        """Returns the needed columns, and then those that `also` picks among the `readable` ones."""
        times = Counter(map(fold, header))
        readable = [name for name in header if times[fold(name)] == 1] if readable is None else readable
        needed = self.specs(header)
        more = [ColumnSpec(name, Kind.TEXT) for name in readable if self.also and self.also(name)][:_MOST_FURTHER]
        return [*needed, *(spec for spec in more if spec_key(spec) not in map(spec_key, needed))]


@dataclass
class Sources:
    """A project's sources as one run sees them.

    `local` is the run's own DuckDB, which reads files whatever the warehouse. `scratch` is a folder for copies.
    """

    project: Project
    warehouse: Warehouse
    local: duckdb.DuckDBPyConnection
    scratch: Path
    _in_use: dict[tuple[Path, ...], str] = field(default_factory=dict)
    _queries: dict[object, tuple[Origin, list[Relation]]] = field(default_factory=dict)

    def open(
        self, name: str, selection: Selection, days: Days = ALL_DAYS, *, also: Also = None, every_row: bool = False
    ) -> Relation:
        """Returns a source as a relation in the warehouse.

        Args:
            name: The source.
            selection: The columns and expressions that are needed of it.
            days: The first and last day to copy of a source with a `url`. Other sources are always whole.
            also: Picks further columns by name, to be read as text.
            every_row: Whether to keep the repeats that the source's `unique` would drop.

        Raises:
            DataError: The source cannot be read as the project describes it.
        """
        source, arithmetic = self.project.sources[name], set[ColumnSpec]()

        def specs(header: Header) -> list[ColumnSpec]:
            found = set(selection.columns)
            for written, kind in selection.expressions:
                try:
                    tree = expression_tree(written, header)
                except ValueError as error:
                    raise DataError(f"In the source {name!r}: {error}") from None
                for column, spec in columns_used(tree, kind, header, source.timestamp):
                    found.add(spec)
                    arithmetic.update([spec] if spec.kind is Kind.ANY and in_arithmetic(column) else [])
            return sorted(found)

        read, request = self._as_stored if every_row else self._open, _Request(specs, selection.columns, days, also)
        try:
            with advising(source, selection):
                relation = read(name, request)
            # A column in `a + b` that was read as text has a value that is no number. Reading numbers finds it.
            numbers = {spec: replace(spec, kind=Kind.NUMBER) for spec in arithmetic if relation.type(spec) == "text"}
            if not numbers:
                return relation
            relation = read(name, replace(request, specs=lambda h: sorted({numbers.get(n, n) for n in specs(h)})))
        except NeedsDuckDB:
            with self._in_duckdb(name) as local:
                relation = local.open(name, selection, also=also, every_row=every_row)
                return self._handed_over(relation, selection.expressions)
        aliases = {spec_key(old): relation.columns[spec_key(new)] for old, new in numbers.items()}
        return replace(relation, columns={**relation.columns, **aliases})

    def check_unchanged(self) -> None:
        """Raises if a Parquet file has changed since it was opened. It is read in place, several times."""
        for paths, version in self._in_use.items():
            if not all(path.exists() for path in paths) or files_version(paths) != version:
                raise DataError(f"{paths[0]} or a file beside it changed while it was being read. Run again.")

    def files(self, name: str) -> FileTable:
        """Returns the files of a `file` source, before any column is chosen or typed."""
        project, cache = self.project, self.project.output / "cache"
        with explained():
            return open_files(project.sources[name], project.root, cache, project.timezone, self.local)

    @contextmanager
    def _in_duckdb(self, name: str) -> Iterator["Sources"]:
        """Yields these sources with the local DuckDB as their warehouse. See handover.py."""
        require_only_files(self.project, name)
        with closing(DuckDB(self.local)) as warehouse:
            yield replace(self, warehouse=warehouse, _queries={})
            warehouse.drop_all()

    def _handed_over(self, relation: Relation, expressions: Iterable[tuple[str, Kind]]) -> Relation:
        """Copies a relation from the local DuckDB to the warehouse."""
        select, names = plain_values(relation, expressions)
        with explained():
            write_parquet(render(select, DuckDB.engine), len(names), path := self._new_file(), self.local)
        raw, types = self.warehouse.typed(self.warehouse.load([path], names.values()))
        columns = {spec: (name, types[name]) for spec, name in names.items()}
        return replace(relation, rows=sa.select(raw).subquery(), columns=columns)

    def _open_in_query(self, name: str, specs: SpecsFor) -> Relation:
        request = _Request(specs, set())
        try:
            with advising(self.project.sources[name], Selection()):
                return self._open(name, request)
        except NeedsDuckDB:
            with self._in_duckdb(name) as local:
                relation = local._open(name, request)
                if any(native in NESTED for _, native in relation.columns.values()):
                    raise  # The query around it needs the nested values, so that must run in DuckDB too.
                return self._handed_over(relation, ())

    def _open(self, name: str, request: _Request) -> Relation:
        """Opens a source without the repeats that its `unique` drops."""
        source = self.project.sources[name]
        if not source.unique:
            return self._as_stored(name, request)
        keys = {*unique_specs(source), *filter(None, [role_spec(source, "timestamp")])}
        # All days are read, since the row to keep may lie on any of them.
        keyed = _Request(lambda names: sorted({*request.specs(names), *keys}), request.known | keys, also=request.also)
        relation = self._as_stored(name, keyed)
        with _naming(name):
            if self.warehouse.rows(unique.disagreeing(relation)):
                # Chosen by all its columns, the kept row is the same whichever of them an experiment reads.
                relation = self._as_stored(name, replace(keyed, also=lambda _: True))
            table = f"unique_{digest(name, list(relation.columns))}"
            rows = self.warehouse.create(table, unique.first_rows(relation), scratch=True)
            return replace(relation, rows=rows, dropped=Dropped(*self.warehouse.row(unique.dropped(relation))))

    def _as_stored(self, name: str, request: _Request) -> Relation:
        """Opens a source with all the rows that meet its `where`, from wherever it is kept."""
        source = self.project.sources[name]
        if source.file:
            files = self.files(name)
            with explained():
                relation = self._from_files(name, files, request.columns(files.columns, files.readable), files.columns)
            return replace(relation, empty_files=[shown for shown, rows in files.file_rows if not rows])
        if source.url:
            return self._days_from_url(name, request)
        with _naming(name):
            if source.table:
                return self._from_origin(name, Origin(self.warehouse.user_table(source.table)), request.columns)
            return self._from_query(name, request)

    def _from_files(self, name: str, files: FileTable, specs: list[ColumnSpec], header: Header) -> Relation:
        if not self.warehouse.engine.reads_files and any(spec.kind is Kind.NESTED for spec in specs):
            raise NeedsDuckDB
        typed = files.read(specs)
        if not typed.paths[0].is_relative_to(self.project.output):
            self._in_use[typed.paths] = files_version(typed.paths)
        return conversions.from_files(self.warehouse, name, self.project.sources[name], header, typed)

    def _days_from_url(self, name: str, request: _Request) -> Relation:
        """Copies the requested days and the newest row, which tells how far the source reaches."""
        if not self.project.sources[name].where:
            return self._from_url(name, request.columns, request.days)
        # `where` is applied to the copy, so the newest row that meets it may lie on any later day, or else before.
        first, _ = request.days
        relation = self._from_url(name, request.columns, (first, None))
        if first and not self.warehouse.rows(sa.select(relation.rows).limit(1)):
            return self._from_url(name, request.columns, ALL_DAYS)
        return relation

    def _from_url(self, name: str, specs: SpecsFor, days: Days) -> Relation:
        project, source, path = self.project, self.project.sources[name], self._new_file()
        with open_remote(name, source, project.root, self.scratch, column_names(project)) as remote:
            header = Header(remote.columns, remote.lists)
            if source.layout == "wide":
                remote.copy(header, *days, path)
                return self._from_copy(name, path, specs)
            wanted = [spec for spec in (*specs(header), *where_specs(source, header)) if spec != ROW]
            if lists := [spec.column for spec in wanted if spec.kind is Kind.NESTED]:
                raise DataError(
                    f"In the source {name!r}, the array {lists[0]!r} arrives only as text. Take what you need out of "
                    "it in the source's own `sql`, in that database's dialect."
                )
            exact = [spec.column for spec in wanted if spec.kind not in (Kind.NUMBER, Kind.ANY)]
            remote.copy([spec.column for spec in wanted], *days, path, exact)
        return self._from_copy(name, path, specs, header)

    def _new_file(self) -> Path:
        return self.scratch / f"{uuid.uuid4().hex}.parquet"

    def _from_copy(self, name: str, path: Path, specs: SpecsFor, header: Header | None = None) -> Relation:
        """Reads a table's copy as a file. `header` is the table's, if the copy has only some of its columns."""
        source, zone = self.project.sources[name], self.project.timezone
        with explained():
            files = open_parquet((path,), f"the source {name!r}", source, self.scratch, zone, self.local)
            header = files.columns if header is None else header
            return self._from_files(name, files, specs(header), header)

    def _from_query(self, name: str, request: _Request) -> Relation:
        """Builds the query twice if it reads other sources.

        Its columns are known only once those are open, but how they are opened depends on how its columns are used.
        """

        def query(outer: Iterable[ColumnSpec]) -> tuple[Origin, list[Relation]]:
            used = (*sorted(set(outer) - {ROW}), *declared_specs(self.project.sources[name]))
            if (name, used) not in self._queries:
                self._queries[name, used] = query_origin(self.project, self.warehouse, name, used, self._open_in_query)
            return self._queries[name, used]

        origin, inner = query(request.known)
        if inner:
            header = describe(self.warehouse, origin).header
            origin, inner = query([*request.specs(header), *where_specs(self.project.sources[name], header)])
        relation = self._from_origin(name, origin, request.columns)
        first = relation.first_skipped or next((each.first_skipped for each in inner if each.skipped), None)
        skipped = relation.skipped + sum(each.skipped for each in inner)
        empty = [file for each in inner for file in each.empty_files]
        return replace(relation, skipped=skipped, first_skipped=first, empty_files=empty)

    def _from_origin(self, name: str, origin: Origin, specs: SpecsFor) -> Relation:
        if (source := self.project.sources[name]).layout == "wide":
            copy_table(self.warehouse, origin.sql, path := self._new_file())
            return self._from_copy(name, path, specs)
        table = describe(self.warehouse, origin)
        return conversions.from_table(self.warehouse, name, source, table, specs(table.header))


@contextmanager
def _naming(name: str) -> Iterator[None]:
    """Turns the warehouse's errors into errors of this source."""
    try:
        yield
    except DatabaseError as error:
        raise DataError(f"The source {name!r} cannot be read. {error}") from None
