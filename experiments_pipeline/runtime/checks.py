"""Health checks: how one is declared, the step that runs them, and the words and thresholds that they share."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Any, Literal

import pandas as pd

from experiments_pipeline.formats import counted
from experiments_pipeline.runtime.step import Step, parameters_of, result_table, summary_of
from experiments_pipeline.store.contract import Column, Table, key, number, text


@dataclass(frozen=True)
class Finding:
    """What a check found for one subject."""

    subject: str
    """A source, metric, dimension or duration, or `ALL`."""
    status: str
    """pass, warn or fail."""
    value: float | None
    """What the check measured, such as a p-value or a share."""
    detail: str
    """Unless it is a pass: what was seen, what that does to the result, and what to do."""


Findings = Finding | Iterable[Finding]
Invalidates = Literal["never", "always", "on_primary_source"]


@dataclass(frozen=True)
class Check:
    """A function that names its inputs as a step does. It yields nothing where it does not apply."""

    find: Callable[..., Findings]
    invalidates: Invalidates
    """When a failure makes the recommendation `invalid`: always, or if its subject is a primary metric's source."""

    @property
    def name(self) -> str:
        return self.find.__name__


def check(invalidates: Invalidates = "never") -> Callable[[Callable[..., Findings]], Check]:
    """Declares a check. The function's name is the check's, and its docstring describes it in Dagster."""
    return lambda find: Check(find, invalidates)


def checks_table(name: str, description: str, owner: Column, subjects: str) -> Table:
    """The contract of a table of findings. `owner` is its key for the experiment or geo test."""
    columns = (
        owner,
        key("check_name", "The check."),
        key("subject", f"The {subjects} checked, or (all)."),
        text("status", "The outcome.", "pass", "warn", "fail", required=True),
        number("value", "What the check measured."),
        text("detail", "The finding in plain words.", required=True),
    )
    return Table(name, description, *columns)


def checks_step(table: Table, group: str, description: str, checks: Sequence[Check]) -> Step:
    """The step that runs some checks and fills their table. It takes whatever any of them takes."""

    def run_checks(**inputs: Any) -> pd.DataFrame:
        rows = []
        for each in checks:
            found = each.find(**{name: inputs[name] for name in parameters_of(each.find)})
            keys = {table.keys[0]: inputs["name"], "check_name": each.name}
            rows += [keys | vars(finding) for finding in ([found] if isinstance(found, Finding) else found)]
        return table.frame(rows)

    parameters = tuple(dict.fromkeys(["name", *(name for each in checks for name in parameters_of(each.find))]))
    described = {each.name: summary_of(each.find) for each in checks}
    step = result_table(table, group, checks=described)(run_checks)
    return replace(step, name=table.name, description=description, parameters=parameters)


def failing_checks(frames: Iterable[pd.DataFrame]) -> dict[str, str]:
    """From tables of findings, the detail of each failure by its check and subject."""
    rows = (row for frame in frames for row in frame.to_dict("records"))
    return {f"{row['check_name']} {row['subject']}": row["detail"] for row in rows if row["status"] == "fail"}


def status_of(p_value: float) -> str:
    """The status for a check's p-value. The thresholds are strict, since every run makes many checks."""
    return "fail" if p_value < 0.001 else "warn" if p_value < 0.01 else "pass"


def p_text(p_value: float) -> str:
    return "p < 0.0001" if p_value < 0.0001 else f"p = {p_value:.2g}"


def some(items: Iterable[object], most: int = 3) -> str:
    """The first few, and how many more there are."""
    listed = list(map(str, items))
    return ", ".join(listed[:most]) + (f" and {len(listed) - most:,} more" if len(listed) > most else "")


def skipped_rows(source: str, skipped: int, example: str | None) -> Finding:
    """The finding of the check `bad_rows`, for a source with `on_bad_rows: skip`."""
    detail = f"Skipped {counted(skipped, 'row')} that could not be read{f', such as {example}' if example else ''}"
    return Finding(source, "warn" if skipped else "pass", skipped, f"{detail.rstrip('.')}.")
