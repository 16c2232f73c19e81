"""The `explore` command: prints the answer to a follow-up question, and says how far it can be trusted."""

import json
import sys
from argparse import Namespace
from collections.abc import Iterator, Sequence
from dataclasses import replace

from experiments_pipeline.cli.console import complain, console, write
from experiments_pipeline.exploration.answer import Exploration, answer
from experiments_pipeline.exploration.question import question_of
from experiments_pipeline.project.load import load_project
from experiments_pipeline.report import export, outline, population, terminal, wording
from experiments_pipeline.report.scores import Score, Scorecard
from experiments_pipeline.report.screen import Line, Screen
from experiments_pipeline.report.stored_labels import isolator_for

_EXPLORATORY = (
    "This is exploratory: nothing is stored, and there is no recommendation. Among many questions, some answers look "
    "significant by chance, so test what you find in a new experiment."
)
_SEGMENTS = "A verdict in one segment and none in another does not show that their effects differ."


def explore(arguments: Namespace) -> int:
    project = load_project(arguments.project)
    question = question_of(project, arguments.name, arguments.by, arguments.where, arguments.metric)
    found = answer(project, question, arguments.as_of)
    card = _scorecard(found)
    if arguments.format == "table":
        _print(found, card)
        return 0
    notes = list(filter(None, [_EXPLORATORY, _days(found), *_warnings(found, card)]))
    if arguments.format == "json":
        (entry,) = json.loads(export.to_json([found.results]))
        asked = {"by": question.by, "where": question.where, "metric": question.metrics}
        facts = {"name": entry["name"], "exploratory": True, **asked, "valid": found.valid, "notes": notes}
        write(json.dumps(facts | {"tables": entry["tables"]}, indent=2) + "\n", sys.stdout)
        return 0
    # A CSV file has no place for these, and its reader must not miss them.
    problems = outline.health(found.results).problems
    for note in (*notes, *(f"{each.badge.label}: {each.title}. {each.detail}" for each in problems)):
        complain(note)
    write(export.to_csv([found.results], "scorecard"), sys.stdout)
    return 0


def _scorecard(found: Exploration) -> Scorecard:
    """A stored scorecard learns from the recommendations whether it is valid, and an answer has none."""
    card = Scorecard(replace(found.results, tables=found.results.tables | {"decisions": []}))
    card.trusted = found.valid
    return card


def _days(found: Exploration) -> str:
    """A sentence on how the days compare with those of the stored result."""
    own, stored = found.overview, found.stored and found.stored.overview
    if not (own["start_day"] and own["as_of"] and own["days"]):
        return "There is no stored result." if not stored else ""
    covers = f"It covers {wording.days(own['start_day'], own['as_of'])}"
    if not stored:
        return f"{covers}. There is no stored result."
    if (stored["start_day"], stored["as_of"]) == (own["start_day"], own["as_of"]):
        return f"{covers}, as the stored result does."
    other = wording.days(stored["start_day"], stored["as_of"]) if stored["days"] else "no days"
    return f"{covers}, but the stored result covers {other}."


def _warnings(found: Exploration, card: Scorecard) -> list[str]:
    warnings, checks = [], found.results.tables["health_checks"]
    if found.why_empty:
        warnings.append(
            found.why_empty + " Text is compared exactly; lower(COLUMN) ignores case." * bool(found.question.where)
        )
    if card.caution:
        warnings.append(card.caution)
    if (
        found.valid
        and found.stored
        and any(row["recommendation"] == "invalid" for row in found.stored.tables["decisions"])
    ):
        warnings.append(
            "The stored result is invalid. The checks here may have too few units to see its fault, so trust these "
            "figures only if you know that the question leaves that fault out."
        )
    if found.question.where and any(row["check_name"] == "sample_ratio" and row["status"] != "pass" for row in checks):
        warnings.append("The split also breaks if the treatment changes who meets --where.")
    return warnings


def _print(found: Exploration, card: Scorecard) -> None:
    results = card.results
    screen = Screen(console(), isolator_for([results]))
    screen.title(f"{results.name} (exploratory)")
    screen.paragraph(" · ".join(outline.facts(results)), "dim")
    for reading in population.readings(card):
        screen.paragraph(reading)
    screen.heading(f"{_EXPLORATORY} {_days(found)}".strip(), "")
    health = outline.health(results)
    # Checks that pass on no units say nothing, but one that does not pass may say why there are none.
    if health.problems or not found.why_empty:
        terminal.print_health(screen, health)
    for warning in _warnings(found, card):
        screen.heading(f"! {warning}", "yellow")
    if not found.why_empty:
        _print_tables(screen, card, found.question.by)
        terminal.print_funnels(screen, card)
    screen.flush()


def _print_tables(screen: Screen, card: Scorecard, dimensions: Sequence[str]) -> None:
    sizes = [each.capitalize() for each in _sizes(card)]

    def tables(means: bool) -> Iterator[tuple[str, list[str], list[Line]]]:
        for group in card.groups:
            headers, lines = terminal.score_table(card, group, means)
            yield f"Scorecard: {group} against {card.control} ({card.sizes(group)})", headers, lines
            for dimension in dimensions:
                lines = [line for each in card.overall(group) for line in _segments(card, each, dimension, means)]
                yield f"By {dimension}: {group} against {card.control}", ["Segment", *sizes, *headers[1:]], lines

    for title, headers, lines in tables(means=all(screen.fits(*table[1:]) for table in tables(means=True))):
        screen.heading(title)
        screen.table(headers, lines, labels=(0, len(headers) - 1))
    notes = ["↓ Lower is better."] * any(metric["better"] == "lower" for metric in card.metrics.values())
    notes += [*card.notes(card.bayesian), *[_SEGMENTS] * bool(dimensions)]
    if notes:
        screen.blank()
        screen.paragraph("\n".join(notes), "dim", 2)


def _segments(card: Scorecard, overall: Score, dimension: str, means: bool) -> Iterator[Line]:
    """The metric's name, and a row for each segment."""
    yield Line([f"{terminal.score_line(card, overall, means).cells[0]}:"])
    for score in card.segments(overall, dimension):
        line, row = terminal.score_line(card, score, means), score.row
        sizes = [f"{(row[each] or 0) + (row[f'control_{each}'] or 0):,}" for each in _sizes(card)]
        yield line._replace(cells=[row["segment"], *sizes, *line.cells[1:]])


def _sizes(card: Scorecard) -> list[str]:
    """The scorecard's columns that say how large a segment is."""
    return ["units", "clusters"] if "cluster" in card.settings else ["units"]
