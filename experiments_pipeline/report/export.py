"""Exports stored rows as JSON or CSV, at full precision."""

import csv
import io
import json
import re
from collections.abc import Sequence
from datetime import UTC, date, datetime

from experiments_pipeline.names import printable
from experiments_pipeline.store.catalog import SHOWN_TABLES
from experiments_pipeline.store.read import Results

# Where a spreadsheet would see a formula begin. One that splits on semicolons ignores the CSV's quotes, so a cell can
# also begin after a semicolon or a line break within the text.
_FORMULA = re.compile(r"""(?:^|(?<=[;\n]))(?=[\s"]*[=+\-@＝＋－＠])""")
_NEGATIVE = re.compile(r"-[0-9]+(\.[0-9]+)?")


def to_json(results: Sequence[Results]) -> str:
    """A list with each experiment's or geo test's name, kind, error and rows by table."""
    entries = [{"name": each.name, "kind": each.kind, "error": each.error, "tables": each.tables} for each in results]
    return json.dumps(entries, indent=2, allow_nan=False, default=_iso) + "\n"


def to_csv(results: Sequence[Results], table: str | None) -> str:
    """One table's rows: by default the scorecard, or geo_mde when there are only geo tests."""
    if table is None:
        table = "geo_mde" if {each.kind for each in results} == {"geo_test"} else "scorecard"
    columns, text = SHOWN_TABLES[table].names, io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(columns)
    writer.writerows([_cell(row[name]) for name in columns] for each in results for row in each.tables.get(table, ()))
    return text.getvalue()


def _iso(when: date) -> str:
    if isinstance(when, datetime):
        return when.replace(tzinfo=when.tzinfo or UTC).isoformat()
    return when.isoformat()


def _cell(value: object) -> object:
    if isinstance(value, str):
        # A leading apostrophe makes a spreadsheet read the cell as text.
        return value if _NEGATIVE.fullmatch(value) else printable(_FORMULA.sub("'", value))
    if isinstance(value, bool):
        return str(value).lower()
    return _iso(value) if isinstance(value, date) else value
