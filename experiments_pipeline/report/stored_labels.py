"""Collects the labels in stored results, so that a right-to-left one can be found and isolated within a sentence."""

import json
from collections.abc import Iterable, Iterator
from typing import Any

from experiments_pipeline.report.direction import Isolator
from experiments_pipeline.store.read import Results

_JSON_COLUMNS = ("settings", "definition", "treatment", "control")
_NO_LABELS = ("explanation", "detail", "where")


def isolator_for(results: Iterable[Results]) -> Isolator:
    return Isolator({text for each in results for text in (each.name, *_texts(each.tables))})


def _texts(value: Any, key: str = "") -> Iterator[str]:
    """Every key and string in a value, including those inside columns of JSON, but not sentences or SQL conditions."""
    if isinstance(value, dict):
        for name, member in value.items():
            yield name
            yield from () if name in _NO_LABELS else _texts(member, name)
    elif isinstance(value, list):
        for member in value:
            yield from _texts(member)
    elif isinstance(value, str):
        try:
            parsed = json.loads(value) if key in _JSON_COLUMNS and value[:1] in "[{" else None
        except ValueError:  # An experiment's control is a label, which may start with a bracket.
            parsed = None
        yield from _texts(parsed) if parsed else [value]
