"""The committed files that come from the models and contracts. `make generated` rewrites them."""

import json

from experiments_pipeline.lineages import LINEAGES
from experiments_pipeline.project.schema import SCHEMA_FILE, json_schema
from experiments_pipeline.store.catalog import CATALOG_FILE, RUNS
from experiments_pipeline.store.contract import PROVENANCE, Column
from experiments_pipeline_tests.folder import REPOSITORY

RESULT_TABLES = [table for lineage in LINEAGES.values() for table in lineage.tables]
_INTRODUCTION = """\
# Tables

<!-- Written by `make generated` from the tables' contracts. -->

The store is `output/results.db` (SQLite), or the schema `experiments_pipeline` on PostgreSQL. Tables are long, lifts
and shares are fractions, and what cannot be computed is NULL with a [code](methods.md#reason-codes) in `reason`. Keys
are in bold. Later versions add tables and columns, and never rename or remove one. [Dashboards](dashboards.md)
describes the wide view `experiment_results`, and has queries to start from.
"""


def _columns(columns):
    lines = ["| column | type | meaning |", "|---|---|---|"]
    for column in columns:
        choices = ", ".join(f"`{each}`" for each in column.choices if column.name != "reason")
        meaning = f"{column.description} One of {choices}." if choices else column.description
        lines.append(f"| {f'**{column.name}**' if column.key else column.name} | {column.type} | {meaning} |")
    return "\n".join(lines)


def _section(table, earlier):
    """Columns that an earlier table has explained, as a long run, are only referred to."""
    own = [column for column in table.columns if column not in PROVENANCE]
    for other in earlier:
        shared = [column for column in own if column in other.columns and not column.key]
        if len(shared) >= 7:
            rest = [column for column in own if column not in shared]
            names = ", ".join(column.name for column in shared)
            return f"{_columns(rest)}\n\nAlso, as in [{other.name}](#{other.name}): {names}."
    return _columns(own)


def catalog():
    """For each table, a line with its name, description and options, and then a line for each column."""

    def lines(table):
        options = {name: value for name in ("per_unit", "history_of") if (value := getattr(table, name))}
        yield json.dumps([table.name, table.description, options], ensure_ascii=False)[1:-1]
        for column in table.columns:
            given = {name: value for name, value in vars(column).items() if value != getattr(Column, name, None)}
            yield json.dumps(given, ensure_ascii=False)

    return "[[" + "],\n [".join(",\n  ".join(lines(table)) for table in RESULT_TABLES) + "]]\n"


def tables_page():
    tables = [*(table.published for table in RESULT_TABLES), RUNS]
    contents = "\n".join(f"| [{table.name}](#{table.name}) | {table.description} |" for table in tables)
    parts = [_INTRODUCTION, f"| table | holds |\n|---|---|\n{contents}\n"]
    parts += [f"Every table but `runs` also has these columns:\n\n{_columns(PROVENANCE)}\n"]
    parts += [f"## {table.name}\n\n{_section(table, tables[:n])}\n" for n, table in enumerate(tables)]
    return "\n".join(parts)


FILES = {
    CATALOG_FILE: catalog,
    REPOSITORY / "docs" / "tables.md": tables_page,
    REPOSITORY / "seeds" / SCHEMA_FILE: json_schema,
}

if __name__ == "__main__":
    for path, content in FILES.items():
        path.write_text(content(), encoding="utf-8")
