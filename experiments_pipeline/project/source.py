"""The keys of a source: where its rows come from, how they are read, and the role of each column."""

from typing import Any, Literal, Self

from pydantic import Field, SecretStr, model_validator

from experiments_pipeline.fields import KeyProblem, Label, Labels, Model
from experiments_pipeline.names import fold

WIDE_VALUE = "value"
"""The column that holds the figures of a source with `layout: wide`."""


class Source(Model):
    """A file, a table or a query."""

    file: str | None = None
    """A path or glob, relative to the project: CSV, TSV, text, Parquet, JSON or xlsx, plain or gzipped."""
    table: str | None = None
    """A table in the warehouse, or in the database at `url`. It is only read."""
    sql: str | None = None
    """A query in DuckDB's dialect, which may name other sources. With `url`, it is in that database's dialect."""
    url: SecretStr | None = None
    """An SQLAlchemy URL of the database that holds `table` or runs `sql`."""
    dialect: Literal["duckdb", "native"] = "duckdb"
    """With `native`, `sql` is in the warehouse's own dialect, and is not translated."""
    description: str | None = None

    unit: Label | None = None
    """The column with the unit's id. Without it, each row is a unit."""
    id_type: Label | None = None
    """What its `unit` column identifies, such as device or person. By default, the same as the exposures' does."""
    ids: dict[Label, Label] = Field(default_factory=dict)
    """In a source of links between ids: the column of each type of id, as in {device: device_id, person: user_id}."""
    units: Label | None = None
    """The column with the number of units that each row stands for, as in a dashboard's export."""
    timestamp: Label | None = None
    """The column with the row's date or time. Without it, every row counts."""
    experiment: Label | None = None
    """The column that says which experiment a row belongs to."""
    group: Label | None = None
    """The column with the group's label."""
    geo: Label | None = None
    """The column with the region's name or code. With `layout: wide`, the name to give it, which is geo by default."""
    share: Label | None = None
    """In a log of allocation changes, the column with the share of traffic, from 0 to 1."""

    where: Label | None = None
    """An SQL condition, written as for DuckDB. Only the rows that meet it exist."""
    unique: Labels = ()
    """Columns that identify a row, such as an order's id. Of the rows that share them, only the earliest is kept."""
    on_bad_rows: Literal["error", "skip"] = "error"
    """What a value that cannot be read does: `error` stops the experiment, and `skip` drops the row."""
    encoding: str | None = None
    """The file's encoding, such as cp1252, where it cannot be detected."""
    delimiter: str | None = None
    """The file's column separator, where it cannot be detected."""
    decimal: Literal[".", ","] | None = None
    """The decimal mark, where it cannot be detected."""
    header_row: int | None = Field(default=None, ge=1)
    """The line with the column names, counted from 1."""
    date_format: str | None = None
    """The format of dates, such as %d/%m/%Y, where they are ambiguous."""
    sheet: Label | None = None
    """Which sheet of a workbook to read."""
    layout: Literal["long", "wide"] = "long"
    """With `wide`, the source has a column for each region, and the figures in them are read as the column `value`."""

    @model_validator(mode="before")
    @classmethod
    def _default_geo_column(cls, keys: Any) -> Any:
        wide = isinstance(keys, dict) and keys.get("layout") == "wide"
        return {**keys, "geo": "geo"} if wide and keys.get("geo") is None else keys

    @model_validator(mode="after")
    def _check_wide_layout(self) -> Self:
        if self.layout != "wide":
            return self
        if not self.timestamp:
            raise KeyProblem("`layout: wide` needs `timestamp`: every other column is a region", "layout")
        for key in ("unit", "units", "experiment", "group", "share"):
            if getattr(self, key):
                message = f"with `layout: wide` there are only dates and regions, and no {key}: use `unpivot` in `sql`"
                raise KeyProblem(message, key)
        if len({fold(self.timestamp), fold(str(self.geo)), WIDE_VALUE}) < 3:
            message = f"with `layout: wide` the figures are called {WIDE_VALUE}, and timestamp and geo need other names"
            raise KeyProblem(f"{message}, each its own", "layout")
        return self

    @model_validator(mode="after")
    def _check_ids(self) -> Self:
        if self.id_type and not self.unit:
            raise KeyProblem("id_type says what the `unit` column identifies, so it needs `unit`", "id_type")
        if self.ids and min(len(set(map(fold, names))) for names in (self.ids, self.ids.values())) < max(
            len(self.ids), 2
        ):
            raise KeyProblem("ids needs two or more types of id, each with a column of its own", "ids")
        return self

    def id_column(self, id_type: str | None) -> str | None:
        """In a source of links, the column with this type of id."""
        return next((column for name, column in self.ids.items() if fold(name) == fold(id_type or "")), None)

    @model_validator(mode="after")
    def _check_key_combinations(self) -> Self:
        given = [key for key in ("file", "table", "sql") if getattr(self, key) is not None]
        if len(given) != 1:
            raise KeyProblem("a source needs exactly one of file, table and sql", *given[1:2])
        if self.unit and self.units:
            raise KeyProblem("a row has the id of one unit (`unit`) or a number of them (`units`), not both", "units")
        if self.url and self.file:
            raise KeyProblem("url goes with table or sql, not with file", "url")
        if self.url and self.url.get_secret_value().startswith("duckdb:"):
            raise KeyProblem("name a DuckDB file as the project's `warehouse`, and leave url out", "url")
        for key in ("encoding", "delimiter", "header_row", "sheet"):
            if getattr(self, key) is not None and not self.file:
                raise KeyProblem(f"{key} applies only to a file", key)
        for key in ("decimal", "date_format"):
            if getattr(self, key) is not None and not (self.file or self.url):
                raise KeyProblem(f"{key} applies only with file or url: convert the column in `sql` instead", key)
        return self
