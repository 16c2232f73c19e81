"""The experiment that is being planned, from what was asked and from the project file."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date

from experiments_pipeline.errors import ProjectError
from experiments_pipeline.names import fold, require_known, suggest
from experiments_pipeline.project.experiment import Analysis, Experiment
from experiments_pipeline.project.model import Project

REPLAY = "power"
_ANY_DAY = date(1900, 1, 1)


@dataclass(frozen=True)
class PowerDesign:
    """The experiment that is being planned."""

    metrics: tuple[str, ...]
    """Its primary metrics, which are corrected as one family."""
    population: str
    """The source in which a unit's first row is its exposure."""
    exposure_log: bool
    allocation: float
    split: tuple[float, ...]
    """Each group's part, the control's first."""
    analysis: Analysis
    power: float
    lift: float | None
    weeks: int

    @property
    def tests(self) -> int:
        """The number of tests that alpha is divided among."""
        corrected = self.analysis.correction != "none" and self.analysis.engine == "frequentist"
        return len(self.metrics) * (len(self.split) - 1) if corrected else 1

    @property
    def expected_units(self) -> int | None:
        sequential = self.analysis.sequential if self.analysis.engine == "frequentist" else None
        return sequential.expected_units if sequential else None


def design_of(
    project: Project,
    metrics: Sequence[str] = (),
    *,
    experiment: str | None = None,
    population: str | None = None,
    allocation: float | None = None,
    split: Sequence[float] | None = None,
    power: float = 0.8,
    lift: float | None = None,
    weeks: int = 8,
) -> PowerDesign:
    """What is not given comes from `experiment`, or else is the project's default."""
    analysis = project.analysis
    if experiment is not None:
        require_known([experiment], project.experiments, "experiment")
        like, analysis = project.experiments[experiment], project.settings(experiment)
        metrics, split = metrics or like.primary, split or _last_split(like)
        allocation = allocation or _last_allocation(experiment, like)
    chosen, weights = _known(project, metrics), split or (1, 1)
    parts = tuple(weight / sum(weights) for weight in weights)
    source = _population(project, chosen, population)
    logged = bool(project.sources[source].group and project.sources[source].timestamp)
    return PowerDesign(chosen, source, logged, allocation or 1.0, parts, analysis, power, lift, weeks)


def replayed(project: Project, design: PowerDesign) -> Project:
    """The project with one experiment, REPLAY, in which the whole population is the control group."""
    population = project.sources[design.population].model_copy(update={"experiment": None, "group": None})
    # Each replay has its own first day. A start only says that there is one, even for a population without dates.
    experiment = Experiment(exposures=design.population, control="all", primary=design.metrics, start=_ANY_DAY)
    sources = project.sources | {design.population: population}
    parts = {"sources": sources, "experiments": {REPLAY: experiment}, "geo_tests": {}, "analysis": design.analysis}
    return project.model_copy(update=parts)


def _known(project: Project, metrics: Sequence[str]) -> tuple[str, ...]:
    if not metrics:
        raise ProjectError(f"Name a metric, or an --experiment with primary metrics. {suggest('', project.metrics)}")
    for name in (each for each in metrics if each not in project.metrics):
        if name in project.experiments:
            raise ProjectError(f"{name!r} is an experiment, not a metric: write --experiment {name}")
        if name in project.geo_tests:
            raise ProjectError(f"{name!r} is a geo test: `run` gives its MDE for each duration.")
        require_known([name], project.metrics, "metric")
    return tuple(dict.fromkeys(metrics))


def _population(project: Project, metrics: Sequence[str], given: str | None) -> str:
    # Of a ratio's two sources, the denominator's has the units that matter.
    own = list(dict.fromkeys(project.parts(metric)[-1].sources[0] for metric in metrics))
    if given is None and len(own) > 1:
        raise ProjectError(
            f"The metrics read different sources ({', '.join(own)}). With --population, name the source whose "
            "units would enter the experiment."
        )
    population = own[0] if given is None else given
    require_known([population], project.sources, "source")
    for source in (source for metric in metrics for source in project.metric_sources(metric)):
        for side in (each for each in (population, source) if source != population and not project.sources[each].unit):
            raise ProjectError(f"The source {side!r} has no unit, so {population!r} cannot be joined to {source!r}.")
    return population


def _last_allocation(name: str, experiment: Experiment) -> float:
    allocation = experiment.allocation
    if allocation.source:
        raise ProjectError(
            f"The allocation of {name!r} comes from a change log: give the one to plan with --allocation."
        )
    steps = sorted(allocation.steps, key=lambda step: step.begins.replace(tzinfo=None))
    return allocation.share or [step.share for step in steps if step.share][-1]


def _last_split(experiment: Experiment) -> list[float] | None:
    """An experiment's latest weights, control first. A rollout to one group compares nothing, and is skipped."""
    steps = sorted(experiment.allocation.steps, key=lambda step: step.begins.replace(tzinfo=None))
    for groups in reversed([experiment.groups, *(step.groups for step in steps)]):
        weights = {fold(label): weight for label, weight in (groups or {}).items() if weight}
        if (control := weights.pop(fold(experiment.control), None)) and weights:
            return [control, *weights.values()]
    return None
