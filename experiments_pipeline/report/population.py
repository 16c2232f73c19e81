"""Who the figures are about: the rules that chose the units, and how many units each rule removed."""

from dataclasses import dataclass
from typing import Any

from experiments_pipeline.formats import counted, percent
from experiments_pipeline.report import wording
from experiments_pipeline.report.scores import Scorecard


def activation(keys: dict[str, Any]) -> str:
    """The key `activation` in words, such as "a row in events where step = 'cart', within 3d of exposure"."""
    condition = f" where {keys['where']}" if "where" in keys else ""
    when = f"within {keys['within']} of exposure" if "within" in keys else "from exposure on"
    return f"a row in {keys['source']}{condition}, {when}"


def readings(card: Scorecard) -> list[str]:
    """A sentence for each setting that a reader must know of, so as not to misread the figures."""
    settings, sentences = card.settings, []
    if "where" in settings:
        sentences.append(f"Only units that meet this condition are analysed: {settings['where']}.")
    if "exclude" in settings:
        sentences.append(f"Units in {wording.listed(settings['exclude'])} are left out, also from the toplines.")
    if "links" in settings:
        sentences.append(
            f"Events with another type of id reach units only through {wording.listed(settings['links'])}."
        )
    if "activation" in settings:
        sentences.append(
            "Means and lifts are among activated units, from their activation on, and not among all who were exposed. "
            f"A unit is activated by {activation(settings['activation'])}."
        )
    if "cluster" in settings:
        control = max((card.largest(group, "control_clusters") for group in card.groups), default=0)
        total = control + sum(card.largest(group, "clusters") for group in card.groups)
        sentences.append(
            f"Groups were assigned by {settings['cluster']}, so the intervals rest on {counted(total, 'cluster')} and "
            "not on the number of units."
        )
    return sentences


@dataclass(frozen=True)
class Cut:
    """One rule on the way from exposure rows to the units analysed."""

    label: str
    detail: str
    removed: int | None
    """None for the first row, which is the starting count."""
    remaining: int
    noun: str
    """What `remaining` counts: rows, or units once repeats are dropped."""
    start: int
    """The first row's count, against which bars are drawn."""

    @property
    def before(self) -> int:
        return self.remaining + (self.removed or 0)

    @property
    def shown_removed(self) -> str:
        """The number, with its share of what the rule was applied to."""
        if not self.removed:
            return "" if self.removed is None else "0"
        return f"{self.removed:,} ({percent(self.removed / self.before)})"

    @property
    def shown_remaining(self) -> str:
        return counted(self.remaining, self.noun)

    def width(self, count: int) -> float:
        """The length of a bar for this many rows or units, as a percentage."""
        return round(100 * count / self.start, 2) if self.start else 0


def cuts(card: Scorecard) -> list[Cut]:
    """The rules in the order in which they apply. Results of releases before the table `enrolment_steps` have none."""
    rows = sorted(card.results.tables["enrolment_steps"], key=lambda row: row["position"])
    labels, found = _labels(card.settings), []
    for row in rows:
        is_start = row["step"] == "repeats" and row["removed"] is None
        label, detail = ("Exposed units", "") if is_start else labels[row["step"]]
        noun = "row" if row["step"] in ("rows", "unknown") else "unit"
        found.append(Cut(label, detail, row["removed"], row["remaining"], noun, rows[0]["remaining"]))
    return found


def _labels(settings: dict[str, Any]) -> dict[str, tuple[str, str]]:
    """For each step of `enrolment_steps`, what it removes, and the setting behind that."""
    cluster, activated = settings.get("cluster"), settings.get("activation")
    return {
        "rows": ("Exposure rows", f"In {settings['exposures']}, on the days when units enter"),
        "unknown": ("Unknown group or no id", ""),
        "repeats": ("Repeated exposures", "Each unit counts once"),
        "exclude": ("Excluded", f"Listed in {wording.listed(settings.get('exclude', ()))}"),
        "crossover": ("Seen in several groups", f"The unit, or its {cluster}" if cluster else ""),
        "where": ("Condition not met", settings.get("where", "")),
        "activation": ("Not activated", f"Without {activation(activated)}" if activated else ""),
    }
