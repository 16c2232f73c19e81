"""Unpivots a table with a column for each region (`layout: wide`) into rows of date, region and value."""

import re
from collections import Counter
from dataclasses import dataclass
from pathlib import Path

import duckdb

from experiments_pipeline.engines.duckdb.quoting import literals, matches
from experiments_pipeline.errors import DataError
from experiments_pipeline.names import fold
from experiments_pipeline.project.source import WIDE_VALUE, Source
from experiments_pipeline.sources.files.formats.total_labels import is_total
from experiments_pipeline.sources.files.part import Field, Part
from experiments_pipeline.sources.files.rows import Rows, as_text
from experiments_pipeline.sources.files.staging import write_parquet
from experiments_pipeline.sources.files.values.column import trimmed
from experiments_pipeline.sources.files.values.numbers import NUMBER, bare_number
from experiments_pipeline.sources.words import DASHES, MISSING_WORDS

NO_REGIONS = "left out as no regions"
"""The key in `detected` that lists the columns left out as not being regions, which the user should confirm."""
# Numeric columns that are not regions: row numbers as pandas, R and spreadsheets name them, and parts of a date.
_INDEX = re.compile(r"unnamed: 0|__index_level_\d+__|level_0|\.\.\.1|#|row[ _]number")
_CALENDAR = re.compile(r"(iso )?(year|quarter|month|week|day|weekday)( (no\.?|number|of (the )?(year|month|week)))?")
# Text that stands in for a number: a spreadsheet's error, a formula, or a withheld figure such as <10.
_NUMBER_PLACEHOLDER = r"#[A-Z/0]+[!?]|#+|=.*|[<>] ?\d.*"


@dataclass(frozen=True)
class WideRows(Rows):
    """Unpivoted rows, one for each cell of the file. Messages point to the cell's original line and column."""

    def place(self, index: int, ordinal: int, line: int | None) -> str:
        start = self.first_ordinal(index)
        return super().place(index, start + (ordinal - start) // len(self.parts[index].regions), line)

    def heading(self, name: str, index: int, ordinal: int) -> str:
        regions = self.parts[index].regions
        return regions[(ordinal - self.first_ordinal(index)) % len(regions)] if fold(name) == WIDE_VALUE else name

    def require(self, name: str) -> None:
        if self.names and fold(name) not in map(fold, self.names):
            raise DataError(
                f"{self.shown} has no column {name!r}. With `layout: wide`, its columns are "
                f"{', '.join(map(repr, self.names))}, and the figures are in {WIDE_VALUE!r}."
            )
        super().require(name)


def as_long(part: Part, source: Source, target: Path, connection: duckdb.DuckDBPyConnection) -> Part:
    """Writes the part to `target` with one row for each date and region, and returns the new part.

    The values stay text, so that the cells of all regions are later parsed as one column.
    """
    rows, timestamp = Rows(part.shown, (part,), target.parent), str(source.timestamp)
    if not part.fields and not part.rows:
        return part
    rows.require(timestamp)
    names = (timestamp, str(source.geo), WIDE_VALUE)
    fields = [Field(name=name, position=position) for position, name in enumerate(names)]
    if not part.rows:
        return part.model_copy(update={"fields": tuple(fields), "parsed": target.name})
    fields[0] = fields[0].model_copy(update={"type": rows.type_of(timestamp)})
    regions, detected = _regions(rows, timestamp, connection)
    query = f"""SELECT line, fault, c0, [{literals(field.name for field in regions)}][place] AS c1, cell AS c2
        FROM ({rows.select({"c0": timestamp})}) JOIN ({_cells(rows, regions)}) USING (ordinal)
        ORDER BY ordinal, place"""
    count = write_parquet(query, len(fields), target, connection)
    changes = {"fields": tuple(fields), "parsed": target.name, "rows": count, "numbered": True, "sparse": False}
    changes |= {"nested": (), "nested_names": ()}
    kept = tuple(field.name for field in regions)
    return part.model_copy(update={**changes, "regions": kept, "detected": part.detected | detected})


def _cells(rows: Rows, fields: list[Field]) -> str:
    """A query with a row for each cell: `cell` as text, its row's `ordinal`, and its field's `place` counted from 1."""
    values = ", ".join(as_text(field.sql, field.type) for field in fields)
    return f"""SELECT file_row_number AS ordinal, unnest(range(1, {len(fields) + 1})) AS place,
        unnest([{values}]) AS cell FROM {rows.scan(rows.parts)} WHERE file_row_number < {rows.count}"""


def _regions(rows: Rows, timestamp: str, connection: duckdb.DuckDBPyConnection) -> tuple[list[Field], dict[str, str]]:
    """The columns that are regions, and entries for `detected` that count them and list the columns left out."""
    part = rows.parts[0]
    _refuse_repeated_names(part)
    others = [field for field in part.fields if field.name and fold(field.name) != fold(timestamp)]
    totals = [field for field in others if is_total(field.name)]
    indexes = [field for field in others if _is_row_number(rows, field, connection)]
    others = [field for field in others if field not in totals and field not in indexes]
    named = [field for field in others if not _CALENDAR.fullmatch(fold(field.name.replace("_", " ")))]
    unnamed = _unnamed(part)
    counts = _count_numbers_and_text(rows, named + unnamed, connection)
    if lost := next((field for field in unnamed if counts[field][0]), None):
        raise DataError(f"{part.shown}: column {lost.position + 1} has figures but no name. Name its region.")
    if mixed := next((field for field in named if 0 < counts[field][0] < counts[field][1]), None):
        raise DataError(
            f"{part.shown}: the column {mixed.name!r} holds more text than figures. With `layout: wide`, every column "
            f"but {timestamp!r} is a region. Remove the column, or correct its cells."
        )
    regions = [field for field in named if counts[field][0]]
    if texts := [field for field in named if not counts[field][0] and counts[field][1]]:
        _refuse_repeated_dates(rows, timestamp, texts[0], connection)
    if not regions:
        raise DataError(
            f"{part.shown} has no column of figures beside {timestamp!r}. `layout: wide` needs one for each region."
        )
    kept = set(regions)
    rest = [field for field in others if field not in kept]
    left_out = {"left out as total columns": totals, "left out as row numbers": indexes, NO_REGIONS: rest}
    told = {what: ", ".join(repr(field.name) for field in fields) for what, fields in left_out.items() if fields}
    return regions, {"regions": f"{len(regions):,}", **told}


def _refuse_repeated_names(part: Part) -> None:
    times = Counter(fold(field.name) for field in part.fields if field.name)
    if twice := next((name for name, count in times.items() if count > 1), None):
        fields = [field for field in part.fields if fold(field.name) == twice]
        where = " and ".join(str(field.position + 1) for field in fields)
        raise DataError(
            f"{part.shown}: the column {fields[0].name!r} appears twice or more, as columns {where}. "
            "With `layout: wide`, each region has one column: rename or remove one."
        )


def _is_row_number(rows: Rows, field: Field, connection: duckdb.DuckDBPyConnection) -> bool:
    """Whether a column numbers the rows: it has a name such as `#`, or it is the first and counts up by one."""
    name = fold(field.name)
    if _INDEX.fullmatch(name) or field.position:
        return bool(_INDEX.fullmatch(name))
    start = "try_cast(cell AS BIGINT) - ordinal"
    query = f"SELECT count({start}) = count(*) AND count(*) > 2 AND min({start}) = max({start})"
    return name == "index" or bool(connection.execute(f"{query} FROM ({_cells(rows, [field])})").fetchall()[0][0])


def _unnamed(part: Part) -> list[Field]:
    """The unnamed columns between named ones. Those before the first name are taken for row numbers and ignored."""
    positions = {field.position for field in part.fields}
    gaps = sorted(set(range(min(positions), max(positions))) - positions) if "header row" in part.detected else []
    return [Field(name="", position=position) for position in gaps]


def _count_numbers_and_text(
    rows: Rows, fields: list[Field], connection: duckdb.DuckDBPyConnection
) -> dict[Field, tuple[int, int]]:
    """For each column, how many cells hold a number and how many hold other text. Missing values count as neither."""
    if not fields:
        return {}
    texts = f"SELECT place, {trimmed('cell')} AS text FROM ({_cells(rows, fields)})"
    empty = literals((*MISSING_WORDS, *DASHES))
    bare = f"SELECT place, {bare_number('text')} AS bare FROM ({texts}) WHERE lower(text) NOT IN ({empty})"
    figure = matches("bare", f"{NUMBER}|{_NUMBER_PLACEHOLDER}")
    query = f"SELECT place, count_if({figure}), count(*) FROM ({bare}) GROUP BY place"
    found = {place: (figures, cells - figures) for place, figures, cells in connection.execute(query).fetchall()}
    return {field: found.get(place, (0, 0)) for place, field in enumerate(fields, 1)}


def _refuse_repeated_dates(rows: Rows, timestamp: str, text: Field, connection: duckdb.DuckDBPyConnection) -> None:
    """Raises DataError if a date repeats in a table that has a text column.

    The text may tell the rows apart, such as `sales` from `cost`. Leaving it out would add those rows together.
    """
    query = f"""SELECT ordinal, line FROM ({rows.select({"moment": timestamp})}) WHERE moment IS NOT NULL
        QUALIFY row_number() OVER (PARTITION BY moment ORDER BY ordinal) = 2 ORDER BY ordinal LIMIT 1"""
    if repeated := connection.execute(query).fetchall():
        raise DataError(
            f"{rows.place(0, *repeated[0])} has the date of an earlier row, and the column {text.name!r} holds text. "
            "`layout: wide` is for a row for each date and a column for each region. If that column names the "
            "regions, write it as `geo` and remove `layout`. Otherwise choose the rows in an `sql` source, with "
            "`unpivot`."
        )
