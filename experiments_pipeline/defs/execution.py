"""Runs a Dagster run's steps as one `Run`, whatever the executor.

A run from the asset graph gets the deployment's executor, which by default starts a process for each step. But the
steps must share one lock, one record and one reading of each database. So the first process then does the work of
all, and each of the others only reports its own outcome.
"""

import traceback
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass
from typing import Any

import dagster as dg

from experiments_pipeline.defs.naming import Naming
from experiments_pipeline.defs.resources import ProjectResource
from experiments_pipeline.errors import PipelineError
from experiments_pipeline.lineages import STEPS
from experiments_pipeline.project.model import Project
from experiments_pipeline.runtime.locks import lock
from experiments_pipeline.runtime.run import Run
from experiments_pipeline.runtime.state_files import read_state, write_state
from experiments_pipeline.runtime.step import Step


@dataclass(frozen=True)
class StepOutcome:
    metadata: Mapping[str, Any]
    findings: list[dict[str, str]]
    """The rows of a step of health checks."""
    version: str
    """A hash of the step's stamp, which is the asset's data version in Dagster."""


Perform = Callable[[Run, Step], StepOutcome]


def outcome_of(context: dg.AssetExecutionContext, step: Step, naming: Naming, perform: Perform) -> StepOutcome:
    session: ProjectResource = getattr(context.resources, naming.resource)
    plan = context.get_step_execution_context().execution_plan
    selected = set(context.run.step_keys_to_execute or context.job_def.graph.node_names())
    planned = {naming.op(name): name for name in STEPS if naming.op(name) in selected}
    if planned.keys() <= set(plan.step_keys_to_execute):
        return perform(session.run(context, planned.values()), step)

    project, run_id = Project().at(session.root), context.run.run_id
    path = project.output / "outcomes" / f"{run_id}.json"
    with lock(project, f"outcomes-{run_id}"):
        outcomes = read_state(path)
        if step.name not in outcomes:
            _forget_ended_runs(context.instance, project)
            done, needs = {naming.op(name) for name in outcomes}, plan.get_all_step_deps()
            ready = [planned[op] for op in _ready(naming.op(step.name), planned, done, selected, needs)]
            with session:
                run = session.run(context, ready)
                outcomes |= {name: _attempt(perform, run, STEPS[name]) for name in ready}
            write_state(path, outcomes)
    own = outcomes[step.name]
    if "error" in own:
        raise PipelineError(own["error"])
    return StepOutcome(dg.deserialize_value(own["metadata"], dict), own["findings"], own["version"])


def _ready(
    current: str, planned: Collection[str], done: set[str], selected: set[str], needs: Mapping[str, Collection[str]]
) -> list[str]:
    """The ops that need not wait. A host may have put assets of its own before some of them."""
    ready: list[str] = []
    for op in planned:
        if op == current or (op not in done and selected.intersection(needs[op]) <= {*done, *ready}):
            ready.append(op)
    return ready


def _attempt(perform: Perform, run: Run, step: Step) -> dict[str, Any]:
    try:
        outcome = perform(run, step)
    except Exception as error:
        return {"error": str(error) if isinstance(error, PipelineError) else traceback.format_exc()}
    return vars(outcome) | {"metadata": dg.serialize_value(dict(outcome.metadata))}


def _forget_ended_runs(instance: dg.DagsterInstance, project: Project) -> None:
    for path in (project.output / "outcomes").glob("*.json"):
        if (run := instance.get_run_by_id(path.stem)) is None or run.is_finished:
            path.unlink(missing_ok=True)
            (project.output / "locks" / f"outcomes-{path.stem}.lock").unlink(missing_ok=True)
