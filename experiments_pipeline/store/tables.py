"""The contracts as SQLAlchemy tables. The migrations must produce exactly these."""

from typing import Any

import sqlalchemy as sa

from experiments_pipeline.store.catalog import STORE_TABLES
from experiments_pipeline.store.contract import Column, ColumnType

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
