"""Leaves out the totals and notes at the end of a table."""

import re
from pathlib import Path

import duckdb

from experiments_pipeline.engines.duckdb.quoting import literal, matches, parquet_scan
from experiments_pipeline.sources.files.formats.marked_totals import without_marked_totals
from experiments_pipeline.sources.files.formats.total_labels import TOTAL
from experiments_pipeline.sources.files.part import NUMBER_TAG, Part
from experiments_pipeline.sources.files.values.column import trimmed
from experiments_pipeline.sources.files.values.numbers import bare_number, number_value
from experiments_pipeline.sources.words import DASHES

_TAIL_ROWS = 10
# These may also be ordinary names, such as `All Saints`, so they mark a total only if the row adds up.
_PERHAPS_TOTAL = re.compile(r"\W*(all|alle|overall|summa|suma|somme|soma|tous|todos)\b|.*\btotals?\b", re.IGNORECASE)
_STATISTIC = re.compile(r"(average|avg|mean|median|min(imum)?|max(imum)?|count|std\.? ?dev)\W*", re.IGNORECASE)
_NOTE = re.compile(r"\(?\d+ rows?\b.*|[#*©`\x1a].*|\D\S*: .*|\D\S* \S+ .*|end of \w+", re.IGNORECASE | re.DOTALL)


def without_totals(part: Part, parquet: Path, connection: duckdb.DuckDBPyConnection) -> Part:
    """The part without its totals and closing notes, which are listed in `detected`."""
    part, scan = without_marked_totals(part, parquet, connection), parquet_scan([parquet])
    columns = [field.sql for field in part.fields]
    tail = connection.execute(
        f"SELECT {', '.join(columns)} FROM {scan} "
        f"WHERE file_row_number BETWEEN {part.rows - _TAIL_ROWS} AND {part.rows - 1} ORDER BY file_row_number DESC"
    ).fetchall()
    rows = part.rows
    labels: list[str] = []
    for row in tail:
        cells = {column: cell.strip() for column, cell in zip(columns, row, strict=True) if cell and cell.strip()}
        labels.append(repr(" ".join(cells.values()).replace(NUMBER_TAG, "")[:40]))
        earlier = part.rows - len(labels)
        above = f"(FROM {scan} WHERE file_row_number < {earlier})"
        if not cells or _is_note(cells, columns, above, connection):
            if rows > earlier + 1:
                break
            rows = earlier
        elif _is_total(cells, columns, above, connection):
            rows = earlier
        # A statistic such as an average is left out only if there is a total above it.
        elif not _STATISTIC.fullmatch(next(iter(cells.values()))):
            break
    if not (left_out := labels[: part.rows - rows][::-1]):
        return part
    detected = {**part.detected, "left out at the end": ", ".join(left_out)}
    return part.model_copy(update={"rows": rows, "detected": detected})


def _is_note(cells: dict[str, str], columns: list[str], above: str, connection: duckdb.DuckDBPyConnection) -> bool:
    """Whether the row is a note: a sentence alone in the first cell.

    In a table of two columns that may be a row with a missing value, so it is no note if complete rows look alike.
    """
    first = columns[0]
    if len(columns) < 2 or list(cells) != [first] or not _NOTE.fullmatch(cells[first]):
        return False
    if len(columns) > 2:
        return True
    alike = f"contains(trim({first}), ' ') OR starts_with({first}, {literal(cells[first][0])})"
    complete = f"{columns[1]} <> '' AND NOT {matches(first, '(?i)' + TOTAL.pattern)}"
    return not connection.execute(f"FROM {above} WHERE {complete} AND ({alike}) LIMIT 1").fetchall()


def _is_total(cells: dict[str, str], columns: list[str], above: str, connection: duckdb.DuckDBPyConnection) -> bool:
    """Whether the row is a total, by its label or because it sums the rows `above`."""
    # A dash before the label is an empty cell.
    column, label = next((each for each in cells.items() if each[1] not in DASHES), next(iter(cells.items())))
    if TOTAL.fullmatch(label):
        # A label that earlier rows have too is an ordinary value, unless the row adds them up.
        earlier = f"FROM {above} WHERE trim({column}) = {literal(label)} LIMIT 1"
        if not connection.execute(earlier).fetchall():
            return True
    labelled = bool(TOTAL.match(label) or _PERHAPS_TOTAL.match(label)) or any(map(TOTAL.fullmatch, cells.values()))
    if not labelled and columns[0] in cells:
        return False
    numbers = {name: cell for name, cell in cells.items() if re.fullmatch(r"\W*\d[\d.,' \xa0]*\W*", cell)}
    if not labelled and len(numbers) < len(cells):
        return False
    # A spreadsheet sums the exact values but exports them rounded, so a labelled total may be slightly off.
    slack = 1e-3 if labelled else 1e-12
    return any(_is_sum(name, cell, slack, above, connection) for name, cell in list(numbers.items())[:20])


def _is_sum(column: str, cell: str, slack: float, above: str, connection: duckdb.DuckDBPyConnection) -> bool:
    """Whether the cell is the sum of two or more numbers above it, with either decimal mark.

    It may be off by half a cent, plus the fraction `slack` of its value.
    """
    tests = []
    for mark in ".,":
        value, total = number_value("bare", mark), f"any_value({number_value('total', mark)})"
        near = f"abs(sum({value}) - {total}) <= 0.0051 + {slack} * abs({total})"
        tests.append(f"(count_if({value} <> 0) > 1 AND {total} <> 0 AND {near})")
    values = f"SELECT {trimmed(column)} AS cell FROM {above}"
    bare = f"SELECT {bare_number('cell')} AS bare, {bare_number(literal(cell))} AS total FROM ({values})"
    return bool(connection.execute(f"SELECT {' OR '.join(tests)} FROM ({bare})").fetchall()[0][0])
