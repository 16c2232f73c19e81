"""The contract of `Warehouse`, and every primitive against values computed in Python."""

import hashlib
import math
from contextlib import contextmanager
from dataclasses import fields
from datetime import UTC, datetime, timedelta
from decimal import Decimal

import pyarrow as pa
import pyarrow.parquet as pq
import pytest
import sqlalchemy as sa

from experiments_pipeline.engines.engine import Primitives
from experiments_pipeline.engines.sql import constant, count_if, double, finite, primitive, text
from experiments_pipeline.errors import DatabaseError
from experiments_pipeline.runtime.connections import Connections
from experiments_pipeline_tests.engines.conformance.rigs import on_each_engine
from experiments_pipeline_tests.engines.conformance.shop import HOSTILE, ZONE
from experiments_pipeline_tests.folder import Folder

pytestmark = on_each_engine()

# The first is skipped by the clocks of ZONE, and the second is shown twice.
TIMES = [datetime(2026, 3, 8, 2, 30), datetime(2025, 11, 2, 1, 30, 0, 1), datetime(1969, 12, 31, 23, 59, 59, 999_999)]
COLUMNS = {
    "integer": [-7, 0, 2**53 + 1],
    "float": [0.1, -1e300, 5e-324],
    "decimal": [Decimal("1.50"), Decimal("-0.01"), Decimal("0.00")],
    "boolean": [True, False, True],
    "text": ["007-é", "B_0", "a"],
    "date": [each.date() for each in TIMES],
    "timestamp": TIMES,
    "instant": [each.replace(tzinfo=UTC) for each in TIMES],
}


@pytest.fixture(scope="module")
def opened(rig, tmp_path_factory):
    """Opens the warehouse for an experiment of some name, as a run does."""
    folder, address = Folder(tmp_path_factory.mktemp("contract")), rig.address()
    folder.write("experiments.yml", {"warehouse": address, "timezone": ZONE})
    rig.add_table(address, "people", write(folder.path / "people.parquet", {"id": [1, 2]}))

    @contextmanager
    def open_(name):
        with Connections(folder.project, name, folder.path / name) as connections:
            yield connections.warehouse

    return open_


@pytest.fixture(scope="module")
def warehouse(opened):
    with opened("contract") as warehouse:
        yield warehouse


@pytest.fixture(scope="module")
def loaded(warehouse, tmp_path_factory):
    """COLUMNS and a last row of NULL, numbered by `n`."""
    columns = {"n": range(4), **{name: [*values, None] for name, values in COLUMNS.items()}}
    return warehouse.typed(warehouse.load([write(tmp_path_factory.mktemp("rows") / "a.parquet", columns)], columns))


def write(path, columns):
    pq.write_table(pa.table({name: list(values) for name, values in columns.items()}), path)
    return path


def number(value):
    return sa.select(constant(value).label("n"))


def test_a_loaded_file_keeps_its_types_and_values(warehouse, loaded):
    rows, types = loaded
    assert types == {"n": "integer", **{name: name for name in COLUMNS}}
    plain = [name for name in COLUMNS if name != "instant"]  # The pipeline fetches instants only as microseconds.
    found = warehouse.rows(sa.select(*(rows.c[name] for name in plain)).order_by(rows.c.n))
    assert found == [*zip(*(COLUMNS[name] for name in plain), strict=True), (None,) * len(plain)]


def test_several_files_load_as_one_whatever_their_names(warehouse, tmp_path):
    paths = [write(tmp_path / name, {"n": [n], "unused": ["x"]}) for n, name in enumerate(["a [1].parquet", "it's"])]
    write(tmp_path / "a 1.parquet", {"n": [9], "unused": ["x"]})
    rows, _ = warehouse.typed(warehouse.load(paths, ["n"]))
    assert sorted(warehouse.rows(sa.select(rows.c.n))) == [(0,), (1,)]


def test_any_text_and_any_name_survive_quoting(warehouse, tmp_path):
    # Spark reads a Parquet column as NULL if its name holds ${spark.master}, so that is tried only as a text.
    texts = (*HOSTILE, "select", "Mixed Case")
    columns = {each.replace("${spark.master}", "${x}"): [each] for each in texts}
    rows, types = warehouse.typed(warehouse.load([write(tmp_path / "names.parquet", columns)], columns))
    assert list(types) == list(columns)
    assert warehouse.row(sa.select(*(rows.c[name] for name in columns))) == texts
    assert warehouse.row(sa.select(*(text(sa.literal(each)) for each in texts))) == texts


def test_a_table_is_replaced_and_appended_to(warehouse):
    warehouse.create("numbers", number(1))
    table = warehouse.create("numbers", number(2))
    warehouse.append("numbers", number(3))
    assert sorted(warehouse.rows(sa.select(table))) == [(2,), (3,)]
    assert warehouse.describe(warehouse.own_table("numbers")) == {"n": "integer"}


def test_tables_last_until_their_own_experiment_drops_them(opened):
    for name, value in (("one", 1), ("one_more", 2)):
        with opened(name) as warehouse:
            warehouse.create("kept", number(value))
            assert warehouse.rows(sa.select(warehouse.create("passing", number(0), scratch=True))) == [(0,)]
    with opened("one") as warehouse:
        assert warehouse.rows(sa.select(warehouse.table("kept"))) == [(1,)]
        warehouse.drop_all()
    with opened("one") as warehouse, pytest.raises(DatabaseError):
        warehouse.table("kept")
    with opened("one_more") as warehouse:
        assert warehouse.rows(sa.select(warehouse.table("kept"))) == [(2,)]
        assert warehouse.describe(warehouse.user_table("Shop.People")) == {"id": "integer"}


def test_batches_hold_every_row_under_its_columns_name(warehouse, tmp_path):
    rows, _ = warehouse.typed(warehouse.load([write(tmp_path / "many.parquet", {"n": range(60_000)})], ["n"]))
    batches = warehouse.batches(sa.select(rows.c.n.label("unit")))
    assert sorted(pa.Table.from_batches(batches)["unit"].to_pylist()) == list(range(60_000))
    assert sum(map(len, warehouse.batches(sa.select(rows.c.n).where(rows.c.n < 0)))) == 0


def test_an_error_is_one_line_and_the_connection_goes_on(warehouse):
    with pytest.raises(DatabaseError, match=r"\A[^\n]*nowhere[^\n]*\Z"):
        warehouse.describe(warehouse.user_table("nowhere"))
    assert warehouse.rows(number(1)) == [(1,)]


def test_the_listener_hears_each_statement(warehouse, monkeypatch):
    heard = []
    monkeypatch.setattr(warehouse, "listener", heard.append)
    warehouse.rows(sa.select(warehouse.create("heard", number(1), scratch=True)))
    assert [statement.split()[0] for statement in heard] == ["CREATE", "SELECT"]


def test_doubles_are_exact_and_only_numbers_are_finite(warehouse):
    values = [0.1 + 0.2, 5e-324, -1.7976931348623157e308]
    assert warehouse.row(sa.select(*map(double, values))) == tuple(values)
    counts = (count_if(finite(double(each))) for each in (1e308, math.inf, -math.inf, math.nan))
    assert warehouse.row(sa.select(*counts).select_from(number(1).subquery())) == (1, 0, 0, 0)


def micros(time):
    return (time.replace(tzinfo=None) - datetime(1970, 1, 1)) // timedelta(microseconds=1)


def through_text(name, native, ending=""):
    """A case that spells each time as ISO text, reads it with the primitive `name`, and gives its microseconds."""

    def select(c):
        spelt = sa.case(*((c.n == n, f"{each}{ending}") for n, each in enumerate(COLUMNS[native][:3])))
        return primitive(f"{native}_micros", primitive(name, spelt))

    return select


MICROS = [micros(each) for each in TIMES]
MIDNIGHTS = [micros(datetime.combine(each, datetime.min.time())) for each in COLUMNS["date"]]
# For each primitive: its SQL on the columns `c`, and its values in the rows that are not NULL.
PRIMITIVES = {
    "date_micros": (lambda c: primitive("date_micros", c.date), MIDNIGHTS),
    "timestamp_micros": (lambda c: primitive("timestamp_micros", c.timestamp), MICROS),
    "instant_micros": (lambda c: primitive("instant_micros", c.instant), MICROS),
    "from_micros": (lambda c: primitive("from_micros", primitive("instant_micros", c.instant)), TIMES),
    "whole_division": (lambda c: primitive("whole_division", c.integer, 2), [-3, 0, 2**52]),
    "text_hash": (
        lambda c: primitive("text_hash", c.text),
        [int(hashlib.md5(each.encode()).hexdigest()[:7], 16) for each in COLUMNS["text"]],
    ),
    "matches": (lambda c: primitive("matches", c.text, "[0-9]{2}-|^b"), [True, False, False]),
    "extract": (lambda c: primitive("extract", c.text, "([0-9]+)[^0-9]*$"), ["007", "0", ""]),
    "bytewise": (lambda c: primitive("bytewise", c.text) < "a", [each.encode() < b"a" for each in COLUMNS["text"]]),
    "no_leading_zeros": (lambda c: primitive("no_leading_zeros", c.text), ["7-é", "B_0", "a"]),
    "to_date": (through_text("to_date", "date"), MIDNIGHTS),
    "to_timestamp": (through_text("to_timestamp", "timestamp"), MICROS),
    "to_instant": (through_text("to_instant", "instant"), MICROS),
    "plain_timestamp": (lambda c: primitive("timestamp_micros", primitive("plain_timestamp", c.timestamp)), MICROS),
    "plain_instant": (lambda c: primitive("instant_micros", primitive("plain_instant", c.instant)), MICROS),
}
OTHERS = ("hash_between", "pair", "second_of_pair")
"""The primitives that have a test of their own."""


@pytest.mark.parametrize("name", [each.name for each in fields(Primitives) if each.name not in OTHERS])
def test_a_primitive_gives_pythons_values_and_keeps_null(warehouse, loaded, name):
    (rows, _), (select, expected) = loaded, PRIMITIVES[name]
    found = [value for (value,) in warehouse.rows(sa.select(select(rows.c)).order_by(rows.c.n))]
    assert found[:3] == expected
    assert found[3] is None or name == "extract"  # What `extract` gives for NULL is left open.


def test_the_largest_pair_has_the_latest_time_and_then_the_largest_value(warehouse, loaded):
    rows, _ = loaded
    now, tie = sa.cast(sa.literal(micros(TIMES[0])), sa.BigInteger), sa.case((rows.c.n == 2, 1), else_=0)

    def largest(time, counts):
        pair = sa.case((counts, primitive("pair", time, rows.c.float)))
        return primitive("second_of_pair", sa.func.max(pair))

    # Times a microsecond apart must stay apart, also when they are negated to find the earliest.
    found = [largest(time, rows.c.n < 3) for time in (now + rows.c.n, -(now + rows.c.n), now - tie, now + rows.c.n % 2)]
    assert tuple(warehouse.row(sa.select(*found, largest(now, rows.c.n > 9)))) == (5e-324, 0.1, 0.1, -1e300, None)


def test_an_engine_with_a_memory_budget_can_share_out_rows_by_hash(warehouse, loaded):
    if math.isfinite(warehouse.memory):
        rows, _ = loaded
        halves = [primitive("hash_between", rows.c.n, low, low + 2**63 - 1) for low in (0, 2**63)]
        assert [sum(each) for each in warehouse.rows(sa.select(*halves))] == [1] * 4
