"""What an engine declares about itself.

Loading a project file reads these declarations, so they must be quick to import. They name their heavier parts as
`module:attribute`, and those are imported on first use.
"""

from collections.abc import Collection
from dataclasses import dataclass


@dataclass(frozen=True, kw_only=True)
class Primitives:
    """The pieces of the pipeline's own SQL that engines spell differently, as templates for `str.format`.

    An engine gives those that have no default, and any default that is wrong for it.
    """

    date_micros: str
    """The microseconds from 1970-01-01 to a date's midnight."""
    timestamp_micros: str
    """The microseconds from 1970-01-01 00:00 to a timestamp without a zone, whatever the session's zone."""
    instant_micros: str
    """The microseconds from 1970-01-01 00:00 UTC to a timestamp with a zone."""
    from_micros: str
    """The inverse of `timestamp_micros`."""
    whole_division: str
    """The quotient of two integers, rounded towards zero."""
    text_hash: str
    """The first 28 bits of a text's MD5, as an integer. MD5 is the one hash that all engines share."""
    pair: str
    """An integer time and a double as one value, which MAX orders by the time and then by the double."""
    second_of_pair: str
    """The double in a `pair`."""
    matches: str = "regexp_like({0}, {1})"
    """Whether a regular expression, the second argument, matches anywhere in a text."""
    extract: str = "regexp_extract({0}, {1}, 1)"
    """The first group of a regular expression's match in a text, or the empty text if it does not match."""
    bytewise: str = "{0}"
    """A text that sorts by its bytes, not by the rules of a language."""
    no_leading_zeros: str = "ltrim({0}, '0')"
    to_date: str = "TRY_CAST({0} AS DATE)"
    """The date in ISO text. For a day that does not exist, such as 30 February, it is NULL or an error."""
    to_timestamp: str = "TRY_CAST({0} AS TIMESTAMP)"
    to_instant: str = "TRY_CAST({0} AS TIMESTAMPTZ)"
    plain_timestamp: str = "{0}"
    """A timestamp of any precision, in a type that can be compared with every date."""
    plain_instant: str = "{0}"
    hash_between: str | None = None
    """Whether a value's hash lies between two unsigned 64-bit integers. Needed only if `Warehouse.memory` is finite."""


@dataclass(frozen=True, kw_only=True, eq=False)
class Engine:
    """One kind of warehouse: how a project names it, where its parts are, and what it can do."""

    title: str
    """Its name in messages."""
    address: str
    """A regular expression for the values of the project's `warehouse` key that choose this engine."""
    address_help: str
    """Those values as a message shows them."""
    dialect: str
    """sqlglot's name for its SQL."""
    primitives: Primitives

    warehouse: str
    """Where its subclass of `Warehouse` is."""
    target: str | None
    """Where its subclass of `Target` is, which translates users' SQL. None if it runs DuckDB's SQL as it is."""
    compiler: str = "experiments_pipeline.engines.compiler:StandardSql"
    """Where the SQLAlchemy dialect is that writes the pipeline's own queries."""
    stop_session: str | None = None
    """Where the function is that ends its session, if it keeps one for the whole process."""

    cheap_scans: bool = False
    """Whether reading a source again, or fetching all rows of a table, costs little."""
    reads_files: bool = False
    """Whether it reads the project's files itself, so that queries may name paths and use a file's nested values."""
    parallel_runs: bool = True
    """Whether `run` may, by default, share experiments among several processes."""
    lower_case_names: bool = False
    """Whether a bare name means its lower case while a quoted one keeps its case. If not, case never matters."""
    longest_name: int | None = None
    """The number of bytes to which it cuts a column's name, if it does."""
    quoted_words: Collection[str] = ()
    """Words that DuckDB takes for a column's name, but this engine does only in quotes."""
