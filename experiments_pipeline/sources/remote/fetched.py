"""Saves a query's result in a local Parquet file, from which columns and days can then be copied."""

import json
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass
from datetime import date, timedelta
from decimal import Decimal
from pathlib import Path
from typing import Any

import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq
import sqlalchemy as sa

from experiments_pipeline.sources.files.part import NUMBER_TAG
from experiments_pipeline.sources.remote.text import TIMESTAMPTZ_OID, texts

ISO_DAY = r"^\d{4}-\d\d-\d\d"
# Added to each side of a range of days. It exceeds any time zone's offset, and a later step cuts the days exactly.
MARGIN = timedelta(days=2)
_BATCH_CELLS = 200_000

DayFilter = tuple[int, date | None, date | None]
"""The position of the timestamp column, and the first and last day to keep."""


@dataclass(frozen=True)
class Fetched:
    """A saved result. Its columns are text and are named by position, since a result may repeat a name."""

    path: Path

    def write(self, result: sa.CursorResult[Any]) -> None:
        """Streams the result to the file, which appears only once it is complete."""
        names, draft = list(result.keys()), self.path.with_suffix(".draft")
        postgres = result.dialect.name == "postgresql"
        codes = [each[1] if postgres else None for each in result.cursor.description or ()]
        schema = pa.schema([(str(at), pa.string()) for at in range(len(names))])
        types, fractional = [set[type]() for _ in names], set[int]()
        with result, pq.ParquetWriter(draft, schema) as writer:
            for rows in result.partitions(max(_BATCH_CELLS // max(len(names), 4), 1)):
                arrays = []
                for at, values in enumerate(zip(*rows, strict=True)):
                    arrays.append(texts(values, instants=codes[at] == TIMESTAMPTZ_OID))
                    types[at].update(map(type, values))
                    fractional.update([at] if pc.any(pc.ends_with(arrays[at], NUMBER_TAG)).as_py() else [])
                writer.write_batch(pa.record_batch(arrays, schema))
            numbers = [at for at in fractional if types[at] <= {int, float, Decimal, type(None)}]
            metadata = {"names": names, "types": codes, "fractional": numbers}
            writer.add_key_value_metadata({key: json.dumps(value) for key, value in metadata.items()})
        draft.replace(self.path)

    @property
    def description(self) -> list[tuple[str, Any]]:
        """Each column's name, and its type's OID if the database is PostgreSQL."""
        return list(zip(self._metadata("names"), self._metadata("types"), strict=True))

    @property
    def rows(self) -> int:
        return int(pq.read_metadata(self.path).num_rows)

    def latest(self, at: int, *, dates_only: bool = False) -> str | None:
        """The greatest text in the column at position `at`. With `dates_only`, among the values that are ISO dates."""
        columns = (batch.column(0) for batch in self._batches([at]))
        ends = (pc.max(each.filter(_is_date(each)) if dates_only else each).as_py() for each in columns)
        return max(filter(None, ends), default=None)

    def cut(
        self, columns: Mapping[str, int], exact: Collection[int], path: Path, days: DayFilter | None = None
    ) -> None:
        """Copies some columns, given as name and position, to `path`.

        A column of numbers of which some are fractional becomes doubles, unless its position is in `exact`.
        """
        doubles = set(self._metadata("fractional")) - set(exact)
        schema = pa.schema([(name, pa.float64() if at in doubles else pa.string()) for name, at in columns.items()])
        newest = self.latest(days[0], dates_only=True) if days else None
        with pq.ParquetWriter(path, schema) as writer:
            for batch in self._batches([*columns.values(), *(days[:1] if days else ())]):
                kept = batch.filter(_in_days(batch[str(days[0])], *days[1:], newest)) if days and newest else batch
                arrays = [
                    pc.utf8_rtrim(kept[str(at)], NUMBER_TAG).cast(pa.float64()) if at in doubles else kept[str(at)]
                    for at in columns.values()
                ]
                writer.write_batch(pa.record_batch(arrays, schema))

    def _metadata(self, key: str) -> list[Any]:
        return list(json.loads(pq.read_metadata(self.path).metadata[key.encode()]))

    def _batches(self, positions: Sequence[int]) -> Iterator[pa.RecordBatch]:
        with pq.ParquetFile(self.path, pre_buffer=False) as file:
            yield from file.iter_batches(columns=[str(at) for at in sorted(set(positions))])


def _is_date(times: pa.Array) -> pa.Array:
    iso = pc.and_not(pc.match_substring_regex(times, ISO_DAY), pc.ends_with(times, " BC"))
    return iso.fill_null(False)


def _in_days(times: pa.Array, first: date | None, last: date | None, newest: str) -> pa.Array:
    """A mask of the rows from `first` to `last`, with a margin.

    It also keeps the newest row, which determines the data's last day, and rows whose time is missing or not ISO.
    """
    outside = pc.less(times, str(first - MARGIN) if first else "")
    if last:
        outside = pc.or_(outside, pc.greater_equal(times, str(last + MARGIN)))
    dropped = pc.and_(pc.and_(outside, _is_date(times)), pc.not_equal(times, newest))
    return pc.invert(dropped.fill_null(False))
