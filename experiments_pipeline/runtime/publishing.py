"""The two last steps of every lineage: one makes its tables public, and one writes its page of the report."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from datetime import date
from typing import Any, cast

from experiments_pipeline.project.model import Project
from experiments_pipeline.runtime.pages import write_pages
from experiments_pipeline.runtime.stamps import Stamps
from experiments_pipeline.runtime.step import Step, step
from experiments_pipeline.store.contract import PROVENANCE, Row, Table, text
from experiments_pipeline.store.database import Store
from experiments_pipeline.store.publish import publish

PUBLISHED = Table("published", "What every public row is stamped with.", *PROVENANCE)
REPORT = Table("report", "One self-contained HTML file.", text("path", "Where it is."))


def publishing_steps(kind: str, tables: Sequence[Step], group: str) -> tuple[Step, Step]:
    """For a lineage with these result tables: the steps `published_<kind>`, and `experiment_report` or `geo_report`."""

    def replace_rows(store: Store, name: str, last_day: date | None, stamps: Stamps, **results: Any) -> int:
        rows = {each.stored[0].name: _batches(each, results[each.name]) for each in tables}
        return publish(store, name, rows, last_day, stamps.run_id, stamps.fingerprint)

    noun = kind.replace("_", " ")
    about = f"Replaces the {noun}'s public rows in one transaction, if all staged results come from the same inputs."
    parameters = ("store", "name", "last_day", "stamps", *(each.name for each in tables))
    published = Step(f"published_{kind}", about, replace_rows, parameters, int, PUBLISHED, group, rows=int)
    report = step(REPORT, group, rows=lambda _: 1, after=(published,))(_report)
    about = f"The {noun}'s page of the HTML report, and the index, built from the store alone."
    return published, replace(report, name=f"{noun.split()[0]}_report", description=about)


def _batches(step: Step, result: Any) -> Iterable[Sequence[Row]]:
    if (table := step.stored[0]).per_unit:
        return cast(Iterable[Sequence[Row]], result)
    # An asset's rows were validated when they were staged.
    return [table.records(result if step.group else table.validate(result))]


def _report(project: Project, store: Store, name: str) -> dict[str, str]:
    """Returns the page's path, and its main plots by title."""
    pages = write_pages(project, store, [name])
    return {key: value for page in pages for key, value in {"path": str(page.path), **page.plots}.items()}
