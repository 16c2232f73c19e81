"""Users' SQL, written as for DuckDB, with the same meaning on PostgreSQL and Spark.

sqlglot maps names, and many namesakes differ: Spark's log is natural, its casts truncate, and PostgreSQL's `\\b` is a
backspace. So each of DuckDB's functions and operators has a rule, in the module of its subject, or is refused. The
tests compare every rule with DuckDB.
"""
