"""What the conformance suite needs of each engine: a way to start it, and the cases that only it has.

Every engine in the registry needs a rig in RIGS. The tests themselves are the same for all.
"""

from contextlib import contextmanager

import duckdb
import pyarrow.parquet as pq
import pytest

from experiments_pipeline.engines.registry import ENGINES
from experiments_pipeline.engines.spark.client import SparkClient
from experiments_pipeline.errors import DatabaseError
from experiments_pipeline_tests.awkward_rows import ZONE, load_into_postgres, rows
from experiments_pipeline_tests.differential import from_arrow, on_duckdb
from experiments_pipeline_tests.postgres_server import connect


class Rig:
    mark = None
    """The mark that keeps its tests out of `make test`, if they need more than the `test` extra."""
    has_structs = True
    """Whether `add_table` can make columns of lists, maps and structs."""
    bad_day = "2026-02-30"
    """A text in a column of dates that must make a bad row, and not stop the run."""
    random_patterns = 400, 100
    """How many random regular expressions to draw, and how many at least must not be refused."""
    own_functions = ()
    """Calls that DuckDB lacks, which must give what they give untranslated."""
    stopped = ()
    """Pairs of an expression that is translated but must stop the query, and words of the error."""
    refused = ()
    """Expressions that other engines may take, but that must be refused for this one."""

    def __init__(self, engine, fixture):
        """`fixture` gives the value of a pytest fixture by its name."""
        self.engine, self.fixture = engine, fixture

    def address(self):
        """Returns a value for a new project's `warehouse` key."""
        raise NotImplementedError

    def add_table(self, address, name, path):
        """Makes the user's table `shop.<name>` from a Parquet file."""
        raise NotImplementedError

    def given(self):
        """A context manager for a function from a query to its rows. The table `given` holds `awkward_rows.rows()`."""
        raise NotImplementedError


class DuckDBRig(Rig):
    def address(self):
        file = self.fixture("tmp_path_factory").mktemp("duckdb") / "tables.duckdb"
        duckdb.connect(file).close()
        return f"duckdb:///{file}"

    def add_table(self, address, name, path):
        with duckdb.connect(address.removeprefix("duckdb:///")) as database:
            database.execute(f"CREATE SCHEMA IF NOT EXISTS shop; CREATE TABLE shop.{name} AS FROM '{path}'")

    @contextmanager
    def given(self):
        yield on_duckdb


class PostgresRig(Rig):
    has_structs = False
    bad_day = "2026-02-32"  # 30 February looks like a date, and its cast is an error here.
    own_functions = (
        "to_char(t, 'YYYY-MM \"week\" IW')",
        "to_char(x, '999D9')",
        "initcap(s)",
        "btrim(s)",
        "util.round(x)",
        "width_bucket(x, 0, 10, 5)",
        "make_interval(days => k)",
        r"regexp_like(s, '\ya')",
        "tags ? 'k'",
        "tags #>> '{k}'",
        'tags @> \'{"k": "v"}\'',
        "jsonb_array_length(items)",
        "'1.2.3.4'::inet",
        "jsonb_agg(n) OVER (ORDER BY n)",
    )
    stopped = (
        ("strptime(spelt, '%Y-%m-%d')", "format does not fit"),
        (r"regexp_matches(s, if(b, '\bcat', 'a'))", "must be fixed"),
        ("concat(l, l)", "concat of a list"),
    )
    refused = ("regexp_extract(s, 'a|ab')", "regexp_replace(s, 'a+?b*', '', 'g')", "max(tags['n'])")

    def address(self):
        return self.fixture("new_database")()

    def add_table(self, address, name, path):
        table = duckdb.read_parquet(str(path))
        types = (str(each).replace("DOUBLE", "float8") for each in table.types)
        columns = ", ".join(f'"{column}" {type_}' for column, type_ in zip(table.columns, types, strict=True))
        with connect(address) as connection:
            connection.execute(f"CREATE SCHEMA IF NOT EXISTS shop; CREATE TABLE shop.{name} ({columns})")
            with connection.cursor().copy(f"COPY shop.{name} FROM STDIN") as copy:
                for row in from_arrow(pq.read_table(path)):
                    copy.write_row(row)

    @contextmanager
    def given(self):
        import psycopg

        def run(query):
            try:
                return connection.execute(query).fetchall()
            except psycopg.Error as error:
                raise DatabaseError(str(error)) from None

        with connect(self.address()) as connection:
            connection.execute(f"SET TimeZone = '{ZONE}'; SET jit = off")
            load_into_postgres(connection, rows())
            connection.execute("CREATE SCHEMA util; CREATE FUNCTION util.round(float8) RETURNS float8 RETURN $1 * 2")
            yield run


class SparkRig(Rig):
    mark = pytest.mark.spark
    random_patterns = 200, 80
    own_functions = (
        "get_json_object(j, '$.b.c')",
        "initcap(s)",
        "pmod(i, 3)",
        "nvl(i, 0)",
        "date_format(d, 'yyyy QQQ')",
    )
    stopped = (("strptime(spelt, '%Y/%m/%d')", "format does not fit"), ("d - e", "write date_diff"))
    refused = ("z at time zone 'Europe/Paris'", "age(a, b)", "j -> 'a'", "select unnest(a), unnest(b) from given")

    def address(self):
        return self.fixture("server").url

    def add_table(self, address, name, path):
        self.fixture("spark").rows("CREATE SCHEMA IF NOT EXISTS shop")
        self.fixture("spark").rows(f"CREATE TABLE shop.{name} USING parquet LOCATION 'file:{path}'")

    @contextmanager
    def given(self):
        server, file = self.fixture("server"), self.fixture("tmp_path_factory").mktemp("given") / "rows.parquet"
        session = SparkClient(server.url, server.folder)
        session.start()
        session.configure(ZONE)
        for key, value in _UNCOMPILED.items():
            session.spark.conf.set(key, value)
        pq.write_table(rows(), file)
        session.rows(f"CREATE TEMPORARY VIEW given AS SELECT * FROM parquet.`file:{file}`")
        yield lambda query: from_arrow(session.call(lambda: session.spark.sql(query).toArrow()))
        session.stop()


# Compiling hundreds of expressions for 40 rows would take most of Spark's time.
_UNCOMPILED = {
    "spark.sql.codegen.wholeStage": "false",
    "spark.sql.codegen.factoryMode": "NO_CODEGEN",
    "spark.sql.subexpressionElimination.enabled": "false",
    "spark.sql.adaptive.enabled": "false",
    "spark.sql.shuffle.partitions": "1",
    # The parser keeps what it learns from each statement, and would fill the server's memory.
    "spark.sql.parser.manageParserCaches": "true",
    "spark.sql.parser.parserDfaCacheFlushRatio": "25",
}

RIGS = {"duckdb": DuckDBRig, "postgres": PostgresRig, "spark": SparkRig}
"""By the engine's `dialect`."""


def rig_class(engine):
    return RIGS.get(engine.dialect, Rig)


def on_each_engine(mark=None, where=lambda engine: True, but=None):
    """Runs a test with each engine's `rig`.

    `mark` goes on the engines that meet `where` and have no mark of their own. The engine `but` is left out.
    """
    marks = {engine: rig_class(engine).mark or (mark if where(engine) else None) or () for engine in ENGINES}
    engines = [pytest.param(engine, id=engine.dialect, marks=marks[engine]) for engine in ENGINES if engine is not but]
    return pytest.mark.parametrize("rig", engines, indirect=True, scope="module")
