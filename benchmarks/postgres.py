"""A throwaway PostgreSQL server that holds the workload as tables."""

import io
from collections.abc import Iterator
from contextlib import contextmanager

import psycopg
from pyarrow import csv, parquet

from benchmarks.projects import Workload
from experiments_pipeline_tests.postgres_server import running_server

_TABLES = {
    "exposures": "user_id bigint, exposed_at timestamp, variant text",
    "events": "user_id bigint, occurred_at timestamp, event text, category text, amount double precision",
}


@contextmanager
def loaded_server(workload: Workload) -> Iterator[str]:
    """The server's URL. Its settings are PostgreSQL's defaults."""
    with running_server() as url:
        with psycopg.connect(url, autocommit=True) as connection:
            for table, columns in _TABLES.items():
                connection.execute(f"create table {table} ({columns})")
                with connection.cursor().copy(f"copy {table} from stdin (format csv)") as copy:
                    for batch in parquet.ParquetFile(workload.file(table), pre_buffer=False).iter_batches():
                        text = io.BytesIO()
                        csv.write_csv(batch, text, csv.WriteOptions(include_header=False))
                        copy.write(text.getvalue())
                connection.execute(f"vacuum analyze {table}")
        yield url
