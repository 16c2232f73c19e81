"""Applies a source's `where` to its files, before any other column is parsed.

The rows that it leaves out are then never seen, so they can neither be bad rows nor decide how a column is read.
"""

from collections.abc import Sequence
from dataclasses import replace

import duckdb

from experiments_pipeline.engines.duckdb import ENGINE
from experiments_pipeline.engines.duckdb.quoting import literal
from experiments_pipeline.engines.duckdb.warehouse import explained
from experiments_pipeline.engines.translation.rewriting import translate
from experiments_pipeline.errors import DatabaseError, DataError
from experiments_pipeline.project.source import Source
from experiments_pipeline.sources.files.rows import INTEGERS, Rows, WhereSql, is_fractional
from experiments_pipeline.sources.files.values.column import Parsing, RawColumn, step_layers
from experiments_pipeline.sources.files.values.kinds import read_as
from experiments_pipeline.sources.specs import Header, Kind
from experiments_pipeline.sources.where import Operand, Term, all_hold, terms_of

_Parsings = Sequence[tuple[Kind, Parsing]]


def matching_rows(rows: Rows, source: Source, timezone: str, connection: duckdb.DuckDBPyConnection) -> Rows:
    """The rows that meet the source's `where`, and as malformed rows those for which that cannot be told."""
    if not source.where or not rows.count:
        return rows
    left, terms, parsings = rows, list[Term](), list[tuple[Kind, Parsing]]()
    try:
        with explained():
            for term in terms_of(source, Header(rows.names, rows.nested)):
                operands = {}
                for spec in term.specs:
                    # How a term's columns are written is inferred only from the rows that the terms before it keep.
                    name, alias = spec.column, f"w{len(parsings)}"
                    column = RawColumn(name, alias, rows.type_of(name), left, source, timezone, connection)
                    parsing, operands[spec] = _operand(column, spec.kind)
                    if number := term.fallback(spec, operands[spec].type):
                        parsing, operands[spec] = _operand(column, number.kind)
                    parsings.append((spec.kind, parsing))
                terms.append(replace(term, operands=operands))
                left = replace(rows, only=(only := _filter(rows, terms, parsings)))
            only = replace(only, fault=_undecided(terms, parsings))
            # Counting the faults too makes any error of the condition show here, where it can be named.
            counting = f"SELECT count(*), count(fault) FROM ({replace(rows, only=only).select({})})"
            [(count, _)] = connection.execute(counting).fetchall()
    except DatabaseError as error:
        raise DataError(f"The source's `where`, {source.where!r}, does not work on {rows.shown}. {error}") from None
    return replace(rows, only=replace(only, count=count))


def _operand(column: RawColumn, kind: Kind) -> tuple[Parsing, Operand]:
    """Parses a column, and adds the steps that give the operand. Numbers get the types that a metric would see."""
    parsing = read_as(kind, column)
    column, value, type_ = parsing.column, parsing.value, ""
    if kind is not Kind.NESTED:
        type_ = str(column.connection.sql(f"SELECT {value} FROM ({column.query()})").types[0])
    if type_ in INTEGERS or is_fractional(type_):
        value = f"({value})::{'BIGINT' if type_ in INTEGERS else 'DOUBLE'}"
    column, name = column.derive("operand", value)
    flag = None
    if parsing.bad:
        column, flag = column.derive("unreadable", f"({' OR '.join(f'({each})' for each in parsing.bad)}) IS TRUE")
    # DuckDB needs no translation, so only `Term.fallback` looks at the type.
    return replace(parsing, column=column), Operand(name, "text" if type_ == "VARCHAR" else "other", flag)


def _filter(rows: Rows, terms: Sequence[Term], parsings: _Parsings) -> WhereSql:
    condition = translate(all_hold(terms, in_doubt=True), ENGINE)
    if any(part.numbered for part in rows.parts):
        # A malformed row's cells cannot be trusted, so it stays, and is a bad row.
        condition = f"CASE WHEN fault IS NULL THEN {condition} ELSE true END"
    return WhereSql(
        columns={each.column.raw: each.column.name for _, each in parsings},
        nested=[each.column.raw for kind, each in parsings if kind is Kind.NESTED],
        steps=step_layers(each.column for _, each in parsings),
        condition=condition,
    )


def _undecided(terms: Sequence[Term], parsings: _Parsings) -> str:
    """SQL for the fault of a row that may or may not meet the condition. It is NULL for a row that does."""
    start = literal("`where` cannot be decided, since '")
    reasons = [
        f"WHEN {bad} THEN concat({start}, left({each.column.raw}::VARCHAR, 80), {literal(end)})"
        for _, each in parsings
        for bad, words in each.bad.items()
        for end in [f"' in the column {each.column.name!r} {words}"]
    ]
    if not reasons:
        return "NULL"
    return f"CASE WHEN {translate(all_hold(terms, in_doubt=False), ENGINE)} THEN NULL {' '.join(reasons)} END"
