"""Executes all of a Dagster run's steps in one `Run`, whichever executor Dagster uses.

A run started from the asset graph gets the deployment's executor, which by default starts a process for each step. But
the steps must share one lock, one row in `runs` and one snapshot of each database. So the first process executes every
step that it can and saves the outcomes in output/outcomes. Each later process only reports its own step's saved
outcome.
"""

import traceback
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from typing import Any

import dagster as dg

from experiments_pipeline.defs.metadata import result_metadata
from experiments_pipeline.defs.naming import Naming
from experiments_pipeline.defs.resources import ProjectResource
from experiments_pipeline.errors import PipelineError
from experiments_pipeline.lineages import STEPS
from experiments_pipeline.names import digest
from experiments_pipeline.project.model import Project
from experiments_pipeline.runtime.locks import lock
from experiments_pipeline.runtime.run import Run
from experiments_pipeline.runtime.state_files import read_state, write_state
from experiments_pipeline.runtime.step import Step


@dataclass(frozen=True)
class StepOutcome:
    """What a step reports to Dagster."""

    metadata: Mapping[str, Any]
    findings: list[dict[str, str]]
    """The results of the step's health checks, if it has any."""
    version: str
    """A hash of the step's stamp, which is the asset's data version in Dagster."""


def outcome_of(context: dg.AssetExecutionContext, step: Step, naming: Naming) -> StepOutcome:
    """Executes the step, or returns its saved outcome if another process of the run has executed it."""
    resource: ProjectResource = getattr(context.resources, naming.resource)
    plan = context.get_step_execution_context().execution_plan
    selected = set(context.run.step_keys_to_execute or context.job_def.graph.node_names())
    planned = {naming.op(name): name for name in STEPS if naming.op(name) in selected}
    if planned.keys() <= set(plan.step_keys_to_execute):
        return _execute(resource.run(context, planned.values()), step)

    project, run_id = Project().at(resource.root), context.run.run_id
    path = project.output / "outcomes" / f"{run_id}.json"
    with lock(project, f"outcomes-{run_id}"):
        outcomes = read_state(path)
        if step.name not in outcomes:
            _forget_ended_runs(context.instance, project)
            done, upstream = {naming.op(name) for name in outcomes}, plan.get_all_step_deps()
            ready = [planned[op] for op in _ready_ops(naming.op(step.name), planned, done, selected, upstream)]
            with resource:
                run = resource.run(context, ready)
                outcomes |= {name: _execute_for_later(run, STEPS[name]) for name in ready}
            write_state(path, outcomes)
    own = outcomes[step.name]
    if "error" in own:
        raise PipelineError(own["error"])
    return StepOutcome(dg.deserialize_value(own["metadata"], dict), own["findings"], own["version"])


def _ready_ops(
    current: str, planned: Collection[str], done: set[str], selected: set[str], upstream: Mapping[str, Collection[str]]
) -> list[str]:
    """The ops that can run now, in order. The others wait for an asset that a host deployment has put before them."""
    ready: list[str] = []
    for op in planned:
        if op == current or (op not in done and selected.intersection(upstream[op]) <= {*done, *ready}):
            ready.append(op)
    return ready


def _execute(run: Run, step: Step) -> StepOutcome:
    result = run.execute(step)
    findings = result[["check_name", "subject", "status", "detail"]].to_dict("records") if step.checks else []
    return StepOutcome(result_metadata(step, run, result), findings, digest(sorted(run.stamps.current.items())))


def _execute_for_later(run: Run, step: Step) -> dict[str, Any]:
    """Executes the step, and returns its outcome or its error as JSON values."""
    try:
        outcome = _execute(run, step)
    except Exception as error:
        return {"error": str(error) if isinstance(error, PipelineError) else traceback.format_exc()}
    return vars(outcome) | {"metadata": dg.serialize_value(dict(outcome.metadata))}


def _forget_ended_runs(instance: dg.DagsterInstance, project: Project) -> None:
    for path in (project.output / "outcomes").glob("*.json"):
        if (run := instance.get_run_by_id(path.stem)) is None or run.is_finished:
            path.unlink(missing_ok=True)
            (project.output / "locks" / f"outcomes-{path.stem}.lock").unlink(missing_ok=True)
