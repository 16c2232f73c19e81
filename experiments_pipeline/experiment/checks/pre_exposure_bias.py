"""Whether the groups differed on a metric before they were exposed, which a sound assignment rules out."""

from collections.abc import Iterator

import pandas as pd

from experiments_pipeline.experiment.inputs import Plan
from experiments_pipeline.experiment.tables.group_summaries import overall_periods
from experiments_pipeline.runtime.checks import Finding, check, p_text, status_of
from experiments_pipeline.stats import compare
from experiments_pipeline.stats.summary import one_period


@check()
def pre_exposure_bias(plan: Plan, group_summaries: pd.DataFrame) -> Iterator[Finding]:
    """Whether the groups differed before exposure."""
    for metric in (each for each in plan.metrics if each.pre_columns):
        groups = overall_periods(group_summaries, metric)
        (_, control), *others = ((name, [one_period(p, pre=True) for p in each]) for name, each in groups.items())
        tested = [(p, name) for name, periods in others if (p := compare(control, periods).p_value) is not None]
        if tested:
            p_value, name = min(1.0, min(tested)[0] * len(others)), min(tested)[1]
            detail = f"The groups were alike before exposure ({p_text(p_value)})."
            if (status := status_of(p_value)) != "pass":
                detail = (
                    f"{name} differed from control before exposure ({p_text(p_value)}). "
                    "Check the assignment. If exposures are logged late, set `lead` to the delay."
                )
            yield Finding(metric.name, status, p_value, detail)
