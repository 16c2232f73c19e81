"""Each step's result until it is published, in tables of the experiment's own DuckDB file."""

import json
from dataclasses import dataclass

import duckdb
import pandas as pd
import pyarrow as pa

from experiments_pipeline.engines.duckdb.warehouse import CATALOG, explained

Stamp = dict[str, str]
_STEPS = f"{CATALOG}.staged.steps"


@dataclass(frozen=True)
class Entry:
    stamp: Stamp
    """The versions of everything that the result was made from."""
    facts: str | None
    """The result as JSON, where it is not a table."""


class Stage:
    def __init__(self, connection: duckdb.DuckDBPyConnection) -> None:
        self._connection = connection.cursor()
        with explained():
            self._connection.execute(f"CREATE SCHEMA IF NOT EXISTS {CATALOG}.staged")
            self._connection.execute(f"CREATE TABLE IF NOT EXISTS {_STEPS} (step TEXT, stamp TEXT, facts TEXT)")
            rows = self._connection.execute(f"FROM {_STEPS}").fetchall()
        self.entries = {step: Entry(json.loads(stamp), facts) for step, stamp, facts in rows}

    def forget(self, step: str) -> None:
        """Called before a step runs, so that a result which is cut short has no stamp."""
        if self.entries.pop(step, None):
            with explained():
                self._connection.execute(f"DELETE FROM {_STEPS} WHERE step = ?", [step])

    def put(self, step: str, stamp: Stamp, result: pd.DataFrame | str) -> None:
        entry = Entry(stamp, result if isinstance(result, str) else None)
        with explained():
            if isinstance(result, pd.DataFrame):
                self._connection.register("result", pa.Table.from_pandas(result, preserve_index=False))
                self._connection.execute(f"CREATE OR REPLACE TABLE {CATALOG}.staged.{step} AS FROM result")
            self._connection.execute(f"INSERT INTO {_STEPS} VALUES (?, ?, ?)", [step, json.dumps(stamp), entry.facts])
        self.entries[step] = entry

    def frame(self, step: str) -> pd.DataFrame:
        with explained():
            table: pa.Table = self._connection.sql(f"FROM {CATALOG}.staged.{step} ORDER BY rowid").to_arrow_table()
        frame: pd.DataFrame = table.to_pandas()
        return frame

    def close(self) -> None:
        self._connection.close()
