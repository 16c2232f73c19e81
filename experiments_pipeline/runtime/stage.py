"""Holds each step's result until it is published, in the experiment's own DuckDB file."""

import json
from typing import Any

import duckdb
import pandas as pd
import pyarrow as pa

from experiments_pipeline.engines.duckdb.warehouse import CATALOG, explained
from experiments_pipeline.runtime.step import Step
from experiments_pipeline.store.contract import Table

Stamp = dict[str, str]
"""The versions of everything that a result was computed from; see `runtime.stamps`."""
_STEPS = f"{CATALOG}.staged.steps"


class Stage:
    """A DataFrame gets a table of its own. Any other result is kept as JSON, beside its stamp."""

    def __init__(self, connection: duckdb.DuckDBPyConnection) -> None:
        self._connection = connection.cursor()
        with explained():
            self._connection.execute(f"CREATE SCHEMA IF NOT EXISTS {CATALOG}.staged")
            self._connection.execute(f"CREATE TABLE IF NOT EXISTS {_STEPS} (step TEXT, stamp TEXT, facts TEXT)")
            rows = self._connection.execute(f"FROM {_STEPS}").fetchall()
        self._entries: dict[str, tuple[Stamp, str | None]] = {
            step: (json.loads(stamp), text) for step, stamp, text in rows
        }

    def stamp_of(self, step: str) -> Stamp | None:
        """None if the step has no result."""
        return self._entries[step][0] if step in self._entries else None

    def forget(self, step: Step) -> None:
        """Called before a step runs, so that a result which is cut short has no stamp."""
        if self._entries.pop(step.name, None):
            with explained():
                self._connection.execute(f"DELETE FROM {_STEPS} WHERE step = ?", [step.name])

    def put(self, step: Step, stamp: Stamp, result: Any) -> None:
        text = None if step.returns is pd.DataFrame else step.as_json.dump_json(result).decode()
        with explained():
            if text is None:
                self._connection.register("result", pa.Table.from_pandas(result, preserve_index=False))
                self._connection.execute(f"CREATE OR REPLACE TABLE {CATALOG}.staged.{step.name} AS FROM result")
            self._connection.execute(f"INSERT INTO {_STEPS} VALUES (?, ?, ?)", [step.name, json.dumps(stamp), text])
        self._entries[step.name] = stamp, text

    def result(self, step: Step) -> Any:
        """What `put` was given, perhaps in an earlier run."""
        if (text := self._entries[step.name][1]) is not None:
            return step.as_json.validate_json(text)
        assert isinstance(step.table, Table)
        with explained():
            table = self._connection.sql(f"FROM {CATALOG}.staged.{step.name} ORDER BY rowid").to_arrow_table()
        return step.table.typed(table.to_pandas())

    def close(self) -> None:
        self._connection.close()
