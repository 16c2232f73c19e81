"""Writes the dump of today's store format, with rows in every table: `python -m experiments_pipeline_tests.store.dump`.

test_format.py opens the dump of every format. A table that this project leaves empty needs more keys below.
"""

import sqlite3
import sys
import tempfile
from contextlib import closing
from pathlib import Path

import numpy as np
import pandas as pd

from experiments_pipeline.store.catalog import RESULT_TABLES
from experiments_pipeline.store.database import FORMAT_VERSION
from experiments_pipeline_tests import tiny
from experiments_pipeline_tests.folder import Folder

RELEASED_FORMAT = 1


def dump(folder):
    trial = tiny.project(publish_units=True, end="2026-03-02", secondary=["large"], margins={"large": "5%"})
    steps = [{"name": "any"}, {"name": "large", "where": "amount > 10"}]
    trial["metrics"]["large"] = {"type": "funnel", "source": "orders", "steps": steps}
    sales = {"file": "sales.csv", "geo": "geo", "timestamp": "day"}
    geo = {"source": "sales", "value": "sales", "durations": [3]}
    read_out = {"treatment": ["r0"], "test": {"start": "2026-02-22", "end": "2026-02-24"}}
    project = trial | {
        "analysis": {},
        "sources": trial["sources"] | {"sales": sales},
        "experiments": {"kept": trial["experiments"]["trial"]},
        "geo_tests": {"read_out": geo | read_out, "searched": geo | {"search": {"treatment_size": [1, 1], "top": 2}}},
    }
    random, days = np.random.default_rng(1), pd.date_range("2026-02-01", "2026-02-24").date
    values = random.normal(100, 10, (len(days), 1)) + random.normal(0, 2, (len(days), 4))
    wide = pd.DataFrame(values.round(), pd.Index(days, name="day"), [f"r{n}" for n in range(4)])
    folder.write("sales.csv", wide.reset_index().melt("day", var_name="geo", value_name="sales"))
    tiny.write(folder, project, effect=1).analyse()
    with closing(sqlite3.connect(folder.path / "output" / "results.db")) as store:
        for table in (each for each in RESULT_TABLES if each.per_unit):
            store.execute(f"DELETE FROM {table.name} WHERE rowid > 10")
        heading = f"-- A store in format {FORMAT_VERSION}, from simulated data. Once it is released, never edit it."
        return "\n".join([heading, *store.iterdump(), ""])


if __name__ == "__main__":
    if FORMAT_VERSION <= RELEASED_FORMAT:
        sys.exit(f"Format {FORMAT_VERSION} is released, so its dump stays as it is. Add a migration first.")
    with tempfile.TemporaryDirectory() as temporary:
        Path(__file__).with_name(f"format_{FORMAT_VERSION}.sql").write_text(dump(Folder(temporary)), encoding="utf-8")
