"""Runs a question through the steps of an experiment, in temporary tables."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from datetime import date

from experiments_pipeline.clock import yesterday
from experiments_pipeline.errors import DatabaseError, DataError, PipelineError
from experiments_pipeline.experiment.lineage import EXPERIMENT_LINEAGE
from experiments_pipeline.experiment.plan import Plan
from experiments_pipeline.experiment.tables.enrolment_steps import enrolment_steps
from experiments_pipeline.experiment.tables.experiment_metrics import experiment_metrics
from experiments_pipeline.experiment.tables.experiments import experiments
from experiments_pipeline.experiment.tables.funnel_steps import funnel_steps
from experiments_pipeline.experiment.tables.health_checks import health_checks, invalidates
from experiments_pipeline.experiment.tables.scorecard import scorecard
from experiments_pipeline.exploration.question import Question, explored
from experiments_pipeline.project.model import Project
from experiments_pipeline.runtime.connections import temporary_connections
from experiments_pipeline.runtime.lineage import Inputs
from experiments_pipeline.runtime.run import require_not_past_a_future_end
from experiments_pipeline.runtime.step import Step
from experiments_pipeline.store.contract import PROVENANCE, Row
from experiments_pipeline.store.database import Store
from experiments_pipeline.store.read import Results, read_results

_TABLES = (experiments, experiment_metrics, enrolment_steps, funnel_steps, scorecard, health_checks)


@dataclass(frozen=True)
class Exploration:
    """The rows that answer a question, and what a reader must know beside them."""

    question: Question
    results: Results
    """The tables as the store would have them, except that a run's id and time are None."""
    valid: bool
    """False if a check failed that would make a recommendation `invalid`."""
    why_empty: str | None
    stored: Results | None
    """The experiment's stored overview and recommendations, if it has any."""

    @property
    def overview(self) -> Row:
        return self.results.tables["experiments"][0]


def answer(project: Project, question: Question, as_of: date | None) -> Exploration:
    """Without `as_of`, the last day is the stored result's, or else yesterday."""
    name = question.experiment
    require_not_past_a_future_end(project, name, as_of)
    with Store(project) as store:
        stored = next((each for each in read_results(store, [name], ["decisions"]) if each.overview), None)
    earlier = stored.overview if stored and not as_of else None
    last = as_of or (earlier and earlier["as_of"]) or yesterday(project.timezone)
    tried: list[Step] = []
    try:
        with _inputs(project, question, last) as inputs:
            for step in _needed_steps():
                tried.append(step)
                inputs.compute(step)
            inputs["sources"].check_unchanged()
            tables = {step.name: _rows(step, inputs) for step in _TABLES}
    except (DataError, DatabaseError) as error:
        if tried and (flag := _culprit(project, question, last, tried)):
            raise type(error)(f"{flag}: {error}") from error
        raise
    overview = tables["experiments"][0]
    if earlier and earlier["status"] == "ended" and earlier["end_day"] == overview["end_day"]:
        # Its logs may stop before its end. Going back to their last day does not make it run again.
        overview["status"] = "ended"
    sources = _deciding_sources(inputs["plan"], question)
    valid = not any(invalidates(row, sources) for row in tables["health_checks"])
    return Exploration(
        question, Results(name, "experiment", tables, None), valid, inputs["exposures"].why_empty, stored
    )


@contextmanager
def _inputs(project: Project, question: Question, last: date) -> Iterator[Inputs]:
    with temporary_connections(explored(project, question)) as connections:
        yield Inputs(EXPERIMENT_LINEAGE, connections, name=lambda: question.experiment, as_of=lambda: last)


def _needed_steps() -> list[Step]:
    """The steps behind `_TABLES`, in the order in which they run."""
    lineage = EXPERIMENT_LINEAGE
    needed = {name for step in _TABLES for name in (step.name, *lineage.upstream(step))}
    for step in reversed(lineage.analysis):
        needed.update(lineage.upstream(step) if step.name in needed else ())
    return [step for step in lineage.analysis if step.name in needed]


def _rows(step: Step, inputs: Inputs) -> list[Row]:
    table, stamp = step.stored[0], {column.name: None for column in PROVENANCE} | {"as_of": inputs["last_day"]}
    return [row | stamp for row in table.records(table.validate(inputs[step.name]).sort_values(list(table.keys)))]


def _deciding_sources(plan: Plan, question: Question) -> set[str]:
    """The sources whose faults void the answer: those of the metrics that were asked for, or else the primary ones."""
    return {source for each in plan.metrics if question.metrics or each.role == "primary" for source in each.sources}


def _culprit(project: Project, question: Question, last: date, steps: Sequence[Step]) -> str | None:
    """After a failure in `steps`, the first flag with which they fail although they pass without any flag.

    An engine's own message, such as one about a cast, does not say which expression it means.
    """

    def fails(asked: Question) -> bool:
        try:
            with _inputs(project, asked, last) as inputs:
                for step in steps:
                    inputs.compute(step)
        except PipelineError:
            return True
        return False

    flag = next((flag for flag, alone in question.flags() if fails(alone)), None)
    return None if not flag or fails(Question(question.experiment)) else flag
