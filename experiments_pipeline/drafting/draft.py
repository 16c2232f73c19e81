"""Drafts a project from files: sorts their tables into exposures, events and regional series, and puts it together."""

from collections.abc import Callable, Sequence
from contextlib import closing
from dataclasses import dataclass
from pathlib import Path

from experiments_pipeline.drafting import vocabulary
from experiments_pipeline.drafting.dataset import Dataset
from experiments_pipeline.drafting.experiments import Materials, draft_experiment, find_trials
from experiments_pipeline.drafting.file_sets import FileSet, data_files
from experiments_pipeline.drafting.joins import agrees, as_events, link, matching_column
from experiments_pipeline.drafting.measures import Measure, Merit, propose_dimensions, propose_metrics
from experiments_pipeline.drafting.outline import Outline, Remark, Weight, check, free_name, grave, hint, listed
from experiments_pipeline.drafting.reading import FileReader
from experiments_pipeline.drafting.regions import as_series, draft_geo_test, region_groups
from experiments_pipeline.drafting.roles import Reading, as_exposures
from experiments_pipeline.drafting.source_keys import source_definitions
from experiments_pipeline.drafting.tables import read_tables
from experiments_pipeline.drafting.yaml_text import project_text
from experiments_pipeline.engines.duckdb.warehouse import connect, explained
from experiments_pipeline.errors import DataError
from experiments_pipeline.project.load import PROJECT_FILE, load_project
from experiments_pipeline.project.model import Project


@dataclass(frozen=True)
class Draft:
    outline: Outline
    text: str
    project: Project
    """The text as it loads, in the scratch folder and with absolute paths, so that it can be tried there."""


def draft_project(given: Sequence[Path], folder: Path, scratch: Path) -> Draft:
    """Drafts the project file for `folder`, and writes only to the empty folder `scratch`.

    Raises:
        ProjectError: A path names no file.
        DataError: A file cannot be read, or none has rows.
    """
    paths, others = data_files(given)
    patterns: dict[str, str] = {}

    def path(files: FileSet) -> str:
        written = files.seen_from(folder.resolve(), relative=not any(each.is_absolute() for each in given))
        patterns[written] = files.pattern
        return written

    with closing(connect(scratch / "draft.duckdb", scratch / "spill", scratch, "UTC", None)) as connection, explained():
        datasets = read_tables(paths, FileReader(connection, scratch / "output" / "cache"))
        if not (filled := [each for each in datasets if each.rows and each.columns]):
            raise DataError(f"There are no rows to draft a project from in {listed(each.name for each in paths)}.")
        outline = _outline(filled, path)
    if empty := [each.name for each in datasets if each not in filled]:
        outline.remarks.append(check(f"There is no source for {listed(empty)}, for lack of rows that can be read."))
    if others:
        outline.remarks.append(hint(f"Left out, as they are not data: {listed(each.name for each in others)}."))
    text = project_text(outline)
    (scratch / PROJECT_FILE).write_text(text, encoding="utf-8")
    project = load_project(scratch)
    sources = {
        name: each.model_copy(update={"file": patterns.get(each.file or "")}) for name, each in project.sources.items()
    }
    return Draft(outline, text, project.model_copy(update={"sources": sources}))


def _outline(datasets: Sequence[Dataset], path: Callable[[FileSet], str]) -> Outline:
    outline = Outline()
    series = [reading for each in datasets if (reading := as_series(each))]
    assignments = {each.name: next((n for n in datasets if region_groups(each, n)), None) for each in series}
    rest = [each for each in datasets if each.name not in assignments and each not in assignments.values()]
    logs = _exposure_logs(rest)
    events, joined = _join([each for each in rest if each not in (log.dataset for log in logs)], logs)
    trials = {log.name: find_trials(log) for log in logs}
    measures = _measures(outline, logs, events, joined)
    materials = [_materials(log, joined[log.name], measures) for log in logs]
    for each in materials:
        if not each.measures:
            text = (
                f"No experiment is drafted on {each.exposures.name}, since there is nothing to measure. Add a file of "
                "what its units did, with the same ids."
            )
            outline.remarks.append(check(text))
    if not logs and (events or not series):
        outline.remarks.append(_without_assignments(events, bool(outline.metrics)))

    for reading in series:
        if test := draft_geo_test(reading, assignments[reading.name], outline):
            outline.geo_tests.append(test)
    # The sources come after all that chooses their columns, and before the experiments, which take on their doubts.
    readings = {each.name: each for each in (*logs, *events, *series)}
    for reading in (readings[each.name] for each in datasets if each.name in readings):
        outline.sources += source_definitions(reading, [*readings, *(each.name for each in outline.sources)], path)
    for each in materials:
        for trial in trials[each.exposures.name] if each.measures else ():
            outline.experiments.append(draft_experiment(trial, each, outline))
    for test in outline.geo_tests:
        test.describe(outline.grave_doubts([test.get("source")], test))
    return outline


def _exposure_logs(datasets: Sequence[Dataset]) -> list[Reading]:
    """The tables that say who was in which group. Events that repeat their units' groups are not among them."""

    def rank(reading: Reading) -> tuple[bool, bool, int]:
        unit = reading.column("unit")
        unsure = reading.roles["group"].remark.weight is Weight.GRAVE
        return reading.name not in vocabulary.EXPOSURE, unsure, -unit.distinct if unit else 0

    logs: list[Reading] = []
    for reading in sorted(filter(None, map(as_exposures, datasets)), key=rank):
        # Beside a clear log, a column such as `version` in another table of the same units is only an attribute.
        attribute = rank(reading)[1] and any(
            not rank(log)[1] and (unit := log.column("unit")) and matching_column(reading.dataset, log.dataset, unit)
            for log in logs
        )
        if not attribute and not any(agrees(log, reading) for log in logs):
            logs.append(reading)
    return logs


def _join(datasets: Sequence[Dataset], logs: Sequence[Reading]) -> tuple[list[Reading], dict[str, list[Reading]]]:
    """The other tables as sources, and for each exposure log those whose rows belong to its units."""
    joined: dict[str, list[Reading]] = {log.name: [] for log in logs}
    events = []
    for dataset in datasets:
        units = [(log, unit) for log in logs if (unit := log.column("unit"))]
        found = [(log, match) for log, unit in units if (match := matching_column(dataset, log.dataset, unit))]
        events.append(reading := as_events(dataset, found[0][1] if found else None))
        for log, match in found:
            if match.column is reading.column("unit"):
                joined[log.name].append(reading)
    for reading in events:
        if not logs or any(reading in each for each in joined.values()):
            continue
        for log in logs:
            if link(log, joined[log.name], reading):
                joined[log.name].append(reading)
                break
        else:
            text = (
                f"No experiment uses {reading.name}, since none of its columns has the ids of "
                f"{listed(joined)}. Name the right `unit` in both, or add a file that links the two kinds of id."
            )
            reading.remarks.append(check(text))
    return events, joined


def _measures(
    outline: Outline, logs: Sequence[Reading], events: Sequence[Reading], joined: dict[str, list[Reading]]
) -> dict[str, list[Measure]]:
    """Each table's metrics, which are also named and added to the outline."""
    measured = [
        each for each in events if each.column("unit") and not each.ids and each.name not in vocabulary.LEFT_OUT
    ]
    found = {each.name: propose_metrics(each) for each in (*logs, *measured)}
    for circle in [[log, *joined[log.name]] for log in logs] or [measured]:
        if not any(found.get(each.name) for each in circle):
            found |= {each.name: propose_metrics(each, fall_back=True) for each in circle if each.name in found}
    for reading in (*logs, *measured):
        for measure in found[reading.name]:
            metric, taken = measure.metric, [each.name for each in outline.metrics]
            clashes = free_name(metric.name, ()) in taken
            metric.name = free_name(f"{reading.name} {metric.name}" if clashes else metric.name, taken)
            if logs and reading not in logs and not reading.column("timestamp"):
                text = f"{reading.name} has no time, so all of it counts. It must hold nothing from before exposure."
                metric.remarks.append(grave(text) if reading.name in vocabulary.UNIT_LIST else check(text))
            reading.used += measure.columns
            outline.metrics.append(metric)
    return found


def _materials(log: Reading, joined: Sequence[Reading], measures: dict[str, list[Measure]]) -> Materials:
    exclude = [each.name for each in joined if each.name in vocabulary.LEFT_OUT]
    dimensions: dict[str, str] = {}
    for reading in (log, *(each for each in joined if each.name not in exclude and not each.id_type and not each.ids)):
        for column in propose_dimensions(reading):
            written = column.name if reading is log else f"{reading.name}.{column.name}"
            dimensions.setdefault(vocabulary.words(column.name), written)
    own = [each for reading in (log, *joined) for each in measures.get(reading.name, ())]
    # A metric in doubt is the goal only if there is no other.
    own.sort(key=lambda each: (each.merit >= Merit.OTHER, bool(each.metric.doubts(Weight.GRAVE)), each.merit))
    return Materials(log, joined, own, list(dimensions.values()), exclude)


def _without_assignments(events: Sequence[Reading], measured: bool) -> Remark:
    text = (
        "No experiment is drafted, since no column seems to hold groups. That takes a file with each unit's id, its "
        "group and the time at which it first saw that. If such a column is there, name it under `group`."
    )
    if not measured:
        return check(f"{text} No metric is drafted either: that takes a column with a unit's id, and an outcome.")
    timed = any(each.column("unit") and each.column("timestamp") for each in events)
    return check(f"{text} Meanwhile `power` can plan an experiment from these metrics." if timed else text)
