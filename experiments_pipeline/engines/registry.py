"""The engines. To add one, write its package and list its declaration here."""

import re

from experiments_pipeline.engines import duckdb, postgres, spark
from experiments_pipeline.engines.engine import Engine
from experiments_pipeline.fields import KeyProblem

ENGINES = (duckdb.ENGINE, postgres.ENGINE, spark.ENGINE)


def engine_for(address: str) -> Engine:
    """Returns the engine that a value of the `warehouse` key chooses.

    Raises a KeyProblem if there is none. Its message leaves out the address, which may hold a password.
    """
    for engine in ENGINES:
        if re.fullmatch(engine.address, address):
            return engine
    *others, last = (engine.address_help for engine in ENGINES)
    raise KeyProblem(f"the warehouse is one of {', '.join(others)}, or {last}", "warehouse")
