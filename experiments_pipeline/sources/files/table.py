"""Opens a source's files as one table, whose columns can then be read as typed Parquet."""

import re
from collections.abc import Callable, Collection, Iterable, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import duckdb
from pydantic import TypeAdapter

from experiments_pipeline import __version__
from experiments_pipeline.errors import DataError
from experiments_pipeline.names import digest, fold
from experiments_pipeline.project.source import Source
from experiments_pipeline.sources.files.cache import Cache
from experiments_pipeline.sources.files.formats.detect import parse_file
from experiments_pipeline.sources.files.formats.json_nested import stage_nested
from experiments_pipeline.sources.files.formats.parquet import check_pages, describe_parquet
from experiments_pipeline.sources.files.locate import files_version, find_files, shown_path
from experiments_pipeline.sources.files.matching import matching_rows
from experiments_pipeline.sources.files.part import Part
from experiments_pipeline.sources.files.row_hashes import sampling_step, write_row_hashes
from experiments_pipeline.sources.files.rows import Rows
from experiments_pipeline.sources.files.typed import TypedColumns, TypedParquet, type_columns
from experiments_pipeline.sources.files.values.column import trimmed
from experiments_pipeline.sources.files.wide import WideRows, as_long
from experiments_pipeline.sources.specs import ROW, ColumnSpec, Header, Kind
from experiments_pipeline.sources.where import where_specs

_PARTS = TypeAdapter(tuple[Part, ...])


@dataclass(frozen=True)
class FileTable:
    """A source's parsed files. Get one from `open_files` or `open_parquet`."""

    _rows: Rows
    _source: Source
    _timezone: str
    _cache: Cache
    _connection: duckdb.DuckDBPyConnection

    @property
    def columns(self) -> Header:
        """The names in the header, trimmed."""
        return Header(self._rows.names, self._rows.nested)

    @property
    def readable(self) -> tuple[str, ...]:
        return self._rows.readable

    @property
    def file_rows(self) -> list[tuple[str, int]]:
        """Each file's name and its number of rows."""
        return [(part.shown, part.rows) for part in self._rows.parts]

    @property
    def detected(self) -> dict[str, str]:
        return _detected(self._rows.parts)

    def sample(self, names: Sequence[str], one_in: int) -> str:
        """A query for the trimmed text of these columns, as v0, v1 and so on, in about one of every `one_in` rows."""
        columns = {f"v{at}": name for at, name in enumerate(names)}
        texts = ", ".join(f"{trimmed(f'{alias}::VARCHAR')} AS {alias}" for alias in columns)
        chosen = f"fault IS NULL AND hash(ordinal) % {one_in} = 0"
        return f"(SELECT {texts} FROM ({self._rows.select(columns)}) WHERE {chosen} ORDER BY ordinal)"

    def row_hashes(self) -> tuple[Path, bool]:
        """A cached Parquet file of row hashes, and whether it is a sample. `write_row_hashes` describes its columns."""
        source = self._source

        def build(folder: Path) -> None:
            rows = matching_rows(self._having(()), source, self._timezone, self._connection)
            write_row_hashes(rows, source, self._timezone, folder / "hashes.parquet", self._connection)
            (folder / "step.txt").write_text(str(sampling_step(rows.count)), encoding="utf-8")

        options = (_format_options(source), source.unit, source.timestamp, source.date_format, self._timezone)
        folder = self._cache.entry(("hashes of rows", options, _where_options(source)), build)
        return folder / "hashes.parquet", int((folder / "step.txt").read_bytes()) > 1

    def read(self, specs: Collection[ColumnSpec]) -> TypedParquet:
        """The requested columns of the rows that meet `where`, as Parquet with types that fit. The result is cached."""
        source, ordered = self._source, sorted(set(specs))
        rows = self._having(ordered)

        def build(folder: Path) -> None:
            try:
                kept = matching_rows(rows, source, self._timezone, self._connection)
                typed = type_columns(kept, ordered, source, self._timezone, folder / "typed.parquet", self._connection)
            except duckdb.Error:
                for part in rows.parts:
                    if part.rows and not part.parsed:
                        check_pages(part, self._connection)
                raise
            (folder / "typing.json").write_text(typed.model_dump_json(), encoding="utf-8")

        options = (_format_options(source), source.decimal, source.date_format, source.on_bad_rows, self._timezone)
        folder = self._cache.entry((ordered, options, *_where_options(source)), build)
        typed = TypedColumns.model_validate_json((folder / "typing.json").read_bytes())
        return TypedParquet(
            paths=(folder / "typed.parquet",) if typed.copied else tuple(part.origin for part in rows.parts),
            columns=dict(zip(ordered, typed.columns, strict=True)),
            skipped=typed.skipped,
            first_skipped=typed.first_skipped,
            detected=_detected(rows.parts) | typed.detected,
        )

    def _having(self, specs: Sequence[ColumnSpec]) -> Rows:
        """All the rows, with these columns and those of `where`. Raises DataError if a file lacks one."""
        specs = [*(spec for spec in specs if spec != ROW), *where_specs(self._source, self.columns)]
        rows = self._with_nested(specs)
        for spec in specs:
            rows.require(spec.column)
        return rows

    def _with_nested(self, specs: Sequence[ColumnSpec]) -> Rows:
        """The rows, with typed columns added for the JSON lists and objects that `specs` request."""
        rows, flat, nested = self._rows, set(map(fold, self._rows.names)), self.columns.nested
        wanted = {fold(spec.column) for spec in specs if spec.kind is Kind.NESTED or fold(spec.column) not in flat}
        names = [name for folded, name in nested.items() if folded in wanted]
        if not names or not any(part.sparse for part in rows.parts):
            return rows

        def build(folder: Path) -> None:
            (folder / "parts.json").write_bytes(_PARTS.dump_json(stage_nested(rows, names, folder, self._connection)))

        folder = self._cache.entry(("nested", names, _format_options(self._source)), build)
        parts = (
            part.model_copy(update={"parsed": str(folder / str(part.parsed))}) if part.sparse and part.rows else part
            for part in _PARTS.validate_json((folder / "parts.json").read_bytes())
        )
        return replace(rows, parts=tuple(parts))


def open_files(
    source: Source, root: Path, cache: Path, timezone: str, connection: duckdb.DuckDBPyConnection
) -> FileTable:
    """Opens the files that a source names. They are parsed only if they have changed since they were cached."""
    paths = find_files(source, root)

    def parse(path: Path, target: Path) -> Part:
        return parse_file(path, shown_path(path, root), source, target, connection)

    shown = shown_path(paths[0], root) if len(paths) == 1 else str(source.file)
    return _open(paths, shown, str(source.file), parse, source, cache, timezone, connection)


def open_parquet(
    paths: Iterable[Path], shown: str, source: Source, cache: Path, timezone: str, connection: duckdb.DuckDBPyConnection
) -> FileTable:
    """Opens Parquet files that were fetched from a database or query. Messages call them `shown`."""

    def describe(path: Path, _: Path) -> Part:
        return describe_parquet(path, shown, connection).model_copy(update={"detected": {}})

    return _open([path.absolute() for path in paths], shown, shown, describe, source, cache, timezone, connection)


def _open(
    paths: Sequence[Path],
    shown: str,
    origin: str,
    parse: Callable[[Path, Path], Part],
    source: Source,
    folder: Path,
    timezone: str,
    connection: duckdb.DuckDBPyConnection,
) -> FileTable:
    """Parses the files with `parse(path, target)`, unless they are cached. `origin` names the source in the cache."""
    version = files_version(paths)
    if odd := next((path for path in paths if re.search("[\ud800-\udfff]", str(path))), None):
        raise DataError(f"The name of {str(odd)!r} is not UTF-8. Rename it.")
    cache = Cache(folder.absolute() / "files", digest(origin), digest(version, __version__))

    def build(draft: Path) -> None:
        parts = tuple(parse(path, draft / f"{index}.parquet") for index, path in enumerate(paths))
        if source.layout == "wide":
            parts = tuple(
                as_long(each, source, draft / f"{n}-long.parquet", connection) for n, each in enumerate(parts)
            )
        if files_version(paths) != version:
            raise DataError(f"{shown} changed while it was being read. Run again when it is complete.")
        (draft / "parts.json").write_bytes(_PARTS.dump_json(parts))

    entry = cache.entry(_format_options(source), build)
    rows_class = WideRows if source.layout == "wide" else Rows
    rows = rows_class(shown, _PARTS.validate_json((entry / "parts.json").read_bytes()), entry)
    return FileTable(rows, source, timezone, cache, connection)


def _format_options(source: Source) -> tuple[object, ...]:
    """The source's keys that affect how its files are parsed, for use in cache keys."""
    wide = (source.timestamp, source.geo) if source.layout == "wide" else ()
    return source.encoding, source.delimiter, source.header_row, source.sheet, *wide


def _where_options(source: Source) -> tuple[object, ...]:
    """The source's keys that affect which rows meet its `where`, for use in cache keys."""
    return (source.where, source.timestamp, source.decimal) if source.where else ()


def _detected(parts: Sequence[Part]) -> dict[str, str]:
    """What was detected across all files, with at most five distinct values for each item."""
    found: dict[str, dict[str, None]] = {}
    for part in parts:
        for what, words in part.detected.items():
            found.setdefault(what, {})[words] = None
    return {what: ", ".join(list(words)[:5]) + ", …" * (len(words) > 5) for what, words in found.items()}
