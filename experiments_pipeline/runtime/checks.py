"""What a health check found, and the words and thresholds that the checks of experiments and geo tests share."""

from collections.abc import Iterable
from dataclasses import dataclass

from experiments_pipeline.formats import counted


@dataclass(frozen=True)
class Finding:
    check_name: str
    subject: str
    status: str
    value: float | None
    detail: str


def status_of(p_value: float) -> str:
    return "fail" if p_value < 0.001 else "warn" if p_value < 0.01 else "pass"


def p_text(p_value: float) -> str:
    return "p < 0.0001" if p_value < 0.0001 else f"p = {p_value:.2g}"


def some(items: Iterable[object], most: int = 3) -> str:
    """The first few, and how many more there are."""
    listed = list(map(str, items))
    return ", ".join(listed[:most]) + (f" and {len(listed) - most:,} more" if len(listed) > most else "")


def bad_rows(source: str, skipped: int, example: str | None) -> Finding:
    detail = f"Skipped {counted(skipped, 'row')} that could not be read{f', such as {example}' if example else ''}"
    return Finding("bad_rows", source, "warn" if skipped else "pass", skipped, f"{detail.rstrip('.')}.")
