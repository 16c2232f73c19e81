"""Reads files as a `Dataset`, through the readers that a run uses.

A sample of each column's text suggests what it holds. The readers then parse all rows, and DuckDB counts the facts.
"""

import re
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from itertools import count
from pathlib import Path

import duckdb

from experiments_pipeline.drafting import vocabulary
from experiments_pipeline.drafting.dataset import MOST_LABELS, ColumnFacts, Dataset, Holds, Piece
from experiments_pipeline.drafting.file_sets import FileSet
from experiments_pipeline.drafting.outline import Remark, Setting, check, free_name, grave, hint, listed
from experiments_pipeline.engines.duckdb.quoting import literal, literals, matches, name_in_sql, parquet_scan
from experiments_pipeline.errors import DataError
from experiments_pipeline.experiment.labels import by_label
from experiments_pipeline.names import fold
from experiments_pipeline.project.source import Source
from experiments_pipeline.sources.files.table import FileTable, open_files
from experiments_pipeline.sources.files.values import dates, numbers
from experiments_pipeline.sources.files.values.kinds import NOT_A_DATE
from experiments_pipeline.sources.specs import ColumnSpec, Kind
from experiments_pipeline.sources.words import DASHES, MISSING_WORDS, NO_ID_WORDS

SAMPLE_ROWS = 10_000
_MOST_COLUMNS = 60
_FEW_VALUES = 20
# A column still holds numbers or times if this share of its values, or a single one, is something else.
_STRAY = 0.05
_KINDS: dict[Holds, Kind] = {"id": Kind.ID, "text": Kind.TEXT, "number": Kind.NUMBER, "time": Kind.TIME}
_TELLING = (
    *(vocabulary.GROUP, vocabulary.MAYBE_GROUP, vocabulary.EXPERIMENT, vocabulary.PERSON_ID, vocabulary.DEVICE_ID),
    *(vocabulary.BARE_ID, vocabulary.GEO, vocabulary.EVENT, vocabulary.MONEY, vocabulary.CONVERSION, vocabulary.TIME),
)


@dataclass
class FileReader:
    """Reads into one DuckDB connection, and keeps the parsed files in `cache`."""

    connection: duckdb.DuckDBPyConnection
    cache: Path
    _numbers: Iterator[int] = field(default_factory=count)

    def open(self, files: FileSet, settings: Sequence[Setting] = ()) -> FileTable:
        """The files as a table that drops unreadable rows, so that one of those cannot stop the draft."""
        keys = {"file": files.pattern, "sheet": files.sheet, **{each.key: each.value for each in settings}}
        source = Source.model_validate({**keys, "on_bad_rows": "skip"})
        return open_files(source, Path.cwd(), self.cache, "UTC", self.connection)

    def read(self, name: str, sets: Sequence[FileSet]) -> Dataset:
        tables = [self.open(each) for each in sets]
        common = set.intersection(*(set(map(fold, table.readable)) for table in tables))
        names = [each for each in tables[0].readable if each and fold(each) in common]
        names = [each for each in names if fold(each) not in tables[0].columns.nested]
        chosen = set(sorted(names, key=lambda each: not any(each in known for known in _TELLING))[:_MOST_COLUMNS])
        columns = self._sampled(tables, [each for each in names if each in chosen])
        remarks = []
        if len(names) > len(chosen):
            remarks.append(hint(f"Only {len(chosen)} of its {len(names)} columns were looked at."))
        if partial := [each for each in tables[0].columns if each and fold(each) not in common]:
            remarks.append(check(f"{listed(partial)} cannot be used: a column must be in every file, and only once."))
        pieces = []
        for files in sets:
            piece, unreadable = self._settled(files, columns)
            pieces.append(piece)
            remarks += unreadable.values()
            columns = [each for each in columns if each.name not in unreadable]
        view, columns = self._view(pieces, columns)
        rows = self.connection.execute(f"SELECT count(*) FROM {view}").fetchall()[0][0]
        dataset = Dataset(name, pieces, rows, columns, view, self.connection, remarks)
        dataset.columns = [facts for each in columns if (facts := _counted(dataset, each)).present]
        return dataset

    def _sampled(self, tables: Sequence[FileTable], names: Sequence[str]) -> list[ColumnFacts]:
        """The columns that have values, each with what its sample suggests that it holds."""
        if not names:
            return []
        rows = sum(rows for table in tables for _, rows in table.file_rows)
        parts = (table.sample(names, -(-rows // SAMPLE_ROWS) or 1) for table in tables)
        self.connection.execute(f"CREATE OR REPLACE TEMP TABLE sampled AS {' UNION ALL '.join(parts)}")
        cells = self.connection.execute("FROM sampled").fetchall()
        columns = []
        for at, name in enumerate(names):
            holds, sample = _holds(name, f"v{at}", self.connection), [row[at] for row in cells]
            # A number or an id that may be a label is read as text too, since `01` and `true` must stay as they are.
            few = len(set(sample)) <= (MOST_LABELS if name in vocabulary.GEO else _FEW_VALUES)
            text = f"t{at}" if few and holds in ("id", "number") else f"c{at}"
            columns.append(ColumnFacts(name, holds, f"c{at}", text, ColumnSpec(name, _KINDS[holds]), sample=sample))
        return columns

    def _settled(self, files: FileSet, columns: Sequence[ColumnFacts]) -> tuple[Piece, dict[str, Remark]]:
        """The files with the keys that make them readable, and a remark on each column that no key helps."""
        settings: list[Setting] = []
        unreadable: dict[str, Remark] = {}
        with suppress(DataError):
            (table := self.open(files)).read([spec for each in columns for spec in _specs(each).values()])
            return Piece(files, table, settings), unreadable
        for column in columns:
            try:
                self.open(files, settings).read(list(_specs(column).values()))
            except DataError as error:
                if vocabulary.unit_rank(column.name) == 0:
                    raise  # Without the unit, rows would pass for units.
                setting = self._date_format(files, column) if column.holds == "time" else self._decimal(files, column)
                if setting and setting.key not in (each.key for each in settings):
                    settings.append(setting)
                else:
                    needed = column.holds == "time" or vocabulary.unit_rank(column.name) is not None
                    unreadable[column.name] = (grave if needed else check)(f"{column.name!r} is not used. {error}")
        return Piece(files, self.open(files, settings), settings), unreadable

    def _date_format(self, files: FileSet, column: ColumnFacts) -> Setting | None:
        """For dates that read in several ways, the order under which they lie closest together."""
        shapes = (re.match(r"\d\d?(\W)\d\d?\W(\d+)", each or "") for each in column.sample)
        if not (shape := next(filter(None, shapes), None)):
            return None
        orders = ["dmY", "mdY"] if len(shape[2]) > 2 else ["dmy", "mdy", "ymd"]
        spans, spec = {}, ColumnSpec(column.name, Kind.TIME)
        for form in (shape[1].join(f"%{letter}" for letter in order) for order in orders):
            with suppress(DataError):
                typed = self.open(files, [Setting("date_format", form)]).read([spec])
                day = f"{name_in_sql(typed.columns[spec])}::DATE"
                ends = self.connection.execute(f"SELECT min({day}), max({day}) FROM {parquet_scan(typed.paths)}")
                if not typed.skipped:
                    spans[form] = ends.fetchall()[0]
        if not spans:
            return None
        best, *others = sorted(spans, key=lambda form: spans[form][1] - spans[form][0])
        text = (
            f"Dates such as {shape[0]} in {column.name!r} can be read in more than one way. With {best} they lie "
            f"closest together, from {spans[best][0]} to {spans[best][1]}"
        )
        text += "".join(f"; with {form} they run from {spans[form][0]} to {spans[form][1]}" for form in others)
        return Setting("date_format", best, grave(f"{text}."))

    def _decimal(self, files: FileSet, column: ColumnFacts) -> Setting | None:
        """For numbers whose mark is always followed by three digits, the reading as thousands."""
        example = next((each for each in column.sample if re.search(r"\d[.,]\d{3}(?!\d)", each or "")), None)
        if column.holds != "number" or not example:
            return None
        mark, other = (".", ",") if "," in example else (",", ".")
        text = (
            f"{example} in {column.name!r} is read as thousands. If that is a decimal mark, write `decimal: '{other}'`."
        )
        with suppress(DataError):
            self.open(files, [setting := Setting("decimal", mark, grave(text))]).read(list(_specs(column).values()))
            return setting
        return None

    def _view(self, pieces: Sequence[Piece], columns: list[ColumnFacts]) -> tuple[str, list[ColumnFacts]]:
        """Creates a view of all pieces' typed rows. Returns its name, and the columns with their SQL in it."""
        specs = {alias: spec for each in columns for alias, spec in _specs(each).items()}
        casts = {Kind.NUMBER: "DOUBLE", Kind.TIME: "TIMESTAMP"}
        selects = []
        for piece in pieces:
            typed = piece.table.read(list(specs.values()))
            items = [
                f"{name_in_sql(typed.columns[spec])}::{casts.get(spec.kind, 'VARCHAR')} AS {alias}"
                for alias, spec in specs.items()
            ]
            items.append(f"{literal(piece.files.label)} AS label")
            selects.append(f"SELECT {', '.join(items)} FROM {parquet_scan(typed.paths)}")
        view = f"dataset_{next(self._numbers)}"
        self.connection.execute(f"CREATE TEMP VIEW {view} AS {' UNION ALL '.join(selects)}")
        columns = [replace(each, text=_text(each)) for each in columns]
        if pieces[0].files.label:
            header = [vocabulary.words(each) for piece in pieces for each in piece.table.columns]
            labels = [piece.files.label for piece in pieces for _, rows in piece.table.file_rows for _ in range(rows)]
            sample = labels if len(labels) <= SAMPLE_ROWS else ()
            columns.append(ColumnFacts(free_name("variant", header), "text", "label", "label", None, sample=sample))
        return view, columns


def _specs(column: ColumnFacts) -> dict[str, ColumnSpec]:
    """What is read of a sampled column, by the alias in the view."""
    return {
        column.text: ColumnSpec(column.name, Kind.TEXT),
        column.value: ColumnSpec(column.name, _KINDS[column.holds]),
    }


def _text(column: ColumnFacts) -> str:
    if column.holds == "id":
        return f"(CASE WHEN lower({column.value}) NOT IN ({literals(NO_ID_WORDS)}) THEN {column.value} END)"
    if column.holds == "number" and column.text == column.value:
        return f"regexp_replace({column.value}::VARCHAR, '[.]0$', '')"
    return f"{column.text}::VARCHAR"


def _holds(name: str, cell: str, connection: duckdb.DuckDBPyConnection) -> Holds:
    """What a column holds, from its name and from its cells in the table `sampled`."""
    excel = f"{matches(cell, dates.EXCEL)} AND {cell}[1:2] BETWEEN '36' AND '54'"  # The years 1998 to 2050.
    tests = (
        f"{matches(cell, f'{dates.ISO}|{dates.WEEK}|{dates.SPELT}')} AND NOT {matches(cell, NOT_A_DATE)}",
        matches(cell, dates.COMPACT),
        f"{matches(cell, '|'.join(dates.EPOCHS.values()))} AND {cell}[1] = '1' OR {excel}",
        f"{matches('bare', numbers.NUMBER)} OR {matches(cell, f'{numbers.TRUE}|{numbers.FALSE}')}",
        matches(cell, r"0\d{2,}|\d{16,}"),
        matches(cell, f"[01]([.,]0+)?|{numbers.TRUE}|{numbers.FALSE}"),
    )
    present = f"SELECT {cell} FROM sampled WHERE lower({cell}) NOT IN ({literals((*MISSING_WORDS, *DASHES))})"
    rows, spelt, compact, counted, numeric, codes, flags = connection.execute(
        f"SELECT count(*), {', '.join(f'count(*) FILTER ({test})' for test in tests)} "
        f"FROM (SELECT *, {numbers.bare_number(cell)} AS bare FROM ({present}))"
    ).fetchall()[0]

    def mostly(fitting: int) -> bool:
        return bool(rows - fitting <= max(1, _STRAY * rows) and 2 * fitting > rows)

    if mostly(spelt):
        return "time"
    if rows == flags > 2:
        return "number"  # A `visit` or a `member` that is 0 or 1 is no id.
    if vocabulary.is_id(name) and not (name in vocabulary.TIME and mostly(compact)):
        return "id"
    if mostly(compact) or (name in vocabulary.TIME and mostly(spelt + compact + counted)):
        return "time"
    if not rows:
        # A rare outcome, such as an amount that only buyers have, may be absent from the sample.
        return "number" if name in vocabulary.MONEY else "text"
    return "text" if not mostly(numeric) else "id" if codes else "number"


def _counted(dataset: Dataset, column: ColumnFacts) -> ColumnFacts:
    """The column with its facts, from all rows."""
    value = column.value if column.holds in ("number", "time") else column.text
    ((present, distinct),) = dataset.query(f"count({value}), approx_count_distinct({value})")
    may_be_id = column.holds == "id" or (column.holds != "time" and distinct > present / 2)
    if may_be_id or dataset.rows <= 10 * SAMPLE_ROWS:
        ((distinct,),) = dataset.query(f"count(DISTINCT {value})")
    column = replace(column, present=present, distinct=distinct)
    if distinct <= 2 * MOST_LABELS and column.holds != "time":
        rows = dict(dataset.query(f"{column.text}, count(*)", f"WHERE {value} IS NOT NULL GROUP BY 1"))
        labels = {label: sum(map(rows.__getitem__, spellings)) for label, spellings in by_label(rows).items()}
        column = replace(column, labels=labels if len(labels) <= MOST_LABELS else {})
    if column.holds == "number" and present:
        ((least, most, total, zeros, whole),) = dataset.query(
            f"min({value}), max({value}), sum({value}), count(*) FILTER ({value} = 0), bool_and({value} % 1 = 0)"
        )
        column = replace(column, least=least, most=most, total=total, zeros=zeros, whole=whole)
    return column
