"""Every table in the store: its contract, and the SQLAlchemy table that the migrations must create.

A result table's contract is written beside the step that makes it. Importing those modules loads pandas, SciPy and
DuckDB, which would double the time of `show` and of a `run` with nothing to do. So `make generated` copies the
contracts into catalog.json, and the store reads that. A test fails while the copy is out of date.
"""

import json
from pathlib import Path
from typing import Any

import sqlalchemy as sa

from experiments_pipeline.store.contract import Column, ColumnType, Table, key, number, text

CATALOG_FILE = Path(__file__).with_name("catalog.json")

RUNS = Table(
    "runs",
    "Every run of an experiment or geo test.",
    key("run_id", "The Dagster run."),
    text("name", "The experiment or geo test.", required=True),
    text("kind", "Which of the two it is.", "experiment", "geo_test", required=True),
    text("status", "How it ended.", "running", "success", "failure", required=True),
    Column("published", "boolean", "Whether it replaced the public rows.", required=True),
    Column("computed_at", "timestamp", "When it started, in UTC.", required=True),
    number("duration", "Seconds from its start to its end.", 0),
    text("error", "Why it failed."),
    text("definition_hash", "A hash of everything in the project file that the results depend on."),
    text("fingerprint", "A hash of the definition, the files, the last day and the product version."),
    text("product_version", "The version of experiments-pipeline.", required=True),
    Column("as_of", "date", "The last day analysed, if it published and the data has days."),
)


RESULT_TABLES = [
    Table(name, description, *(Column(**column) for column in columns), **options)
    for name, description, options, *columns in json.loads(CATALOG_FILE.read_text(encoding="utf-8"))
]
STORE_TABLES = (*(table.published for table in RESULT_TABLES), RUNS)
SHOWN_TABLES = {table.name: table.published for table in RESULT_TABLES if not table.per_unit}
"""The tables that `show` exports and that the report may read."""


_TYPES: dict[ColumnType, sa.types.TypeEngine[Any]] = {
    "text": sa.Text(),
    "integer": sa.BigInteger(),
    "number": sa.Double(),
    "boolean": sa.Boolean(),
    "date": sa.Date(),
    "timestamp": sa.DateTime(),
}


def _sql_column(column: Column) -> sa.Column[Any]:
    return sa.Column(
        column.name,
        _TYPES[column.type],
        primary_key=column.key,
        nullable=column.nullable,
        autoincrement=False,
        comment=column.description,
    )


METADATA = sa.MetaData()
TABLES = {
    table.name: sa.Table(table.name, METADATA, *map(_sql_column, table.columns), comment=table.description)
    for table in STORE_TABLES
}
sa.Index("runs_by_name", TABLES["runs"].c.name, TABLES["runs"].c.computed_at)
