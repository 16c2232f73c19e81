"""Runs the cases of expressions.py on an engine, many to a query, and compares them with DuckDB as they are written."""

import math
import random
import re
from contextlib import suppress
from dataclasses import dataclass
from datetime import UTC, datetime
from decimal import Decimal
from functools import cache

import duckdb
import sqlglot
from sqlglot import exp

from experiments_pipeline.engines.duckdb import ENGINE as DUCKDB
from experiments_pipeline.engines.registry import ENGINES
from experiments_pipeline.engines.translation.rewriting import translate
from experiments_pipeline.engines.translation.rules import KIND
from experiments_pipeline.errors import DataError
from experiments_pipeline_tests.awkward_rows import KINDS, ZONE, rows
from experiments_pipeline_tests.expressions import EXPRESSIONS


@dataclass(frozen=True)
class Case:
    written: str
    only: str | None = None

    def must_work(self, engine, typed):
        return not engine.target or self.only in (None, engine.dialect) or (self.only == "typed" and typed)


def cases(subject):
    tags = {"typed": "typed", "pg": "postgres", **{engine.dialect: engine.dialect for engine in ENGINES}}
    pattern = rf"(?s)(?:({'|'.join(tags)}): )?(.+)"
    found = (re.fullmatch(pattern, each.strip()) for each in EXPRESSIONS[subject].split(";"))
    return [Case(each[2], tags.get(each[1])) for each in found if each]


def translated(written, engine, *, typed=False):
    tree = sqlglot.parse_one(written, read="duckdb")
    for column in tree.find_all(exp.Column):
        if typed and column.name in KINDS:
            column.meta[KIND] = KINDS[column.name]
    return translate(tree, engine)


@cache
def _reference():
    database = duckdb.connect()
    database.register("arrow", rows())
    return database.execute(f"SET TimeZone = '{ZONE}'; SET threads = 1; CREATE TABLE given AS FROM arrow")


def from_arrow(table):
    return list(zip(*(column.to_pylist() for column in table.columns), strict=True))


def on_duckdb(query):
    return from_arrow(_reference().sql(query).to_arrow_table())


def _plain(value):
    if isinstance(value, list | tuple):
        return [_plain(each) for each in value]
    if isinstance(value, datetime) and value.tzinfo:
        return value.astimezone(UTC)
    if isinstance(value, Decimal):
        return int(value) if value.is_finite() and value == int(value) else float(value)
    return value


def _same(a, b):
    if isinstance(a, list) and isinstance(b, list):
        return len(a) == len(b) and all(map(_same, a, b))
    if {type(a), type(b)} in ({float}, {int, float}):
        return math.isclose(a, b, rel_tol=1e-11, abs_tol=1e-300) or (math.isnan(a) and math.isnan(b))
    return type(a) is type(b) and a == b


def _results(run, subject, texts):
    """For each text its values, or the error that it gives."""
    if not texts:
        return []
    try:
        if subject == "queries" and len(texts) == 1:
            found = _plain(run(f"SELECT * FROM ({texts[0]}) AS q"))
            return [
                sorted(
                    found, key=lambda row: [f"{float(v):.9g}" if isinstance(v, int | float) else str(v) for v in row]
                )
            ]
        if subject != "queries":
            columns = ", ".join(f"{text} AS c{n}" for n, text in enumerate(texts))
            rest = "GROUP BY g ORDER BY g" if subject == "aggregates" else "ORDER BY n"
            return _plain(list(zip(*run(f"SELECT {columns} FROM given {rest}"), strict=True)))
    except Exception as error:
        if len(texts) == 1:
            return [error]
    half = len(texts) // 2
    return _results(run, subject, texts[:half]) + _results(run, subject, texts[half:])


def disagreements(subject, engine, run, given=None):
    """Returns a line for each case that differs from DuckDB. `run` gives the rows of a query on the engine."""
    given = cases(subject) if given is None else given
    # The pipeline's // truncates doubles too, on every engine.
    written = [translated(c.written, DUCKDB) if " // " in c.written else c.written for c in given]
    due = dict(zip(given, _results(on_duckdb, subject, written), strict=True))
    faults, needed, optional = [], {}, {}
    for case in given:
        assert not isinstance(due[case], Exception), (case, due[case])
        for typed in (False, True) if subject != "queries" and engine.target else (False,):
            try:
                text = translated(case.written, engine, typed=typed)
                (needed if case.must_work(engine, typed) else optional)[case, text] = None
            except DataError as error:
                faults += [f"{case.written}: {error}"] if case.must_work(engine, typed) else []
    found = _results(run, subject, [text for _, text in needed])
    found += [_results(run, subject, [text])[0] for _, text in optional]
    for (case, text), values in zip([*needed, *optional], found, strict=True):
        if isinstance(values, Exception):
            faults += [f"{case.written}: {str(values)[:300]}"] if (case, text) in needed else []
        elif not _same(values, due[case]):
            pairs = [(n, a, b) for n, (a, b) in enumerate(zip(values, due[case], strict=False)) if not _same(a, b)]
            faults.append(f"{case.written}: (row, found, due) {pairs[:3] or (len(values), len(due[case]))}")
    return list(dict.fromkeys(faults))


def random_pattern_cases(engine, count, seed=5):
    """Draws `count` calls with random patterns, and returns those that are not refused."""
    draw = random.Random(seed)

    def pattern(depth):
        pieces = []
        for _ in range(draw.randint(1, 3)):
            if draw.random() < 0.12:
                pieces.append(draw.choice(["^", "$", r"\b"]))
                continue
            atom = draw.choice(["a", "a", "b", "b", " ", ".", "[ab]", "[^a]", r"\w", "ab"])
            if depth and draw.random() < 0.35:
                atom = f"({'|'.join(pattern(depth - 1) for _ in range(draw.randint(1, 2)))})"
            pieces.append(atom + draw.choice(["", "", "", "*", "+", "?", "?", "{1,2}", "*?", "+?"]))
        return "".join(pieces)

    forms = [
        *("regexp_matches({}, '{}')", "regexp_extract({}, '{}')", "regexp_extract({}, '{}', 1)"),
        *(r"regexp_replace({}, '{}', '<\1>')", r"regexp_replace({}, '{}', '<\0>', 'g')"),
        *("regexp_replace({}, '{}', '', 'g')", "string_split_regex({}, '{}')"),
    ]
    text = "translate(left(md5(n::integer::varchar), 9), '0123456789abcdef', 'aaaaaaabbbbbb  c')"
    found = []
    for _ in range(count):
        with suppress(DataError):
            translated(written := draw.choice(forms).format(text, pattern(2)), engine)
            found.append(Case(written))
    return found
