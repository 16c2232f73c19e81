"""Opens the warehouse that a project names."""

import duckdb

from experiments_pipeline.connections import Database
from experiments_pipeline.names import identifier
from experiments_pipeline.project.model import Project
from experiments_pipeline.warehouse.base import Warehouse
from experiments_pipeline.warehouse.embedded import Embedded
from experiments_pipeline.warehouse.postgres import Postgres
from experiments_pipeline.warehouse.spark import Spark


def open_warehouse(project: Project, name: str, local: duckdb.DuckDBPyConnection) -> Warehouse:
    """`local` is the experiment's own DuckDB, which reads files whatever the warehouse is."""
    if project.engine == "postgresql":
        database = Database(project.warehouse, "the warehouse", project.root)
        return Postgres(database, project.warehouse_schema, identifier(name), project.timezone, local)
    if project.engine == "spark":
        return Spark(project, identifier(name), local)
    file = project.warehouse.get_secret_value().partition(":///")[2]
    return Embedded(local, project.root / file if file else None)
