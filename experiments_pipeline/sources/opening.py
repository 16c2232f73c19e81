"""Opens sources as typed relations in the warehouse, with only the columns that are wanted."""

from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import closing, contextmanager
from dataclasses import dataclass, field, replace
from datetime import date
from pathlib import Path

import duckdb
import sqlalchemy as sa

from experiments_pipeline.engines.base import Warehouse
from experiments_pipeline.engines.duckdb.warehouse import Embedded, explained
from experiments_pipeline.engines.sql import Sql
from experiments_pipeline.errors import DatabaseError, DataError
from experiments_pipeline.names import digest, fold
from experiments_pipeline.project.columns import column_names
from experiments_pipeline.project.model import Project
from experiments_pipeline.sources import relations, unique
from experiments_pipeline.sources.files.locate import files_version
from experiments_pipeline.sources.files.table import FileTable, open_files, open_parquet
from experiments_pipeline.sources.handover import NeedsDuckDB, handed_over, require_only_files
from experiments_pipeline.sources.nesting import Header
from experiments_pipeline.sources.relations import NESTED, Conversion, Dropped, Native, Relation, spec_key
from experiments_pipeline.sources.remote.databases import open_remote
from experiments_pipeline.sources.selection import Selection, declared_specs, role_spec, unique_specs
from experiments_pipeline.sources.specs import ROW, ColumnSpec, Kind, TypedParquet
from experiments_pipeline.sources.sql.origins import Origin, describe
from experiments_pipeline.sources.sql.subquery import SpecsFor, query_origin
from experiments_pipeline.sources.sql.usage import columns_used, expression_tree, in_arithmetic
from experiments_pipeline.sources.wide_tables import copy_table

Chosen = Callable[[str], bool]
"""Picks further columns by name, to be read as text. A column that cannot be read is passed over."""
Days = tuple[date | None, date | None]
ALL_DAYS: Days = (None, None)
# PostgreSQL allows a table 1,600 columns.
_MOST_FURTHER = 300


@dataclass(frozen=True)
class _Request:
    specs: SpecsFor
    known: set[ColumnSpec]
    """What is needed whatever the source's columns are called."""
    days: Days = ALL_DAYS
    also: Chosen = lambda _: False

    def columns(self, header: Header, readable: Sequence[str] | None = None) -> list[ColumnSpec]:
        times = Counter(map(fold, header))
        readable = [name for name in header if times[fold(name)] == 1] if readable is None else readable
        needed = self.specs(header)
        more = [ColumnSpec(name, Kind.TEXT) for name in readable if self.also(name)][:_MOST_FURTHER]
        return [*needed, *(spec for spec in more if spec_key(spec) not in map(spec_key, needed))]


@dataclass
class Sources:
    project: Project
    warehouse: Warehouse
    local: duckdb.DuckDBPyConnection
    scratch: Path
    _in_use: dict[tuple[Path, ...], str] = field(default_factory=dict)
    _queries: dict[object, tuple[Origin, list[Relation]]] = field(default_factory=dict)

    def open(
        self,
        name: str,
        selection: Selection,
        days: Days = ALL_DAYS,
        *,
        also: Chosen = lambda _: False,
        every_row: bool = False,
    ) -> Relation:
        """A source with the wanted columns, and those that `also` picks.

        days: A source with a `url` is copied for these days only.
        every_row: Ignores the source's `unique`.
        """
        try:
            return self._open_wanted(name, selection, days, also, every_row)
        except NeedsDuckDB:
            with self._in_duckdb(name) as local:
                relation = local.open(name, selection, also=also, every_row=every_row)
                return handed_over(relation, selection.expressions, self.local, self.warehouse, self.scratch)

    def _open_wanted(self, name: str, selection: Selection, days: Days, also: Chosen, every_row: bool) -> Relation:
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
        relation = read(name, request)
        # Text in a sum is a number column with a bad value: reading it as numbers finds the place.
        if numbers := {
            spec: ColumnSpec(spec.column, Kind.NUMBER) for spec in arithmetic if relation.type(spec) == "text"
        }:
            relation = read(
                name, replace(request, specs=lambda header: sorted({numbers.get(n, n) for n in specs(header)}))
            )
            aliases = {spec_key(old): relation.columns[spec_key(new)] for old, new in numbers.items()}
            return replace(relation, columns={**relation.columns, **aliases})
        return relation

    def check_unchanged(self) -> None:
        """Parquet is read in place, several times, so a file replaced meanwhile would mix two versions."""
        for paths, version in self._in_use.items():
            if not all(path.exists() for path in paths) or files_version(paths) != version:
                raise DataError(f"{paths[0]} or a file beside it changed while it was being read. Run again.")

    def files(self, name: str) -> FileTable:
        project = self.project
        with explained():
            return open_files(
                project.sources[name], project.root, project.output / "cache", project.timezone, self.local
            )

    @contextmanager
    def _in_duckdb(self, name: str) -> Iterator["Sources"]:
        """The same sources on this machine, for one whose lists, maps or structs the warehouse cannot take."""
        require_only_files(self.project, name)
        with closing(Embedded(self.local, None)) as duckdb_:
            yield replace(self, warehouse=duckdb_, _queries={})
            duckdb_.drop_all()

    def _open_in_query(self, name: str, specs: SpecsFor) -> Relation:
        request = _Request(specs, set())
        try:
            return self._open(name, request)
        except NeedsDuckDB:
            with self._in_duckdb(name) as local:
                relation = local._open(name, request)
                if any(native in NESTED for _, native in relation.columns.values()):
                    raise
                return handed_over(relation, (), self.local, self.warehouse, self.scratch)

    def _open(self, name: str, request: _Request) -> Relation:
        source = self.project.sources[name]
        if not source.unique:
            return self._as_stored(name, request)
        keys = {*unique_specs(source), *filter(None, [role_spec(source, "timestamp")])}
        # The row to keep may lie on any day.
        keyed = _Request(
            lambda header: sorted({*request.specs(header), *keys}), request.known | keys, also=request.also
        )
        relation = self._as_stored(name, keyed)
        with _naming(name):
            if self.warehouse.rows(unique.disagreeing(relation)):
                # Chosen by all its columns, the kept row is the same whichever of them an experiment reads.
                relation = self._as_stored(name, replace(keyed, also=lambda _: True))
            table = f"unique_{digest(name, list(relation.columns))}"
            rows = self.warehouse.create(table, unique.first_rows(relation), scratch=True)
            return replace(relation, rows=rows, dropped=Dropped(*self.warehouse.row(unique.dropped(relation))))

    def _as_stored(self, name: str, request: _Request) -> Relation:
        source = self.project.sources[name]
        if source.file:
            files = self.files(name)
            with explained():
                relation = self._from_files(name, files, request.columns(files.columns, files.readable), files.columns)
            return replace(relation, empty_files=[shown for shown, rows in files.file_rows if not rows])
        if source.url:
            return self._from_database(name, request.columns, request.days)
        with _naming(name):
            if source.table:
                return self._from_origin(name, Origin(self.warehouse.user_table(source.table)), request.columns)
            return self._from_query(name, request)

    def _from_files(self, name: str, files: FileTable, specs: list[ColumnSpec], header: Header) -> Relation:
        if self.warehouse.engine != "duckdb" and any(spec.kind is Kind.NESTED for spec in specs):
            raise NeedsDuckDB
        typed: TypedParquet = files.read(specs)
        if not typed.paths[0].is_relative_to(self.project.output):
            self._in_use[typed.paths] = files_version(typed.paths)
        origin = self.warehouse.load(typed)
        types = self.warehouse.describe(origin)
        raw = relations.rows_of(origin, types, "raw")
        readings = {
            spec: relations.clean(raw.c[column], types[column], spec.kind) for spec, column in typed.columns.items()
        }
        relation = self._relation(name, header, raw, readings)
        return replace(relation, skipped=typed.skipped, first_skipped=typed.first_skipped, detected=typed.detected)

    def _from_database(self, name: str, specs: SpecsFor, days: Days) -> Relation:
        project, source = self.project, self.project.sources[name]
        path = self.scratch / f"{digest(name, len(list(self.scratch.iterdir())))}.parquet"
        with open_remote(name, source, project.root, self.scratch, column_names(project)) as remote:
            header = Header(remote.columns, remote.lists)
            if source.layout == "wide":
                remote.copy(header, *days, path)
                return self._from_wide_copy(name, path, specs)
            wanted = [spec for spec in specs(header) if spec != ROW]
            if lists := [spec.column for spec in wanted if spec.kind is Kind.NESTED]:
                raise DataError(
                    f"In the source {name!r}, the array {lists[0]!r} arrives only as text. Take what you need out of "
                    "it in the source's own `sql`, in that database's dialect."
                )
            exact = [spec.column for spec in wanted if spec.kind not in (Kind.NUMBER, Kind.ANY)]
            remote.copy([spec.column for spec in wanted], *days, path, exact)
        with explained():
            files = open_parquet(
                (path,), f"the source {name!r}", source, self.scratch, self.project.timezone, self.local
            )
            return self._from_files(name, files, specs(header), header)

    def _from_wide_copy(self, name: str, path: Path, specs: SpecsFor) -> Relation:
        source, zone = self.project.sources[name], self.project.timezone
        with explained():
            files = open_parquet((path,), f"the source {name!r}", source, self.scratch, zone, self.local)
            return self._from_files(name, files, specs(files.columns), files.columns)

    def _from_query(self, name: str, request: _Request) -> Relation:
        """A query's own columns are known only once the sources in it are open, and their types depend on its use."""

        def query(outer: Iterable[ColumnSpec]) -> tuple[Origin, list[Relation]]:
            used = (*sorted(set(outer) - {ROW}), *declared_specs(self.project.sources[name]))
            if (name, used) not in self._queries:
                self._queries[name, used] = query_origin(self.project, self.warehouse, name, used, self._open_in_query)
            return self._queries[name, used]

        origin, inner = query(request.known)
        if inner:
            origin, inner = query(request.specs(describe(self.warehouse, origin).header))
        relation = self._from_origin(name, origin, request.columns)
        first = relation.first_skipped or next((each.first_skipped for each in inner if each.skipped), None)
        skipped = relation.skipped + sum(each.skipped for each in inner)
        empty = [file for each in inner for file in each.empty_files]
        return replace(relation, skipped=skipped, first_skipped=first, empty_files=empty)

    def _from_origin(self, name: str, origin: Origin, specs: SpecsFor) -> Relation:
        if self.project.sources[name].layout == "wide":
            path = self.scratch / f"{digest(name, len(list(self.scratch.iterdir())))}.parquet"
            copy_table(self.warehouse, origin.sql, path)
            return self._from_wide_copy(name, path, specs)
        table = describe(self.warehouse, origin)
        raw, header, types = relations.rows_of(table.sql, table.types, "raw"), table.header, table.types
        wanted = specs(header)
        columns = {spec: raw.c[table.column(name, spec)] for spec in wanted if spec != ROW}
        readings = {spec: self._reading(name, spec, column, types[column.name]) for spec, column in columns.items()}
        skipped, first = self._bad_rows(name, columns, readings)
        if ROW in wanted:
            order = [each.value for each in readings.values()] or [sa.literal_column("1 + 1")]
            readings[ROW] = Conversion(sa.cast(sa.func.row_number().over(order_by=order), sa.BigInteger), "integer")
        relation = replace(self._relation(name, header, raw, readings), skipped=skipped, first_skipped=first)
        if ROW in wanted:
            # Numbered once, or two scans of a changing table would give one number to different rows.
            rows = self.warehouse.create(f"rows_{digest(name, wanted)}", sa.select(relation.rows), scratch=True)
            return replace(relation, rows=rows)
        return relation

    def _reading(self, name: str, spec: ColumnSpec, column: Sql, native: Native) -> Conversion:
        spelling: Native = "timestamp"
        if native == "text" and spec.kind in (Kind.TIME, Kind.TIMESTAMP):
            times, offsets = self.warehouse.row(relations.time_spelling(column))
            spelling = "instant" if offsets else "timestamp" if times else "date"
        if (reading := relations.read(column, native, spec.kind, spelling)) is None:
            raise DataError(
                f"In the source {name!r}, the column {spec.column!r} is of type {native} and cannot be read as a "
                f"{spec.kind}. Convert it in a `sql` source."
            )
        return reading

    def _bad_rows(
        self, name: str, columns: Mapping[ColumnSpec, Sql], readings: Mapping[ColumnSpec, Conversion]
    ) -> tuple[int, str | None]:
        checks = {spec: (columns[spec], each.bad) for spec, each in readings.items() if each.bad is not None}
        if not checks:
            return 0, None
        total, *found = self.warehouse.row(relations.bad_rows(list(checks.values())))
        for spec, rows, example in zip(checks, found[::2], found[1::2], strict=True):
            if rows:
                value = "a missing value" if example is None else repr(example)
                fault = f"the source {name!r}, column {spec.column!r}: {value} cannot be read as a {spec.kind}"
                if self.project.sources[name].on_bad_rows == "skip":
                    return total, fault
                raise DataError(f"In {fault} (rows: {rows:,}). Mend it, or drop such rows with `on_bad_rows: skip`.")
        return 0, None

    def _relation(
        self, name: str, header: Header, raw: sa.FromClause, readings: Mapping[ColumnSpec, Conversion]
    ) -> Relation:
        source = self.project.sources[name]
        rows = relations.typed_rows(raw, list(readings.values()), skip_bad=source.on_bad_rows == "skip")
        columns = {spec_key(spec): (f"c{n}", each.type) for n, (spec, each) in enumerate(readings.items())}
        return Relation(name, source, header, rows.subquery(), columns)


@contextmanager
def _naming(name: str) -> Iterator[None]:
    try:
        yield
    except DatabaseError as error:
        raise DataError(f"The source {name!r} cannot be read. {error}") from None
