"""A database's values as the text that the readers of files take, and that its own casts would give."""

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

# PostgreSQL's numbers for its types.
TIMESTAMPTZ_OID = 1184
TIME_OIDS = (1082, 1114, TIMESTAMPTZ_OID)
_DRIVER_OIDS = (16, 17, 20, 21, 23, 700, 701, 1700)
"""Booleans, bytes and numbers."""
SCALAR_OIDS = (*_DRIVER_OIDS, *TIME_OIDS, 25, 1042, 1043)
"""The types that most columns have: with those, times and text."""
_UUID_OIDS = (2950, 2951)
# The calendar repeats itself after so many years.
_CALENDAR_CYCLE = 400


def fetch_as_text(connection: sa.Connection) -> None:
    """Keeps the driver from making Python objects of values. It would respell JSON, and fail at 'infinity'."""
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
    """As text, because one column may hold values of several types. `instants` is for PostgreSQL's timestamptz."""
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
    """In a local zone, old times have offsets in seconds, and the placeholders of years 1 and 9999 leave the range."""
    if not (parts := re.fullmatch(r"(\d+)(-.*?)( BC)?", text)):
        return text
    year = 1 - int(parts[1]) if parts[3] else int(parts[1])
    stand_in = 2000 + year % _CALENDAR_CYCLE
    moment = datetime.fromisoformat(f"{stand_in}{parts[2]}").astimezone(UTC)
    year += moment.year - stand_in
    return moment.replace(year=year).isoformat(" ") if 1 <= year <= 9999 else text
