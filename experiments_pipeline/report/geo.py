"""Words and formats a geo test's stored rows, for both the HTML report and the terminal."""

import json
from dataclasses import dataclass
from functools import partial
from typing import Any

from experiments_pipeline.formats import amount, counted, percent, plain
from experiments_pipeline.report import wording
from experiments_pipeline.report.outline import Decision
from experiments_pipeline.report.wording import Badge, ShownEstimate, shown
from experiments_pipeline.store.contract import Row
from experiments_pipeline.store.read import Results


@dataclass(frozen=True)
class Listing:
    """A table whose cells are ready to show."""

    headers: list[str]
    rows: list[tuple[list[str], str]]
    """Each row's cells, and a sentence that says why a value is missing, or an empty string."""
    labels: int = 1
    """How many columns, from the left, hold words rather than numbers."""


class GeoSummary:
    """A geo test's results, ready to show. `latest` is the readout's last row, or None before the test has any."""

    def __init__(self, results: Results) -> None:
        self.results = results
        self.overview = results.tables["geo_tests"][0]
        self.settings: dict[str, Any] = json.loads(self.overview["settings"])
        self.confidence = wording.level(self.overview["confidence"])
        self.treatment, self.control = (_geos(self.overview, side) for side in ("treatment", "control"))
        self.latest: Row | None = next(reversed(results.tables["geo_results"]), None)

    def amount(self, value: float, *, signed: bool = False, beside: float = 0) -> str:
        return amount(value, self.overview["format"], self.overview["currency"], signed=signed, beside=beside)

    def duration(self, periods: int) -> str:
        return counted(periods, self.overview["period"])

    @property
    def sides(self) -> str:
        """Sentences that name the treatment and the control geos. Empty if there is no design."""
        if not self.treatment:
            return ""
        picked = ""
        if self.overview["searched"]:
            picked = f" (the search's best for {self.duration(self.settings['durations'][0])})"
        control = wording.listed(self.control) if len(self.control) <= 4 else f"{len(self.control):,} other geos"
        return f"Treatment{picked}: {wording.listed(self.treatment)}. Control: {control}."

    @property
    def decision(self) -> Decision:
        """The verdict at the top of the page: the readout's outcome, or before the test, what it could detect."""
        badge, explanation = self._outcome(self.latest) if self.latest else self._plan()
        if not self.latest and self.overview["status"] == "running":
            badge = Badge("→", "Waiting for data", "info")
            explanation = "The test has begun, but some geos' rows for it are not loaded yet."
        figure = next((f"{label}: {figure}" for label, figure in self.headline), "")
        return Decision(badge, (), explanation, figure)

    @property
    def headline(self) -> list[tuple[str, ShownEstimate]]:
        """The figures beside the decision."""
        if self.latest:
            figures = [
                ("Lift", wording.lift(self.latest, "cumulative_lift")),
                ("Effect", self.effect(self.latest)),
                ("iROAS", wording.estimate(self.latest, "iroas", plain)),
            ]
        elif best := self._best_duration:
            figures = [
                (f"MDE in {self.duration(best['duration'])}", ShownEstimate(shown(best["mde_rel"], percent))),
                ("Budget", ShownEstimate(shown(best["budget"], self._spend))),
            ]
        else:
            figures = []
        return [(label, figure) for label, figure in figures if figure.value != wording.MISSING]

    @property
    def _best_duration(self) -> Row | None:
        """The row of `geo_mde` with the smallest relative MDE. Uncalibrated ones are too small, so they come last."""
        usable = [row for row in self.results.tables["geo_mde"] if row["mde"] is not None]
        return min(usable, key=lambda row: (row["inflation"] is None, row["mde_rel"] or float("inf")), default=None)

    @property
    def _has_late_rows(self) -> bool:
        checks = self.results.tables["geo_checks"]
        return any(row["check_name"] == "late_rows" and row["status"] != "pass" for row in checks)

    def effect(self, row: Row) -> ShownEstimate:
        return wording.estimate(row, "cumulative_effect", partial(self.amount, signed=True), "cumulative")

    def _outcome(self, row: Row) -> tuple[Badge, str]:
        """The badge and explanation for the readout's last row."""
        why = wording.reason(row["reason"])
        if row["cumulative_effect"] is None:
            return Badge("!", "No result", "warn"), why
        effect, length = self.effect(row), self.duration(len(self.results.tables["geo_results"]))
        bounds = f" ({self.confidence} interval {effect.interval})" if effect.interval else ""
        share = "" if row["cumulative_lift"] is None else f", a lift of {wording.lift(row, 'cumulative_lift').value}"
        sentences = [f"Over {length}, the effect on {self.overview['value_name']} is {effect.value}{bounds}{share}."]
        if row["iroas"] is not None:
            sentences.append(f"The return on the change in spend (iROAS) is {wording.estimate(row, 'iroas', plain)}.")
        if self.overview["status"] == "running":
            badge = Badge("→", "Still running", "info")
            sentences.append("Later rows of some geos are not loaded yet." if self._has_late_rows else "")
            sentences.append("An early look is not a result.")
        elif not effect.interval:
            badge = Badge("!", "No interval", "warn")
        elif row["cumulative_lower"] <= 0 <= row["cumulative_upper"]:
            badge = Badge("○", "No clear effect", "quiet")
        else:
            rose = row["cumulative_effect"] > 0
            sought = rose == (self.overview["better"] == "higher")
            label = "Increase detected" if rose else "Decrease detected"
            badge = Badge("✓", label, "good") if sought else Badge("✗", label, "bad")
            sentences.append("" if sought else "That is the opposite of what the test looked for.")
        return badge, " ".join(filter(None, [*sentences, why]))

    def _plan(self) -> tuple[Badge, str]:
        """The badge and explanation for a test that has no readout yet."""
        rows = self.results.tables["geo_mde"]
        if not (best := self._best_duration):
            return Badge("!", "No detectable effect to plan on", "warn"), wording.reason(rows[0]["reason"])
        total = f"{self.amount(best['mde'])} in all"
        size = total if best["mde_rel"] is None else f"{percent(best['mde_rel'])} ({total})"
        sentences = [
            f"A test of {self.duration(best['duration'])} in {wording.listed(_geos(best, 'treatment'))} can detect "
            f"a change in {self.overview['value_name']} of {size}.",
            "No other duration tried is as sensitive." if len(rows) > 1 and _is_most_sensitive(best, rows) else "",
            f"It needs a budget of {self._spend(best['budget'])}." if best["budget"] is not None else "",
            wording.reason(best["reason"]),
        ]
        return Badge("→", "Planning", "info"), " ".join(filter(None, sentences))

    def _spend(self, value: float) -> str:
        """Formats spend. It is always money, but its currency is known only when the test's value is money too."""
        return self.amount(value) if self.overview["format"] == "currency" else plain(value)

    @property
    def readout(self) -> list[tuple[str, ShownEstimate]]:
        if not (row := self.latest):
            return []
        rows = self.results.tables["geo_results"]
        expected = None if row["counterfactual"] is None else sum(each["counterfactual"] for each in rows)
        figures = [
            ("Cumulative effect", self.effect(row)),
            ("Lift", wording.lift(row, "cumulative_lift")),
            (
                "One-sided p-value" if self.settings["sides"] == 1 else "p-value",
                ShownEstimate(shown(row["p_value"], wording.p_value)),
            ),
            ("Observed", ShownEstimate(self.amount(sum(each["observed"] for each in rows)))),
            ("Expected without treatment", ShownEstimate(shown(expected, self.amount))),
        ]
        if self.overview["cost_name"]:
            figures.append(("Change in spend", ShownEstimate(shown(row["cumulative_cost"], self._spend))))
            figures.append(("iROAS", wording.estimate(row, "iroas", plain)))
        return figures

    @property
    def detectable(self) -> Listing:
        """The MDE of each duration."""
        budget = "iroas" in self.settings
        rows = [
            (
                [
                    self.duration(row["duration"]),
                    shown(row["mde_rel"], percent),
                    shown(row["mde"], self.amount),
                    *([shown(row["budget"], self._spend)] * budget),
                    shown(row["formula_mde_rel"], percent),
                    shown(row["inflation"], "{:.2f}×".format),
                    shown(row["placebo_windows"], str),
                ],
                wording.reason(row["reason"]),
            )
            for row in self.results.tables["geo_mde"]
        ]
        headers = ["Duration", "MDE", "In all", *(["Budget"] * budget), "By formula", "Inflation", "Placebo windows"]
        return Listing(headers, rows)

    @property
    def detectable_note(self) -> str:
        sides = "one-sided" if self.settings["sides"] == 1 else "two-sided"
        note = (
            f"The MDE is the smallest effect found with {wording.level(self.settings['power'])} power ({sides}, alpha "
            f"{self.settings['alpha']:g})."
        )
        if any(row["inflation"] for row in self.results.tables["geo_mde"]):
            note += (
                " Plan with it: it is calibrated on past windows without treatment, while the formula assumes "
                "independent errors."
            )
        note += " Each duration has its own best design." if self.overview["searched"] else ""
        return note + (
            f" The budget assumes an iROAS of {self.settings['iroas']:g}." if "iroas" in self.settings else ""
        )

    def designs(self, most: int) -> Listing:
        """The search's best designs, at most `most` for each duration."""
        rows = [
            (
                [
                    self.duration(row["duration"]),
                    str(row["position"]),
                    ", ".join(_geos(row, "treatment")) or wording.MISSING,
                    self._control_of(row),
                    shown(row["treatment_share"], percent),
                    shown(row["correlation"], "{:.3f}".format),
                    shown(row["mde_rel"], percent),
                ],
                wording.reason(row["reason"]),
            )
            for row in self.results.tables["geo_designs"]
            if row["position"] <= most
        ]
        return Listing(["Duration", "Rank", "Treatment", "Control", "Share", "Correlation", "MDE"], rows, labels=4)

    def _control_of(self, design: Row) -> str:
        """The control geos by name if the search chose them. Otherwise they are all the rest, and only counted."""
        geos = _geos(design, "control")
        return ", ".join(geos) if "control_size" in self.settings["search"] else counted(len(geos), "geo")


def _geos(row: Row, side: str) -> list[str]:
    return list(json.loads(row[side] or "[]"))


def _is_most_sensitive(best: Row, rows: list[Row]) -> bool:
    return all(row["mde_rel"] is not None and best["mde_rel"] <= row["mde_rel"] for row in rows)
