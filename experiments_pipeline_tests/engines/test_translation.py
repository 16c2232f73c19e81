"""What is let through to another engine has been compared with DuckDB, and the rest is refused by name."""

import re
from contextlib import suppress
from pathlib import Path
from pkgutil import resolve_name

import pytest
from sqlglot.errors import ParseError

from experiments_pipeline.engines.duckdb import ENGINE as DUCKDB
from experiments_pipeline.engines.registry import ENGINES as ALL_ENGINES
from experiments_pipeline.engines.translation import casts, catalog, registry, rewriting
from experiments_pipeline.errors import DataError
from experiments_pipeline_tests.differential import cases, on_duckdb, translated
from experiments_pipeline_tests.engines.conformance.rigs import rig_class
from experiments_pipeline_tests.expressions import EXPRESSIONS

ENGINES = [engine for engine in ALL_ENGINES if engine.target]
NAMES = {name for rule in registry.RULES for name in rule.names if name.isidentifier()}
each_engine = pytest.mark.parametrize("engine", ENGINES, ids=lambda engine: engine.dialect)


@each_engine
def test_every_form_of_an_engine_belongs_to_one_rule(engine):
    keys = [key for names in resolve_name(engine.target).forms for key in names.split()]
    known = [key for rule in registry.RULES for key in (rule.names[0], f"{rule.names[0]}/{rule.takes[0]}")]
    assert [key for key in keys if known.count(key) != 1 or keys.count(key) != 1] == []


@each_engine
def test_every_rule_has_a_case_that_must_agree(engine, monkeypatch):
    find, used, written = rewriting.find_rule, set(), set()
    monkeypatch.setattr(
        rewriting, "find_rule", lambda name, count: used.add((name, find(name, count))) or find(name, count)
    )
    for case in (case for subject in EXPRESSIONS for case in cases(subject)):
        if case.must_work(engine, typed=True):
            translated(case.written, engine, typed=True)
            written |= set(re.findall(r"\w+", case.written))
    # sqlglot respells some names, and which ones depends on its release.
    used |= {(name, rule) for _, rule in used for name in rule.names if name in written}
    target = resolve_name(engine.target)()
    allowed = {(name, rule) for rule in registry.RULES if rule.form(target) for name in rule.names}
    assert sorted(name for name, _ in allowed - used) == []


def test_every_type_has_a_case():
    texts = " ".join(translated(case.written, DUCKDB) for case in cases("casts"))
    spelt = {"FLOAT": "REAL", "VARBINARY": "BLOB", "UINT": "UINTEGER"}
    assert [name for name in casts.KINDS if not re.search(rf"AS {spelt.get(name, name)}\b", texts)] == []


@pytest.mark.e2e
@each_engine
def test_no_function_of_duckdb_passes_without_a_rule(engine):
    signatures = on_duckdb(
        "SELECT DISTINCT function_name, len(parameters) FROM duckdb_functions() WHERE function_type <> 'pragma'"
    )
    words = " ".join(EXPRESSIONS.values())
    passed, unnamed = set(), set()
    for name, count in signatures:
        if name.isidentifier() and name not in NAMES and not re.search(rf"\b{name}\(", words):
            try:
                with suppress(ParseError):
                    translated(f"{name}({', '.join(f'c{n}' for n in range(count))})", engine)
                    passed.add(name)
            except DataError as error:
                unnamed |= set() if name.lower() in str(error).lower() else {name}
    assert (sorted(passed), sorted(unnamed)) == ([], [])


@each_engine
@pytest.mark.parametrize(
    ("written", "named"),
    [
        ("approx_count_distinct(x)", "approx_count_distinct"),
        ("1 + hash(s)", "hash"),
        ("editdist3(s, u)", "editdist3"),
        ("round(x::double, places)", "round.*fixed number"),
        ("strftime(t, form)", "strftime.*fixed text"),
        ("strftime(t, '%Z')", "strftime.*%Z"),
        ("strptime(s, '%G-%V')", "strptime.*%G"),
        ("date_part(part, t)", "date_part.*fixed text"),
        ("date_part('era', t)", "date_part.*era"),
        ("regexp_extract(s, pattern)", "regexp_extract.*fixed text"),
        ("regexp_matches(s, 'a(?=b)')", "regexp_matches.*DuckDB does not take"),
        ("regexp_replace(s, 'b*', '-', 'g')", "regexp_replace.*empty text"),
        ("format('{}', s, u)", "format.*more values"),
        ("t at time zone '+02'", "timezone.*Europe/Paris"),
        ("s collate nocase", "collate"),
        ("x::struct(a int)", "cast.*STRUCT"),
        ("list_filter(l, lambda v, place: place > 1)", "list_filter.*one parameter"),
        ("select * from a asof join b on a.t >= b.t", "ASOF JOIN"),
        ("select * from a using sample 10 rows", "SAMPLE"),
        ("select * from read_csv('a.csv')", "read_csv"),
        ("select x from a union by name select x from b", "UNION BY NAME"),
    ],
)
def test_a_refusal_names_the_function_the_engine_and_the_way_out(written, named, engine):
    with pytest.raises(DataError, match=rf"for {engine.title}: .*{named}.*`sql` source with `dialect: native`"):
        translated(written, engine)


@each_engine
def test_what_an_engine_would_answer_differently_is_refused(engine):
    for written in rig_class(engine).refused:
        with pytest.raises(DataError, match=f"cannot be translated for {engine.title}"):
            translated(written, engine)


def test_nested_calls_stay_short():
    written = "x"
    for _ in range(6):
        written = f"round({written} / 3, 2)"
    assert all(len(translated(written, engine)) < 60_000 for engine in ENGINES)


def test_the_manual_lists_every_function():
    manual = (Path(__file__).parents[2] / "docs" / "sql.md").read_text()
    others = {
        name for names in catalog.spellings().values() if any(f"`{n}`" in manual for n in names) for name in names
    }
    assert sorted(name for name in NAMES - others if f"`{name}`" not in manual) == []
