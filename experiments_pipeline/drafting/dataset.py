"""`Dataset`: one table of the user's, with facts about its columns and the queries that test a guess on all rows."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from datetime import date
from typing import Any, Literal

import duckdb

from experiments_pipeline.drafting.file_sets import FileSet
from experiments_pipeline.drafting.outline import Remark, Setting
from experiments_pipeline.sources.files.table import FileTable
from experiments_pipeline.sources.specs import ColumnSpec

Holds = Literal["id", "text", "number", "time"]
MOST_LABELS = 200


@dataclass(frozen=True)
class ColumnFacts:
    name: str
    holds: Holds
    value: str
    """The SQL for its value in the dataset's `view`."""
    text: str
    """The SQL for it as an id or a label. Placeholders such as `null` are missing, if it holds ids."""
    spec: ColumnSpec | None
    """How it was read. None for the column that tells the files of different groups apart."""
    present: int = 0
    distinct: int = 0
    """Exact for ids and for columns with few values, and otherwise within a few percent."""
    labels: dict[str, int] = field(default_factory=dict)
    """The rows of each label, largest first, if it has at most `MOST_LABELS`. Case and spacing do not count."""
    least: float = 0
    most: float = 0
    total: float = 0
    zeros: int = 0
    whole: bool = False
    sample: Sequence[str | None] = ()
    """Its text in some rows, which are the same for all columns. A small table is there in full."""

    @property
    def flag(self) -> bool:
        return self.holds == "number" and self.whole and self.least >= 0 and self.most <= 1

    @property
    def key(self) -> str:
        """The SQL by which its values are compared: ids as they are, and labels in any case."""
        return self.text if self.holds == "id" else f"lower({self.text})"


@dataclass(frozen=True)
class Mixing:
    """How the values of one column, such as users' ids, are spread over the groups."""

    values: int
    repeated: int
    """The values that occur more than once, and so could be in several groups."""
    mixed: int
    """The values that are in several groups."""


@dataclass(frozen=True)
class Piece:
    """The files that one `file` key names."""

    files: FileSet
    table: FileTable
    settings: list[Setting]
    """The keys without which it cannot be read, such as `date_format`."""


@dataclass(eq=False)
class Dataset:
    name: str
    pieces: list[Piece]
    """Several if no one glob names its files, or if each holds one group."""
    rows: int
    columns: list[ColumnFacts]
    view: str
    connection: duckdb.DuckDBPyConnection
    remarks: list[Remark]

    def query(self, select: str, rest: str = "") -> list[tuple[Any, ...]]:
        return self.connection.execute(f"SELECT {select} FROM {self.view} {rest}").fetchall()

    def holding(self, *kinds: Holds) -> list[ColumnFacts]:
        return [each for each in self.columns if each.holds in kinds]

    def combinations(self, *columns: ColumnFacts) -> int:
        return int(self.query(f"count(DISTINCT ({', '.join(each.key for each in columns)}))")[0][0])

    def days(self, time: ColumnFacts, where: str = "true") -> list[date]:
        """The days on which it has rows, in order."""
        found = self.query(f"DISTINCT {time.value}::DATE", f"WHERE {time.value} IS NOT NULL AND {where} ORDER BY 1")
        return [day for (day,) in found if isinstance(day, date)]

    def mixing(
        self, column: ColumnFacts, group: ColumnFacts, within: ColumnFacts | None = None, of: ColumnFacts | None = None
    ) -> Mixing:
        """Whether each value of `column` keeps to one `group`.

        within: An experiment column. A value then counts once for each experiment.
        of: A unit column. A value is then repeated only if it has several units, and not just several rows.
        """
        repeated = f"min({of.key}) <> max({of.key})" if of else "count(*) > 1"
        values = (
            f"SELECT {repeated} AS repeated, min({group.key}) <> max({group.key}) AS mixed FROM {self.view} "
            f"WHERE {column.key} IS NOT NULL AND {group.key} IS NOT NULL "
            f"GROUP BY {column.key}{f', {within.key}' if within else ''}"
        )
        counts = "count(*), count(*) FILTER (repeated), count(*) FILTER (mixed)"
        return Mixing(*self.connection.execute(f"SELECT {counts} FROM ({values})").fetchall()[0])

    def shared(self, own: Sequence[ColumnFacts], other: "Dataset", theirs: Sequence[ColumnFacts]) -> int:
        """How many different values of its own columns are also in the other dataset's."""

        def values(dataset: Dataset, columns: Sequence[ColumnFacts]) -> str:
            keys = ", ".join([columns[0].text, *(each.key for each in columns[1:])])
            return f"SELECT {keys} FROM {dataset.view} WHERE {columns[0].text} IS NOT NULL"

        both = f"{values(self, own)} INTERSECT {values(other, theirs)}"
        return int(self.connection.execute(f"SELECT count(*) FROM ({both})").fetchall()[0][0])
