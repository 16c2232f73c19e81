"""Faults in how an experiment finds its units in other sources, and in the keys that say which units count."""

from experiments_pipeline.fields import KeyProblem
from experiments_pipeline.names import fold, suggest
from experiments_pipeline.project.document import KeyPath
from experiments_pipeline.project.model import Project
from experiments_pipeline.project.problems import Problems, condition_problems, source_problems


def join_problems(project: Project, exposures: str, source: str, place: KeyPath) -> Problems:
    """Why the rows of a source could not reach the exposed units."""
    if source == exposures:
        return
    for side in (exposures, source):
        if not project.sources[side].unit:
            yield KeyProblem(f"the source {side!r} has no unit, so it cannot be joined to another", *place)
            return
    own, other = project.sources[exposures].id_type, project.sources[source].id_type
    if other and not own and any(each.id_column(other) for each in project.sources.values()):
        # Joined directly, device 17 would get the orders of person 17.
        message = f"the source {source!r} has ids of the type {other}, so {exposures!r} needs an id_type too"
        yield KeyProblem(message, *place)
    elif own and other and fold(own) != fold(other) and not project.link_sources(exposures, source):
        linked = {each for links in project.sources.values() for each in links.ids}
        unknown = [each for each in (own, other) if fold(each) not in map(fold, linked)]
        hint = f". No source links {unknown[0]} at all. {suggest(unknown[0], linked)}" if linked and unknown else ""
        message = (
            f"{exposures!r} has ids of the type {own} and {source!r} of the type {other}, and no source links the two: "
            f"add one with `ids: {{{own}: COLUMN, {other}: COLUMN}}`{hint}"
        )
        yield KeyProblem(message, *place)


def undated(project: Project, name: str) -> str | None:
    """If nothing says when an experiment's units were exposed, the advice that ends a message about it."""
    experiment = project.experiments[name]
    if project.sources[experiment.exposures].timestamp or experiment.start:
        return None
    return (
        f"needs the time of exposure: give the source {experiment.exposures!r} a timestamp, or the experiment a start"
    )


def selection_problems(project: Project, name: str) -> Problems:
    """In the keys `where`, `exclude` and `activation`."""
    experiment, path = project.experiments[name], ("experiments", name)

    def joins(source: str, place: KeyPath) -> Problems:
        unknown = list(source_problems(project, source, (), place))
        yield from unknown or join_problems(project, experiment.exposures, source, place)

    if invalid := list(condition_problems(experiment.where, (*path, "where"))):
        yield from invalid
    else:
        for source in filter(None, {project.dimension_column(each)[0]: None for each in project.where_columns(name)}):
            yield from joins(source, (*path, "where"))
    for position, source in enumerate(experiment.exclude):
        yield from joins(source, (*path, "exclude", position))
        if source == experiment.exposures:
            yield KeyProblem(
                f"{source!r} has the exposures, so every unit would be excluded", *path, "exclude", position
            )
    if not (activation := experiment.activation):
        return
    place = (*path, "activation")
    yield from joins(activation.source, (*place, "source"))
    yield from condition_problems(activation.where, (*place, "where"))
    if not (reaching := project.sources.get(activation.source)):
        return
    if reaching.units:
        message = f"the source {activation.source!r} has `units`, and an activation needs a row for each unit"
        yield KeyProblem(message, *place)
    elif activation.within and not reaching.timestamp:
        yield KeyProblem(f"within needs a timestamp in the source {activation.source!r}", *place, "within")
    elif reaching.timestamp and (advice := undated(project, name)):
        yield KeyProblem(f"only a row from the exposure on activates a unit, so this {advice}", *place)
