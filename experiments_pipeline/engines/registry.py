"""Opens the warehouse that a project names."""

from pathlib import Path

import duckdb

from experiments_pipeline.engines.base import Warehouse
from experiments_pipeline.engines.duckdb.warehouse import Embedded
from experiments_pipeline.engines.postgres.warehouse import Postgres
from experiments_pipeline.engines.spark.warehouse import Spark
from experiments_pipeline.names import identifier
from experiments_pipeline.project.model import Project


def open_warehouse(
    project: Project, name: str, local: duckdb.DuckDBPyConnection, home: Path | None = None
) -> Warehouse:
    """`local` is the experiment's own DuckDB, which reads files whatever the warehouse is.

    `home` is the folder that the caller holds alone. Without one, nobody else may know the `name`.
    """
    if project.engine == "postgresql":
        return Postgres(project, identifier(name), local, home)
    if project.engine == "spark":
        return Spark(project, identifier(name), local)
    file = project.warehouse.get_secret_value().partition(":///")[2]
    return Embedded(local, project.root / file if file else None)
