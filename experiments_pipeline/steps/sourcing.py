"""Opens sources as typed relations in the warehouse, with only the columns that are wanted."""

from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import closing, contextmanager
from dataclasses import dataclass, field, replace
from datetime import date
from pathlib import Path

import duckdb
import sqlalchemy as sa

from experiments_pipeline.errors import DatabaseError, DataError
from experiments_pipeline.names import digest, fold
from experiments_pipeline.plan.usage import columns_used, expression_tree, in_arithmetic
from experiments_pipeline.plan.wants import Wants, declared_needs, role_need, unique_needs
from experiments_pipeline.project.columns import column_names
from experiments_pipeline.project.model import Project
from experiments_pipeline.queries import relations, unique
from experiments_pipeline.queries.dialects import Sql
from experiments_pipeline.queries.relations import NESTED, Dropped, Native, Reading, Relation, need_key
from experiments_pipeline.sources.databases import open_remote
from experiments_pipeline.sources.files import FileTable, open_files, open_parquet
from experiments_pipeline.sources.locate import files_version
from experiments_pipeline.sources.needs import ROW, Kind, Need, TypedParquet
from experiments_pipeline.sources.nesting import Header
from experiments_pipeline.steps.handover import NeedsDuckDB, handed_over, require_only_files
from experiments_pipeline.steps.origins import Origin, describe
from experiments_pipeline.steps.sql_sources import Needs, query_origin
from experiments_pipeline.steps.wide_tables import copy_table
from experiments_pipeline.warehouse.base import Warehouse
from experiments_pipeline.warehouse.embedded import Embedded, explained

Chosen = Callable[[str], bool]
"""Picks further columns by name, to be read as text. A column that cannot be read is passed over."""
Days = tuple[date | None, date | None]
ALL_DAYS: Days = (None, None)
# PostgreSQL allows a table 1,600 columns.
_MOST_FURTHER = 300


@dataclass(frozen=True)
class _Request:
    needs: Needs
    known: set[Need]
    """What is needed whatever the source's columns are called."""
    days: Days = ALL_DAYS
    also: Chosen = lambda _: False

    def columns(self, header: Header, readable: Sequence[str] | None = None) -> list[Need]:
        times = Counter(map(fold, header))
        readable = [name for name in header if times[fold(name)] == 1] if readable is None else readable
        needed = self.needs(header)
        more = [Need(name, Kind.TEXT) for name in readable if self.also(name)][:_MOST_FURTHER]
        return [*needed, *(need for need in more if need_key(need) not in map(need_key, needed))]


@dataclass
class Sources:
    project: Project
    warehouse: Warehouse
    local: duckdb.DuckDBPyConnection
    scratch: Path
    _in_use: dict[tuple[Path, ...], str] = field(default_factory=dict)
    _queries: dict[object, tuple[Origin, list[Relation]]] = field(default_factory=dict)

    def open(
        self, name: str, wants: Wants, days: Days = ALL_DAYS, *, also: Chosen = lambda _: False, every_row: bool = False
    ) -> Relation:
        """A source with the wanted columns, and those that `also` picks.

        days: A source with a `url` is copied for these days only.
        every_row: Ignores the source's `unique`.
        """
        try:
            return self._open_wanted(name, wants, days, also, every_row)
        except NeedsDuckDB:
            with self._in_duckdb(name) as local:
                relation = local.open(name, wants, also=also, every_row=every_row)
                return handed_over(relation, wants.expressions, self.local, self.warehouse, self.scratch)

    def _open_wanted(self, name: str, wants: Wants, days: Days, also: Chosen, every_row: bool) -> Relation:
        source, arithmetic = self.project.sources[name], set[Need]()

        def needs(header: Header) -> list[Need]:
            found = set(wants.columns)
            for written, kind in wants.expressions:
                try:
                    tree = expression_tree(written, header)
                except ValueError as error:
                    raise DataError(f"In the source {name!r}: {error}") from None
                for column, need in columns_used(tree, kind, header, source.timestamp):
                    found.add(need)
                    arithmetic.update([need] if need.kind is Kind.ANY and in_arithmetic(column) else [])
            return sorted(found)

        read, request = self._as_stored if every_row else self._open, _Request(needs, wants.columns, days, also)
        relation = read(name, request)
        # Text in a sum is a number column with a bad value: reading it as numbers finds the place.
        if numbers := {need: Need(need.column, Kind.NUMBER) for need in arithmetic if relation.type(need) == "text"}:
            relation = read(
                name, replace(request, needs=lambda header: sorted({numbers.get(n, n) for n in needs(header)}))
            )
            aliases = {need_key(old): relation.columns[need_key(new)] for old, new in numbers.items()}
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

    def _open_in_query(self, name: str, needs: Needs) -> Relation:
        request = _Request(needs, set())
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
        keys = {*unique_needs(source), *filter(None, [role_need(source, "timestamp")])}
        # The row to keep may lie on any day.
        keyed = _Request(
            lambda header: sorted({*request.needs(header), *keys}), request.known | keys, also=request.also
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

    def _from_files(self, name: str, files: FileTable, needs: list[Need], header: Header) -> Relation:
        if self.warehouse.engine != "duckdb" and any(need.kind is Kind.NESTED for need in needs):
            raise NeedsDuckDB
        typed: TypedParquet = files.read(needs)
        if not typed.paths[0].is_relative_to(self.project.output):
            self._in_use[typed.paths] = files_version(typed.paths)
        origin = self.warehouse.load(typed)
        types = self.warehouse.describe(origin)
        raw = relations.rows_of(origin, types, "raw")
        readings = {
            need: relations.clean(raw.c[column], types[column], need.kind) for need, column in typed.columns.items()
        }
        relation = self._relation(name, header, raw, readings)
        return replace(relation, skipped=typed.skipped, first_skipped=typed.first_skipped, detected=typed.detected)

    def _from_database(self, name: str, needs: Needs, days: Days) -> Relation:
        project, source = self.project, self.project.sources[name]
        path = self.scratch / f"{digest(name, len(list(self.scratch.iterdir())))}.parquet"
        with open_remote(name, source, project.root, self.scratch, column_names(project)) as remote:
            header = Header(remote.columns, remote.lists)
            if source.layout == "wide":
                remote.copy(header, *days, path)
                return self._from_wide_copy(name, path, needs)
            wanted = [need for need in needs(header) if need != ROW]
            if lists := [need.column for need in wanted if need.kind is Kind.NESTED]:
                raise DataError(
                    f"In the source {name!r}, the array {lists[0]!r} arrives only as text. Take what you need out of "
                    "it in the source's own `sql`, in that database's dialect."
                )
            exact = [need.column for need in wanted if need.kind not in (Kind.NUMBER, Kind.ANY)]
            remote.copy([need.column for need in wanted], *days, path, exact)
        with explained():
            files = open_parquet(
                (path,), f"the source {name!r}", source, self.scratch, self.project.timezone, self.local
            )
            return self._from_files(name, files, needs(header), header)

    def _from_wide_copy(self, name: str, path: Path, needs: Needs) -> Relation:
        source, zone = self.project.sources[name], self.project.timezone
        with explained():
            files = open_parquet((path,), f"the source {name!r}", source, self.scratch, zone, self.local)
            return self._from_files(name, files, needs(files.columns), files.columns)

    def _from_query(self, name: str, request: _Request) -> Relation:
        """A query's own columns are known only once the sources in it are open, and their types depend on its use."""

        def query(outer: Iterable[Need]) -> tuple[Origin, list[Relation]]:
            used = (*sorted(set(outer) - {ROW}), *declared_needs(self.project.sources[name]))
            if (name, used) not in self._queries:
                self._queries[name, used] = query_origin(self.project, self.warehouse, name, used, self._open_in_query)
            return self._queries[name, used]

        origin, inner = query(request.known)
        if inner:
            origin, inner = query(request.needs(describe(self.warehouse, origin).header))
        relation = self._from_origin(name, origin, request.columns)
        first = relation.first_skipped or next((each.first_skipped for each in inner if each.skipped), None)
        skipped = relation.skipped + sum(each.skipped for each in inner)
        empty = [file for each in inner for file in each.empty_files]
        return replace(relation, skipped=skipped, first_skipped=first, empty_files=empty)

    def _from_origin(self, name: str, origin: Origin, needs: Needs) -> Relation:
        if self.project.sources[name].layout == "wide":
            path = self.scratch / f"{digest(name, len(list(self.scratch.iterdir())))}.parquet"
            copy_table(self.warehouse, origin.sql, path)
            return self._from_wide_copy(name, path, needs)
        table = describe(self.warehouse, origin)
        raw, header, types = relations.rows_of(table.sql, table.types, "raw"), table.header, table.types
        wanted = needs(header)
        columns = {need: raw.c[table.column(name, need)] for need in wanted if need != ROW}
        readings = {need: self._reading(name, need, column, types[column.name]) for need, column in columns.items()}
        skipped, first = self._bad_rows(name, columns, readings)
        if ROW in wanted:
            order = [each.value for each in readings.values()] or [sa.literal_column("1 + 1")]
            readings[ROW] = Reading(sa.cast(sa.func.row_number().over(order_by=order), sa.BigInteger), "integer")
        relation = replace(self._relation(name, header, raw, readings), skipped=skipped, first_skipped=first)
        if ROW in wanted:
            # Numbered once, or two scans of a changing table would give one number to different rows.
            rows = self.warehouse.create(f"rows_{digest(name, wanted)}", sa.select(relation.rows), scratch=True)
            return replace(relation, rows=rows)
        return relation

    def _reading(self, name: str, need: Need, column: Sql, native: Native) -> Reading:
        spelling: Native = "timestamp"
        if native == "text" and need.kind in (Kind.TIME, Kind.TIMESTAMP):
            times, offsets = self.warehouse.row(relations.time_spelling(column))
            spelling = "instant" if offsets else "timestamp" if times else "date"
        if (reading := relations.read(column, native, need.kind, spelling)) is None:
            raise DataError(
                f"In the source {name!r}, the column {need.column!r} is of type {native} and cannot be read as a "
                f"{need.kind}. Convert it in a `sql` source."
            )
        return reading

    def _bad_rows(
        self, name: str, columns: Mapping[Need, Sql], readings: Mapping[Need, Reading]
    ) -> tuple[int, str | None]:
        checks = {need: (columns[need], each.bad) for need, each in readings.items() if each.bad is not None}
        if not checks:
            return 0, None
        total, *found = self.warehouse.row(relations.bad_rows(list(checks.values())))
        for need, rows, example in zip(checks, found[::2], found[1::2], strict=True):
            if rows:
                value = "a missing value" if example is None else repr(example)
                fault = f"the source {name!r}, column {need.column!r}: {value} cannot be read as a {need.kind}"
                if self.project.sources[name].on_bad_rows == "skip":
                    return total, fault
                raise DataError(f"In {fault} (rows: {rows:,}). Mend it, or drop such rows with `on_bad_rows: skip`.")
        return 0, None

    def _relation(self, name: str, header: Header, raw: sa.FromClause, readings: Mapping[Need, Reading]) -> Relation:
        source = self.project.sources[name]
        rows = relations.typed_rows(raw, list(readings.values()), skip_bad=source.on_bad_rows == "skip")
        columns = {need_key(need): (f"c{n}", each.type) for n, (need, each) in enumerate(readings.items())}
        return Relation(name, source, header, rows.subquery(), columns)


@contextmanager
def _naming(name: str) -> Iterator[None]:
    try:
        yield
    except DatabaseError as error:
        raise DataError(f"The source {name!r} cannot be read. {error}") from None
