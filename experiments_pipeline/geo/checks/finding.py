"""A finding with the name of its check."""

from dataclasses import dataclass


@dataclass(frozen=True)
class NamedFinding:
    check_name: str
    subject: str
    status: str
    value: float | None
    detail: str
