"""The experiment that is being planned, from what was asked and from the project file."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import date

from experiments_pipeline.errors import ProjectError
from experiments_pipeline.names import fold, require_known, suggest
from experiments_pipeline.planning.population import choose_population, needs_exposures, require_joinable, where_for
from experiments_pipeline.project.experiment import Activation, Analysis, Experiment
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
    # The rest comes from --experiment.
    id_type: str | None = None
    where: str | None = None
    exclude: tuple[str, ...] = ()
    activation: Activation | None = None
    cluster: str | None = None
    margins: Mapping[str, float] = field(default_factory=dict)
    """Those of its primary metrics and guardrails, and of any other metric that is planned."""
    from_exposures: bool = False
    """Whether the population is the experiment's exposures, because its keys or its type of id need them."""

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
    like, analysis = None, project.analysis
    if experiment is not None:
        require_known([experiment], project.experiments, "experiment")
        like, analysis = project.experiments[experiment], project.settings(experiment)
        metrics, split = metrics or like.primary, split or _last_split(like)
    chosen, weights = _known(project, metrics), split or (1, 1)
    parts = tuple(weight / sum(weights) for weight in weights)
    source = choose_population(project, chosen, population, like)
    logged = bool(project.sources[source].group and project.sources[source].timestamp)
    design = PowerDesign(chosen, source, logged, allocation or 1.0, parts, analysis, power, lift, weeks)
    if experiment is not None:
        design = _like(project, design, experiment, allocation)
    require_joinable(project, replayed(project, design), REPLAY, from_experiment=like is not None)
    return design


def _like(project: Project, design: PowerDesign, name: str, allocation: float | None) -> PowerDesign:
    """Adds an experiment's allocation, its margins, and its keys that say which units count."""
    like = project.experiments[name]
    exposures = project.sources[like.exposures]
    from_exposures = design.population == like.exposures and needs_exposures(project, design.metrics, like)
    # A log of this experiment alone has only the units that its allocation let in.
    allocated = from_exposures and not exposures.experiment
    deciding = {*design.metrics, *like.primary, *like.guardrails}
    return replace(
        design,
        allocation=allocation or (1.0 if allocated else _last_allocation(name, like)),
        id_type=exposures.id_type,
        where=where_for(project, like, design.population),
        exclude=like.exclude,
        activation=like.activation,
        cluster=like.cluster,
        margins={metric: margin for metric, margin in like.margins.items() if metric in deciding},
        from_exposures=from_exposures,
    )


def replayed(project: Project, design: PowerDesign) -> Project:
    """The project with one experiment, REPLAY, in which the whole population is the control group."""
    source = project.sources[design.population]
    roles = {"experiment": None, "group": None, "id_type": source.id_type or design.id_type}
    experiment = Experiment(
        exposures=design.population,
        control="all",
        primary=design.metrics,
        # Each replay has its own first day. A start only says that there is one, even for a population without dates.
        start=_ANY_DAY,
        where=design.where,
        exclude=design.exclude,
        activation=design.activation,
        cluster=design.cluster,
        margins={metric: margin for metric, margin in design.margins.items() if metric in design.metrics},
    )
    sources = project.sources | {design.population: source.model_copy(update=roles)}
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
