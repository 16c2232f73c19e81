"""One metric's overall result for one group, as a recommendation weighs it and puts it into words."""

from dataclasses import dataclass

from experiments_pipeline.experiment.plan import MetricPlan
from experiments_pipeline.formats import amount, impact_amount, lift_decimals, percent
from experiments_pipeline.store.contract import REASONS, Row
from experiments_pipeline.store.read import is_unconfirmed, loss_bounds


@dataclass(frozen=True)
class MetricOutcome:
    """One metric's overall result for one group."""

    metric: MetricPlan
    score: Row
    projected: Row
    margin: float | None

    @property
    def verdict(self) -> str | None:
        verdict: str | None = self.score["verdict"]
        return verdict

    @property
    def within_margin(self) -> bool:
        return bool(self.score["non_inferior"])

    @property
    def margin_is_open(self) -> bool:
        """Whether it has a margin, and its interval holds both acceptable and unacceptable losses."""
        least, most = loss_bounds(self.score, self.metric.definition.better)
        return self.margin is not None and least < self.margin <= most

    @property
    def unconfirmed(self) -> bool:
        return is_unconfirmed(self.score)

    @property
    def looks(self) -> str:
        """The verdict that it had before the confirming test withdrew it."""
        return "better" if self.score["chance_to_win"] > 0.5 else "worse"

    @property
    def emptied_by_window(self) -> bool:
        return self.metric.windowed and not (self.score["units"] or self.score["control_units"])

    def effect(self) -> str:
        """Such as "revenue +3.1% (+1.0% to +5.2%)" or "latency +1.5% (+0.6% to +2.4%, margin 3%)"."""
        if not (figures := self._figures()):
            return f"{self.metric.name} has no result ({REASONS[self.score['reason']]})"
        remarks = ", not confirmed" * self.unconfirmed
        if self.margin:
            remarks += f", margin {100 * self.margin:.4g}%"
            remarks += ", but the lift has no interval to judge it on" * (self.score["lift_lower"] is None)
        return "{} {} ({} to {}{})".format(self.metric.name, *figures, remarks)

    def ruled_out(self) -> str:
        """A sentence on the effects that its interval excludes."""
        if self.unconfirmed:
            return ""  # Its interval is in doubt, so it rules nothing out.
        if figures := self._figures():
            return f"For {self.metric.name}, the data rule out a change below {figures[1]} or above {figures[2]}."
        return f"{self.effect()}."

    def launch(self) -> str:
        """A sentence on its projected impact, or nothing."""
        if self.unconfirmed or not (values := _estimate(self.projected, "impact")):
            return ""
        form, currency, largest = self.metric.format, self.metric.definition.currency, max(map(abs, values))
        impact, *ends = (
            impact_amount(each, form, currency, ratio=self.metric.ratio, beside=largest) for each in values
        )
        bounds = " to ".join(ends).replace(" a day", "")
        once = ", counting each once over the experiment's days" if self.metric.definition.counts_once else ""
        sentence = f"A launch projects to {impact} ({bounds}) in {self.metric.name}{once}."
        if values[0] * (self.score["delta"] or 0) < 0:
            sentence += " Its sign differs from the lift's because the projection uses neither CUPED nor caps."
        return sentence

    def _figures(self) -> list[str]:
        """The lift and its bounds, or else the absolute effect and its bounds, in one precision."""
        if lifts := _estimate(self.score, "lift"):
            return [percent(each, signed=True, decimals=lift_decimals(*lifts[1:])) for each in lifts]
        deltas, currency = _estimate(self.score, "delta"), self.metric.definition.currency
        return [
            amount(each, self.metric.format, currency, signed=True, beside=max(map(abs, deltas))) for each in deltas
        ]


def _estimate(row: Row, key: str) -> list[float]:
    """A figure and its bounds, if it has bounds."""
    return [] if row[f"{key}_lower"] is None else [row[key], row[f"{key}_lower"], row[f"{key}_upper"]]
