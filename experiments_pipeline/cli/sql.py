"""The `sql` command, which prints the statements that each step sends to the warehouse."""

from argparse import Namespace

import sqlglot
from sqlglot.errors import SqlglotError

from experiments_pipeline.cli.console import say
from experiments_pipeline.cli.inspection import statements
from experiments_pipeline.names import require_known
from experiments_pipeline.project.load import load_project


def sql(arguments: Namespace) -> int:
    project = load_project(arguments.project)
    require_known([arguments.name], project.names)
    for dialect, step, heard in statements(project, arguments.name, arguments.as_of):
        for statement in heard:
            say(f"-- {step}\n{_indented(statement, dialect)};\n")
    return 0


def _indented(statement: str, dialect: str) -> str:
    try:
        return sqlglot.transpile(statement, read=dialect, pretty=True)[0]
    except SqlglotError:
        return statement
