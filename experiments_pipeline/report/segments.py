"""The tables of results by segment, limited to `MAX_ROWS` rows so that a page stays small."""

from collections import Counter
from dataclasses import dataclass

from experiments_pipeline.formats import counted
from experiments_pipeline.report.bars import Axis
from experiments_pipeline.report.scores import Score, Scorecard

MAX_ROWS = 600


@dataclass(frozen=True)
class Breakdown:
    """One group's result on one metric, in each segment of each dimension."""

    overall: Score
    dimensions: dict[str, list[Score]]
    axis: Axis

    @property
    def tally(self) -> str:
        """The number of segments with each verdict, shown while the table is collapsed."""
        verdicts = Counter(score.verdict.label.lower() for scores in self.dimensions.values() for score in scores)
        direction = "; lower is better" if self.overall.metric["better"] == "lower" else ""
        return ", ".join(f"{number:,} {label}" for label, number in sorted(verdicts.items())) + direction


def breakdowns(card: Scorecard) -> tuple[list[Breakdown], str]:
    """The tables, and a note on any rows that did not fit."""
    found, room, left_out = [], MAX_ROWS, 0
    for overall in card.by_importance():
        dimensions = {}
        for dimension in card.settings["dimensions"]:
            scores = card.segments(overall, dimension)
            if left_out or len(scores) > room:
                left_out += len(scores)
            elif scores:
                dimensions[dimension] = scores
                room -= len(scores)
        if dimensions:
            rows = [overall, *(score for scores in dimensions.values() for score in scores)]
            axis = Axis.around(rows, ["posterior_lift" if card.bayesian else "lift"])
            found.append(Breakdown(overall, dimensions, axis))
    note = f"Left out to keep this page small: {counted(left_out, 'segment row')}. The scorecard table has them all."
    return found, note if left_out else ""
