"""The labels, symbols and short formats that the terminal and the HTML report share."""

from collections.abc import Callable, Sequence
from datetime import date
from functools import partial
from typing import Literal, NamedTuple

from experiments_pipeline.formats import MINUS, lift_decimals, percent
from experiments_pipeline.store.contract import REASONS, Row

MISSING = "–"
Tone = Literal["good", "bad", "warn", "quiet", "info"]


class Badge(NamedTuple):
    """An outcome as it is shown. The mark and the label carry all the meaning, so that nothing depends on colour."""

    mark: str
    label: str
    tone: Tone

    def __str__(self) -> str:
        return f"{self.mark} {self.label}".strip()


class ShownEstimate(NamedTuple):
    value: str
    interval: str = ""

    def __str__(self) -> str:
        return f"{self.value} ({self.interval})" if self.interval else self.value


RECOMMENDATIONS = {
    "ship": Badge("✓", "Ship", "good"),
    "do_not_ship": Badge("✗", "Do not ship", "bad"),
    "review": Badge("!", "Review", "warn"),
    "keep_running": Badge("→", "Keep running", "info"),
    "inconclusive": Badge("○", "Inconclusive", "quiet"),
    "invalid": Badge("✗", "Invalid", "bad"),
}
VERDICTS = {
    "better": Badge("✓", "Better", "good"),
    "worse": Badge("✗", "Worse", "bad"),
    "inconclusive": Badge("○", "Inconclusive", "quiet"),
    None: Badge("", "No result", "quiet"),
}
STATUSES = {
    "fail": Badge("✗", "Failed", "bad"),
    "warn": Badge("!", "Warning", "warn"),
    "pass": Badge("✓", "Passed", "good"),
}
RUN_FAILED = Badge("✗", "The latest run failed", "bad")


def shown(value: float | None, form: Callable[[float], str]) -> str:
    """The formatted value, or a dash for None."""
    return MISSING if value is None else form(value)


def estimate(row: Row, column: str, form: Callable[..., str], bounds: str | None = None) -> ShownEstimate:
    """A row's `column` with its interval, which is in `<column>_lower` and `<column>_upper`.

    `bounds` replaces `column` in those two names where they differ. The larger bound sets the precision of all three.
    """
    value, lower, upper = row[column], *(row[f"{bounds or column}_{side}"] for side in ("lower", "upper"))
    if lower is None:
        return ShownEstimate(shown(value, form))
    return _bounded(value, lower, upper, partial(form, beside=max(abs(lower), abs(upper))))


def lift(row: Row, column: str = "lift") -> ShownEstimate:
    """A row's relative change in `column`, with its interval, as signed percentages."""
    value, lower, upper = (row[column + side] for side in ("", "_lower", "_upper"))
    if lower is None:
        return ShownEstimate(shown(value, partial(percent, signed=True)))
    return _bounded(value, lower, upper, partial(percent, signed=True, decimals=lift_decimals(lower, upper)))


def _bounded(value: float, lower: float, upper: float, form: Callable[[float], str]) -> ShownEstimate:
    return ShownEstimate(form(value), f"{form(lower)} to {form(upper)}")


def p_value(value: float) -> str:
    return "<0.001" if value < 0.001 else f"{value:.3f}" if value < 0.2 else f"{value:.2f}"


def chance(value: float) -> str:
    """A probability, never rounded to 0% or 100%."""
    return ">99.9%" if value > 0.999 else "<0.1%" if value < 0.001 else percent(value)


def level(share: float) -> str:
    """A share that the user set, such as 95%, without trailing zeros."""
    return f"{100 * share:.4g}%"


def tick(value: float, unit: str = "") -> str:
    """The label of a round number on an axis, such as "$1.5k"."""
    size = abs(value)
    scale, suffix = next(((s, x) for s, x in ((1e9, "B"), (1e6, "M"), (1e3, "k")) if size >= s), (1, ""))
    return f"{'-' if value < 0 else ''}{unit}{size / scale:,.10g}{suffix}".replace("-", MINUS)


def share_tick(share: float) -> str:
    return f"{100 * share:,.10g}%".replace("-", MINUS)


def lift_tick(share: float) -> str:
    return f"{'+' if share > 0 else ''}{share_tick(share)}"


def reason(code: str | None) -> str:
    """A code from a `reason` column as a sentence. Empty for None."""
    return capitalised(REASONS.get(code, code)) + "." if code else ""


def capitalised(text: str) -> str:
    return text[:1].upper() + text[1:]


def day(when: date) -> str:
    return f"{when.day} {when:%b} {when.year}"


def days(first: date, last: date) -> str:
    if first == last:
        return day(first)
    start = f"{first.day} {first:%b}" if first.year == last.year else day(first)
    return f"{start} to {day(last)}"


def listed(names: Sequence[str], most: int = 8) -> str:
    """Names as in "a, b and c". A long list is cut after `most` names, and ends as in "and 3 more"."""
    if len(names) > most + 1:
        return f"{', '.join(names[:most])} and {len(names) - most:,} more"
    return " and ".join(filter(None, (", ".join(names[:-1]), *names[-1:])))
