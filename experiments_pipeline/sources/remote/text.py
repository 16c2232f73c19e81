"""Turns a database's values into text for the value parsers, spelt as the database's own casts would spell it."""

import json
import math
import re
from collections.abc import Sequence
from datetime import UTC, datetime
from decimal import Decimal
from typing import Any

import pyarrow as pa
import sqlalchemy as sa

from experiments_pipeline.sources.files.part import NUMBER_TAG

# PostgreSQL identifies types by OID.
TIMESTAMPTZ_OID = 1184
TIME_OIDS = (1082, 1114, TIMESTAMPTZ_OID)
"""date, timestamp and timestamptz."""
_DRIVER_OIDS = (16, 17, 20, 21, 23, 700, 701, 1700)
"""Booleans, bytes and numbers: the types that the driver may convert to Python objects."""
SCALAR_OIDS = (*_DRIVER_OIDS, *TIME_OIDS, 25, 1042, 1043)
"""The common types that are known not to be arrays: the above, and text, char and varchar."""
_UUID_OIDS = (2950, 2951)
# The Gregorian calendar repeats after this many years.
_CALENDAR_CYCLE = 400


def fetch_as_text(connection: sa.Connection) -> None:
    """Makes the driver return most values as text. Converting them would reformat JSON, and fail on 'infinity'."""
    driver: Any = connection.connection.driver_connection
    if connection.dialect.driver == "psycopg":
        from psycopg.types.string import TextLoader

        for known in driver.adapters.types:
            for oid in {known.oid, known.array_oid} - {*_DRIVER_OIDS}:
                driver.adapters.register_loader(oid, TextLoader)
    elif connection.dialect.driver == "psycopg2":
        extensions = connection.dialect.loaded_dbapi.extensions
        oids = tuple({*extensions.string_types, *_UUID_OIDS} - {*_DRIVER_OIDS})
        extensions.register_type(extensions.new_type(oids, "AS_TEXT", lambda text, _: text), driver)
    elif connection.dialect.driver == "pysqlite":
        # SQLite stores any bytes as text, and a column that is not used must not stop the run.
        driver.text_factory = lambda stored: stored.decode(errors="backslashreplace")


def texts(values: Sequence[Any], *, instants: bool = False) -> pa.Array:
    """A column's values as an Arrow array of text, because one column may hold values of several types.

    instants: Whether the column is PostgreSQL's timestamptz.
    """
    spelt = [value if value is None or isinstance(value, str) else _text(value) for value in values]
    if instants:
        spelt = [_in_utc(text) if text and text < "1973" else text for text in spelt]
    return pa.array(spelt, pa.string())


def _text(value: Any) -> str | None:
    if isinstance(value, int):
        return str(value).lower()
    if isinstance(value, float):
        whole = value.is_integer() and abs(value) <= 2**53
        return str(int(value)) if whole else None if math.isnan(value) else f"{value}{NUMBER_TAG}"
    if isinstance(value, Decimal):
        whole = value.is_finite() and value == value.to_integral_value()
        return f"{value.to_integral_value():f}" if whole else None if value.is_nan() else f"{value:f}{NUMBER_TAG}"
    if isinstance(value, datetime):
        return value.isoformat(" ")
    if isinstance(value, bytes | bytearray | memoryview):
        return bytes(value).hex()
    return json.dumps(value, ensure_ascii=False, default=str) if isinstance(value, dict | list) else str(value)


def _in_utc(text: str) -> str:
    """Rewrites an old timestamptz in UTC.

    PostgreSQL prints it in the session's zone, where old times have offsets with seconds, and a placeholder such as
    0001-01-01 may fall before year 1. Python cannot hold such a year, so the conversion uses an equivalent one.
    """
    if not (parts := re.fullmatch(r"(\d+)(-.*?)( BC)?", text)):
        return text
    year = 1 - int(parts[1]) if parts[3] else int(parts[1])
    stand_in = 2000 + year % _CALENDAR_CYCLE
    moment = datetime.fromisoformat(f"{stand_in}{parts[2]}").astimezone(UTC)
    year += moment.year - stand_in
    return moment.replace(year=year).isoformat(" ") if 1 <= year <= 9999 else text
