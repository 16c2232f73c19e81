"""Leaves out marked totals, which say what they sum (`Total: Account`), and a plain total in the first row.

Advertising exports have several such rows, before or after the data, and may repeat them for each day.
"""

import re
from collections.abc import Sequence
from pathlib import Path

import duckdb
import pyarrow as pa

from experiments_pipeline.engines.duckdb.quoting import literals, matches, parquet_scan
from experiments_pipeline.sources.files.formats import total_labels
from experiments_pipeline.sources.files.formats.layout import data_records
from experiments_pipeline.sources.files.part import Part
from experiments_pipeline.sources.files.staging import write_parquet
from experiments_pipeline.sources.files.values import dates
from experiments_pipeline.sources.files.values.column import trimmed
from experiments_pipeline.sources.files.values.numbers import bare_number, number_value
from experiments_pipeline.sources.words import DASHES

_END_ROWS = 10
_NAME, _GAP = r"[^\d\s:]{3,10}", "[-/., 年月]+"
# The shape of a date is enough here, and `dates.SPELT` is slow to compile.
_SPELT = rf"({_NAME} +)?(\d{{1,4}}{_GAP}(\d\d?|{_NAME})|{_NAME}{_GAP}\d\d?[a-z]*){_GAP}(\d\d?|\d{{4}})([ T,.日].*)?"
_DATE = f"{dates.WEEK}|{dates.COMPACT}|{_SPELT}"
_COMPARED_COLUMNS = 20

_Cells = dict[str, str]


def without_marked_totals(part: Part, parquet: Path, connection: duckdb.DuckDBPyConnection) -> Part:
    """The part without these totals, which are listed in `detected`. The file `parquet` may be rewritten.

    The whole file is searched only if such a label is among its first or last rows.
    """
    scan, columns = parquet_scan([parquet]), [field.sql for field in part.fields]
    head, tail = (
        _filled_cells(f"FROM {scan} WHERE file_row_number {where}", columns, connection)
        for where in (f"< {_END_ROWS}", f">= {part.rows - _END_ROWS}")
    )
    on_top = bool(head[0]) and total_labels.is_plain_total(next(iter(head[0].values())))
    if not on_top and not any(total_labels.is_marked_total(cell) for row in head + tail for cell in row.values()):
        return part
    day, is_date = _date_column(scan, columns, connection)
    label = _row_label(columns, day, is_date)
    dated = f"CASE WHEN {is_date} THEN trim({day}) END" if day else "NULL"
    rows = f"(SELECT *, file_row_number AS row, {label} AS label, {dated} AS day FROM {scan})"
    labels = [each for (each,) in connection.execute(f"SELECT DISTINCT label FROM {rows} WHERE label <> ''").fetchall()]
    marked, plain = (
        [each for each in labels if test(each)] for test in (total_labels.is_marked_total, total_labels.is_plain_total)
    )
    figures = [column for column in columns if column != day][-_COMPARED_COLUMNS:]
    totals = ["false"]
    if marked and (
        any(map(total_labels.is_advertising_total, marked))
        or (day and connection.execute(f"FROM {rows} WHERE {_label_in(marked)} AND day IS NULL LIMIT 1").fetchall())
        or any(_is_at_least_the_sum(rows, marked, plain, column, connection) for column in figures)
    ):
        totals.append(_label_in(marked))
    if on_top and day:
        totals.append(f"(row = 0 AND day IS NULL AND {_label_in(plain)})")
    query = f"SELECT row, label FROM {rows} WHERE {' OR '.join(totals)} ORDER BY row"
    if not (found := connection.execute(query).fetchall()):
        return part
    names = list(dict.fromkeys(repr(name[:40]) for _, name in found))
    told = ", ".join(names[:10]) + ", …" * (len(names) > 10)
    part = part.model_copy(update={"detected": {**part.detected, "left out as totals": told}})
    return _drop_rows(part, [row for row, _ in found], parquet, connection)


def _filled_cells(query: str, columns: Sequence[str], connection: duckdb.DuckDBPyConnection) -> list[_Cells]:
    rows = connection.execute(f"SELECT {', '.join(columns)} {query} ORDER BY file_row_number").fetchall()
    stripped = ({column: (cell or "").strip() for column, cell in zip(columns, row, strict=True)} for row in rows)
    return [{column: cell for column, cell in row.items() if cell and cell not in DASHES} for row in stripped]


def _date_column(scan: str, columns: Sequence[str], connection: duckdb.DuckDBPyConnection) -> tuple[str | None, str]:
    """The first column that mostly holds dates (or None), and the SQL condition that a row has a date in it."""
    sample = _filled_cells(f"FROM {scan} WHERE file_row_number < 1000", columns[:_COMPARED_COLUMNS], connection)
    # Excel's day numbers look like any other figure, so they count only in the first column.
    for column, pattern in [*((each, _DATE) for each in columns[:_COMPARED_COLUMNS]), (columns[0], dates.EXCEL)]:
        cells = [row[column] for row in sample if re.search(r"\d", row.get(column, ""))]
        dated = f"unnest([{literals(cells)}]::VARCHAR[]) AS t(cell) WHERE {matches('cell', pattern)}"
        if 2 * connection.execute(f"SELECT count(*) FROM {dated}").fetchall()[0][0] > len(sample):
            return column, matches(f"trim({column})", pattern)
    return None, "false"


def _row_label(columns: Sequence[str], day: str | None, is_date: str) -> str:
    """SQL for a row's label: text that stands in place of its date, or else its first other filled cell.

    Later cells are ignored, since a note that mentions a total does not make the row one.
    """
    cells = []
    for column in sorted(columns[:_COMPARED_COLUMNS], key=lambda each: each != day):
        skipped = f"{trimmed(column)} IN ({literals(DASHES)})" + (f" OR {is_date}" if column == day else "")
        cells.append(f"CASE WHEN NOT ({skipped}) THEN {trimmed(column)} END")
    return f"coalesce({', '.join(cells)}, '')"


def _label_in(labels: Sequence[str]) -> str:
    return f"label IN ({literals(labels)})" if labels else "false"


def _is_at_least_the_sum(
    rows: str, marked: Sequence[str], plain: Sequence[str], column: str, connection: duckdb.DuckDBPyConnection
) -> bool:
    """Whether some marked label's value in `column` is always at least the sum of two or more unmarked rows.

    Rows are compared within their day, if they have one. The total may exceed the sum, because an account's total
    includes campaigns that the report leaves out.
    """
    bare = f"SELECT label, day, {bare_number('cell')} AS bare FROM (SELECT *, {trimmed(column)} AS cell FROM {rows})"
    for mark in ".,":
        query = f"""
            WITH figures AS (SELECT label, day, {number_value("bare", mark)} AS figure FROM ({bare})),
            others AS (
                SELECT day, sum(figure) AS whole, count_if(figure > 0) AS parts FROM figures
                WHERE NOT {_label_in([*marked, *plain])} GROUP BY day
            )
            SELECT label FROM figures JOIN others ON figures.day IS NOT DISTINCT FROM others.day
            WHERE {_label_in(marked)} GROUP BY label
            HAVING max(parts) > 1 AND bool_and(coalesce(figure, 0) >= 0.999 * coalesce(whole, 0))"""
        if connection.execute(query).fetchall():
            return True
    return False


def _drop_rows(part: Part, dropped: list[int], parquet: Path, connection: duckdb.DuckDBPyConnection) -> Part:
    """The part without the `dropped` rows.

    Unless they are all at the end, the Parquet file is rewritten with each row's line, so that messages stay right.
    """
    kept = part.rows - len(dropped)
    if dropped[0] == kept:
        return part.model_copy(update={"rows": kept})
    numbers = pa.table({"row": pa.array(range(part.rows), pa.int64())})
    if not part.numbered:
        assert part.layout
        lines = [line for line, _ in data_records(part.origin, part.shown, part.layout)]
        numbers = pa.table({"row": range(len(lines)), "line": lines, "fault": pa.nulls(len(lines), pa.string())})
    draft = parquet.with_suffix(".kept")
    query = f"""SELECT * EXCLUDE (row) FROM {parquet_scan([parquet])} LEFT JOIN row_numbers ON row = file_row_number
        WHERE file_row_number NOT IN (SELECT unnest({dropped})) ORDER BY file_row_number"""
    connection.register("row_numbers", numbers)
    try:
        write_parquet(query, len(part.fields), draft, connection)
    finally:
        connection.unregister("row_numbers")
    draft.replace(parquet)
    return part.model_copy(update={"rows": kept, "numbered": True})
