"""Prints results in the terminal: the recommendation, then any problems with health checks, then the figures."""

from collections.abc import Sequence

from rich.console import Console

from experiments_pipeline.report import outline, population, wording
from experiments_pipeline.report.funnels import funnels
from experiments_pipeline.report.geo import GeoSummary, Listing
from experiments_pipeline.report.impacts import ShownImpact, impacts
from experiments_pipeline.report.scores import Score, Scorecard
from experiments_pipeline.report.screen import Line, Screen
from experiments_pipeline.report.stored_labels import isolator_for
from experiments_pipeline.report.wording import MISSING, ShownEstimate, Tone
from experiments_pipeline.store.read import Results

_STYLES: dict[Tone, str] = {"good": "green", "bad": "red", "warn": "yellow", "info": "blue", "quiet": ""}
_DESIGNS = 3


def print_results(results: Sequence[Results], console: Console) -> None:
    screen = Screen(console, isolator_for(results))
    for each in results:
        screen.blank()
        _heading(screen, each)
        if each.overview and each.kind == "experiment":
            _experiment(screen, each)
        elif each.overview:
            _geo_test(screen, each)
        screen.blank()
        screen.flush()


def _heading(screen: Screen, results: Results) -> None:
    screen.title(results.name + (" (geo test)" if results.kind == "geo_test" else ""))
    if results.overview:
        if description := results.overview["description"]:
            screen.paragraph(description.strip())
        screen.paragraph(" · ".join(outline.facts(results)), "dim")
    if results.error is not None:
        screen.heading(f"{wording.RUN_FAILED}. {outline.staleness(results)}", "bold red")
        screen.verbatim(results.error, 2)


def _decisions_and_health(screen: Screen, decisions: list[outline.Decision], health: outline.Health) -> None:
    for decision in decisions:
        subject = f": {', '.join(decision.groups)}" if decision.groups else ""
        screen.heading(str(decision.badge).upper() + subject, f"bold {_STYLES[decision.badge.tone]}")
        screen.paragraph(decision.explanation, indent=2)
    print_health(screen, health)


def print_health(screen: Screen, health: outline.Health) -> None:
    screen.heading(f"Health: {health.badge.label}")
    for check in health.problems:
        screen.paragraph(f"{check.badge}: {check.title}", _STYLES[check.badge.tone], 2)
        screen.paragraph(check.detail, indent=4)


def _notes(screen: Screen, notes: Sequence[str]) -> None:
    if notes:
        screen.blank()
    for note in notes:
        screen.paragraph(note, "dim", 2)


def _experiment(screen: Screen, results: Results) -> None:
    card = Scorecard(results)
    _decisions_and_health(screen, outline.recommendations(results), outline.health(results))
    if readings := population.readings(card):
        screen.heading("\n".join(readings), "")
    if card.caution:
        screen.heading(f"! {card.caution}", "yellow")
    tables = {group: score_table(card, group, means=True) for group in card.groups}
    if not all(screen.fits(*table) for table in tables.values()):
        tables = {group: score_table(card, group, means=False) for group in card.groups}
    for group, (headers, lines) in tables.items():
        screen.heading(f"Scorecard: {group} against {card.control} ({card.sizes(group)})")
        screen.table(headers, lines, labels=(0, len(headers) - 1))
        if sensitivity := card.sensitivity(group):
            screen.paragraph(sensitivity, "dim", 2)
    lower = any(metric["better"] == "lower" for metric in card.metrics.values())
    _notes(screen, ["↓ Lower is better."] * lower + card.notes(card.bayesian))
    print_funnels(screen, card)
    _impact(screen, card)
    if sentences := card.notable_segments():
        screen.heading("Segments")
        for sentence in sentences:
            screen.paragraph(sentence, indent=2)
    cuts = population.cuts(card)
    if any(cut.removed for cut in cuts):
        screen.heading("Who counts")
        lines = [Line([cut.label, cut.shown_removed, cut.shown_remaining]) for cut in cuts]
        screen.table(["Step", "Removed", "Left"], lines)


def score_line(card: Scorecard, score: Score, means: bool) -> Line:
    """A row of `score_table`, which starts with the metric's name."""
    lift, verdict, (control, own) = score.lift(card.bayesian), score.verdict, score.means
    name = score.row["metric"] + (" ↓" if score.metric["better"] == "lower" else "")
    figures = [lift.value, lift.interval or MISSING, score.evidence(card.bayesian), str(verdict)]
    below = "" if means or control == own == MISSING else f"{card.control} {control} → {score.row['group_name']} {own}"
    note = "\n".join(filter(None, (below, str(score.margin_status or ""), score.note)))
    return Line([name, *[control, own] * means, *figures], note, last_style=_STYLES[verdict.tone])


def score_table(card: Scorecard, group: str, means: bool) -> tuple[list[str], list[Line]]:
    """The headers and rows of a group's scorecard. Without `means`, the means go under each row and not in columns."""
    lines = []
    for role, scores in card.by_role(group).items():
        lines += [Line([f"{role}:"]), *(score_line(card, score, means) for score in scores)]
    evidence = "Chance to win" if card.bayesian else "p-value"
    return ["Metric", *[card.control, group] * means, "Lift", f"{card.confidence} interval", evidence, "Verdict"], lines


def print_funnels(screen: Screen, card: Scorecard) -> None:
    found, notes = funnels(card)
    for funnel in found:
        valid = "" if card.trusted else "; not valid"
        screen.heading(f"Funnel: {funnel.metric} (units, and their share of the step before{valid})")
        lines = [Line(["All units", *(f"{units:,}" for units in funnel.units.values())])]
        for step, reaches in funnel.steps:
            lines.append(Line([step, *(f"{each.reached:,} ({each.of_before})" for each in reaches)]))
        screen.table(["Step", *funnel.units], lines)
    _notes(screen, notes)


def _impact(screen: Screen, card: Scorecard) -> None:
    found = impacts(card)
    for group, rows in found.groups.items():
        screen.heading(f"Impact of {group} ({f'with {card.confidence} intervals' if card.trusted else 'not valid'})")
        lines = [line for row in rows for line in _impact_lines(row)]
        screen.table(["Metric", "Topline", "Impact in the test", "Projected at launch"], lines)
    if found.groups:
        _notes(screen, found.notes)
    elif found.notes:
        screen.heading("Impact")
        screen.paragraph("\n".join(found.notes), indent=2)


def _impact_lines(row: ShownImpact) -> list[Line]:
    def both(absolute: ShownEstimate, relative: ShownEstimate) -> str:
        return absolute.value if relative.value == MISSING else f"{absolute.value} ({relative.value})"

    lines = [Line([row.metric, row.topline, both(row.now, row.now_relative), both(row.launch, row.launch_relative)])]
    if row.now.interval:
        lines.append(Line(["", "", row.now.interval, row.launch.interval], style="dim"))
    return [*lines[:-1], lines[-1]._replace(note=row.note)]


def _geo_test(screen: Screen, results: Results) -> None:
    summary = GeoSummary(results)
    _decisions_and_health(screen, [summary.decision], outline.health(results))
    if summary.sides:
        screen.heading(summary.sides, "")
    if summary.latest:
        screen.heading(f"Readout to {wording.day(summary.latest['day'])}")
        lines = [Line([label, *figure]) for label, figure in summary.readout]
        lines[-1] = lines[-1]._replace(note=wording.reason(summary.latest["reason"]))
        screen.table(["", "Estimate", f"{summary.confidence} interval"], lines)
    _listing(screen, "Minimum detectable effect (MDE) by duration", summary.detectable)
    _notes(screen, [summary.detectable_note])
    _listing(screen, "Best designs", summary.designs(_DESIGNS))


def _listing(screen: Screen, title: str, listing: Listing) -> None:
    if listing.rows:
        screen.heading(title)
        screen.table(listing.headers, [Line(*row) for row in listing.rows], range(listing.labels))
