"""The rules of all subjects, in one list."""

from experiments_pipeline.engines.translation import (
    aggregates,
    casts,
    choices,
    dates,
    intervals,
    json,
    lists,
    numbers,
    patterns,
    text,
    time_formats,
)
from experiments_pipeline.engines.translation.rules import Rule

_SUBJECTS = (numbers, casts, choices, text, patterns, dates, intervals, time_formats, lists, json, aggregates)
RULES = [rule for subject in _SUBJECTS for rule in subject.RULES]
NAMES = {name for rule in RULES for name in rule.names}


def find_rule(name: str, arguments: int) -> Rule | None:
    return next((rule for rule in RULES if name in rule.names and arguments in rule.takes), None)
