"""DuckDB, embedded in the process. It is the default warehouse, and it reads files for every other."""

from experiments_pipeline.engines.engine import Engine, Primitives

ENGINE = Engine(
    title="DuckDB",
    address=r"duckdb(:///.+)?",
    address_help="duckdb, duckdb:///FILE",
    dialect="duckdb",
    warehouse="experiments_pipeline.engines.duckdb.warehouse:DuckDB",
    target=None,
    cheap_scans=True,
    reads_files=True,
    primitives=Primitives(
        date_micros="epoch_us({0})",
        timestamp_micros="epoch_us({0})",
        instant_micros="epoch_us({0})",
        from_micros="make_timestamp({0})",
        whole_division="(({0}) // {1})",
        text_hash="CAST('0x' || substr(md5({0}), 1, 7) AS INTEGER)",
        pair="struct_pack(k := {0}, v := {1})",
        second_of_pair="struct_extract({0}, 'v')",
        matches="regexp_matches({0}, {1})",
        # The nanosecond types, which pandas 2 writes, end in 2262 and cannot be compared with a later date.
        plain_timestamp="CAST({0} AS TIMESTAMP)",
        plain_instant="CAST({0} AS TIMESTAMPTZ)",
        # Hashed twice, or the rows that pass would crowd into one part of DuckDB's own hash tables.
        hash_between="(hash(hash({0})) BETWEEN CAST({1} AS UBIGINT) AND CAST({2} AS UBIGINT))",
    ),
)
