"""What the Dagster UI shows of a step's result."""

import re
from typing import Any

import dagster as dg
import pandas as pd

from experiments_pipeline.defs.naming import KINDS
from experiments_pipeline.formats import plain
from experiments_pipeline.report.direction import as_plain_text
from experiments_pipeline.runtime.publishing import REPORT
from experiments_pipeline.runtime.run import Run
from experiments_pipeline.runtime.step import Step
from experiments_pipeline.store.contract import Table

_PREVIEW_ROWS = 20
_PREVIEW_COLUMNS = {
    "scorecard": "metric group_name segment control_mean mean lift lift_lower lift_upper p_adjusted verdict reason",
    "scorecard_daily": "metric group_name day units lift lift_lower lift_upper p_value reason",
    "group_summaries": "metric group_name segment units mean se reason",
    "topline_impact": "metric group_name topline impact impact_lower impact_upper impact_rel reason",
    "projected_impact": "metric group_name launch_factor impact impact_lower impact_upper impact_rel reason",
    "decisions": "group_name recommendation explanation",
    "geo_mde": "duration formula_mde formula_mde_rel inflation mde mde_rel correlation reason",
    "geo_designs": "duration position treatment treatment_share mde mde_rel",
    "geo_results": "day observed counterfactual cumulative_effect cumulative_lower cumulative_upper p_value",
}


def column_schema(table: Table) -> dg.TableSchema:
    columns = [
        dg.TableColumn(each.name, each.type, each.description, dg.TableColumnConstraints(nullable=each.nullable))
        for each in table.columns
    ]
    return dg.TableSchema(columns)


def result_metadata(step: Step, run: Run, result: Any) -> dict[str, Any]:
    metadata: dict[str, Any] = {"dagster/row_count": step.rows(result), "as_of": run.stamps.as_of.isoformat()}
    metadata["dagster/column_schema"] = column_schema(run.contract(step))
    if step.returns is pd.DataFrame:
        metadata["preview"] = dg.MetadataValue.md(_preview(run.contract(step), result))
    if step.table is REPORT:
        for key, value in result.items():
            metadata[key] = dg.MetadataValue.path(value) if key == "path" else dg.MetadataValue.md(value)
    return metadata


def _preview(table: Table, frame: pd.DataFrame) -> str:
    """Some rows as a Markdown table: the latest days, or else overall rows and failed or warning checks first."""
    if "day" in frame:
        frame = frame.tail(_PREVIEW_ROWS)
    elif "dimension" in frame:
        frame = frame.sort_values("dimension", key=lambda names: names != "(all)", kind="stable")
    elif "detail" in frame:
        frame = frame.sort_values("status", key=lambda status: status == "pass", kind="stable")
    columns = _PREVIEW_COLUMNS.get(table.name, "").split() or [name for name in table.names if name not in KINDS]
    rows = [[_cell(row[name]) for name in columns] for row in table.records(frame.head(_PREVIEW_ROWS))]
    lines = [f"| {' | '.join(cells)} |" for cells in (columns, ["---"] * len(columns), *rows)]
    return "\n".join(lines) if rows else "No rows."


def _cell(value: object) -> str:
    """A value as the text of a Markdown cell, with any markup in it escaped."""
    if isinstance(value, float):
        return plain(value, 4)
    text = "" if value is None else as_plain_text(" ".join(str(value).split()))
    return re.sub(r"([\\`*_\[\]<>|!&~])", r"\\\1", text)
