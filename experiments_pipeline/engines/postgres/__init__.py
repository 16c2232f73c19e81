"""PostgreSQL as a warehouse."""

from experiments_pipeline.engines.engine import Engine, Primitives

ENGINE = Engine(
    title="PostgreSQL",
    address=r"postgres(ql)?(\+psycopg2?)?://.*",
    address_help="postgresql://...",
    dialect="postgres",
    warehouse="experiments_pipeline.engines.postgres.warehouse:Postgres",
    target="experiments_pipeline.engines.postgres.target:PostgresTarget",
    lower_case_names=True,
    longest_name=63,
    quoted_words=("user",),  # Without quotes, it is the name of the account.
    primitives=Primitives(
        date_micros="(CAST({0} - DATE '1970-01-01' AS BIGINT) * 86400000000)",
        timestamp_micros="CAST(date_part('epoch', {0}) * 1000000 AS BIGINT)",
        instant_micros="CAST(date_part('epoch', {0}) * 1000000 AS BIGINT)",
        from_micros="(TIMESTAMP '1970-01-01' + ({0}) * INTERVAL '1 microsecond')",
        whole_division="(({0}) / {1})",
        text_hash="CAST(CAST('x' || substr(md5({0}), 1, 7) AS BIT(28)) AS INTEGER)",
        # MAX takes arrays, but no rows. A double holds microseconds exactly until the year 2255.
        pair="ARRAY[CAST({0} AS DOUBLE PRECISION), {1}]",
        second_of_pair="({0})[2]",
        matches="({0} ~ {1})",
        extract="coalesce(substring({0} FROM {1}), '')",
        bytewise='({0} COLLATE "C")',
        to_date="CAST({0} AS DATE)",
        to_timestamp="CAST({0} AS TIMESTAMP)",
        to_instant="CAST({0} AS TIMESTAMPTZ)",
    ),
)
