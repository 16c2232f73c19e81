"""Whether a geo test's fit and data can be trusted, in plain words."""

from collections.abc import Iterator
from dataclasses import replace
from datetime import timedelta
from itertools import pairwise

import numpy as np
import pandas as pd

from experiments_pipeline.formats import counted
from experiments_pipeline.geo.checks.data import late_rows, misdated_weeks, summed_geos
from experiments_pipeline.geo.checks.finding import NamedFinding
from experiments_pipeline.geo.contracts import GEO_CHECKS
from experiments_pipeline.geo.methods import tbr
from experiments_pipeline.geo.panel.panel import Panel, build_panel
from experiments_pipeline.geo.panel.periods import STRAY_GAP, Periods
from experiments_pipeline.geo.planning import best_design, fit_fault, mde_rows
from experiments_pipeline.geo.readout import readout_calibrations
from experiments_pipeline.geo.search.designs import side_totals
from experiments_pipeline.geo.search.scores import GeoDesign
from experiments_pipeline.names import ALL
from experiments_pipeline.project.geo import GeoTest
from experiments_pipeline.runtime.checks import some

MIN_CORRELATION = 0.8
DURBIN_WATSON = (1.5, 2.5)


def geo_checks(name: str, test: GeoTest, series: pd.DataFrame, designs: pd.DataFrame) -> pd.DataFrame:
    """The fit's diagnostics, the history behind each duration, and what was done about gaps in the data."""
    panel = build_panel(test, series)
    findings = [
        *_fits(test, panel, designs),
        *_history(test, panel, designs),
        *_selection(test),
        summed_geos(panel),
        late_rows(test, panel),
        _missing_values(test, panel),
        _missing_periods(test, panel.periods),
        _stray_dates(panel.periods),
        *_partial_weeks(test, panel.periods),
        *misdated_weeks(panel),
        _labels(panel),
    ]
    return GEO_CHECKS.frame({"geo_test": name, **vars(finding)} for finding in findings)


def _fits(test: GeoTest, panel: Panel, designs: pd.DataFrame) -> Iterator[NamedFinding]:
    if panel.design:
        yield from _diagnostics(panel, panel.design)
        return
    for duration in test.durations:
        if design := best_design(panel, designs, duration):
            subject = counted(duration, panel.periods.calendar.period)
            yield from (replace(finding, subject=subject) for finding in _diagnostics(panel, design))


def _diagnostics(panel: Panel, design: GeoDesign) -> Iterator[NamedFinding]:
    line = tbr.fit(*side_totals(panel.pretest, design))
    if line is None or line.correlation is None:
        side = "treatment" if line else "control"
        detail = f"The {side} geos' total is the same in every pretest period, so there is no MDE and no interval."
        yield NamedFinding("correlation", ALL, "fail", None, detail)
        return
    if fit_fault(line):
        detail = "The control geos predict the treatment geos exactly. Check whether one is a copy or a sum of others."
        yield NamedFinding("correlation", ALL, "fail", line.correlation, detail)
        return

    if line.correlation >= MIN_CORRELATION:
        detail = f"The control geos track the treatment geos well (correlation {line.correlation:.3f})."
        yield NamedFinding("correlation", ALL, "pass", line.correlation, detail)
    else:
        detail = (
            f"The control geos track the treatment geos poorly (correlation {line.correlation:.3f}, below "
            f"{MIN_CORRELATION}), so only a large effect will show. Try other geos, or a search."
        )
        yield NamedFinding("correlation", ALL, "warn", line.correlation, detail)

    statistic, (low, high) = line.durbin_watson, DURBIN_WATSON
    if low <= statistic <= high:
        detail = f"The pretest's errors look independent (Durbin–Watson {statistic:.2f})."
        yield NamedFinding("durbin_watson", ALL, "pass", statistic, detail)
    else:
        pattern = "persist from one period to the next" if statistic < low else "alternate from one period to the next"
        advice = "The formula's MDE and intervals are too small, so rely only on calibrated ones."
        detail = (
            f"The pretest's errors {pattern} (Durbin–Watson {statistic:.2f}, outside {low}–{high}). "
            f"{advice if statistic < low else 'Check whether values are booked a period late.'}"
        )
        yield NamedFinding("durbin_watson", ALL, "warn", statistic, detail)

    if line.stable:
        yield NamedFinding(
            "stability", ALL, "pass", line.excursion, "Treatment and control kept their relation in the pretest."
        )
    else:
        detail = (
            "The relation between treatment and control shifted during the pretest, and such a shift during the test "
            "would look like an effect. Look at the pretest's fit, and try other geos or a later pretest.start."
        )
        yield NamedFinding("stability", ALL, "warn", line.excursion, detail)


def _history(test: GeoTest, panel: Panel, designs: pd.DataFrame) -> Iterator[NamedFinding]:
    period, n = panel.periods.calendar.period, len(panel.periods.pretest)
    windows = {row["duration"]: row.get("placebo_windows") for row in mde_rows(test, panel, designs)}
    for duration in (each for each in test.durations if each > n):
        detail = f"The pretest has {counted(n, period)}, fewer than this duration, so it has no MDE."
        yield NamedFinding("history", counted(duration, period), "warn", None, detail)
    if panel.design and not fit_fault(tbr.fit(*side_totals(panel.pretest, panel.design))):
        for phase, (whole, _) in readout_calibrations(test, panel, designs).items():
            if (length := panel.periods.lengths[phase]) <= n or length not in windows:
                windows[length] = whole.windows
    for duration, found in windows.items():
        if found is None:
            continue
        subject = counted(duration, period)
        if found >= tbr.MIN_WINDOWS:
            yield NamedFinding("history", subject, "pass", found, f"Calibrated on {counted(found, 'placebo window')}.")
            continue
        needed, held = min(n, tbr.MIN_PLACEBO_FIT) + tbr.MIN_WINDOWS * duration, len(panel.periods.history)
        cause = f"That takes {counted(needed, period)} up to the pretest's end, and there are {held}"
        detail = (
            f"Too little history to calibrate. {cause if held < needed else 'The earlier values do not vary'}. "
            "The formula's MDE and intervals stand, and on real data they are usually too narrow."
        )
        yield NamedFinding("history", subject, "warn", found, detail)


def _selection(test: GeoTest) -> Iterator[NamedFinding]:
    if not test.search:
        return
    if test.treatment and test.calibration == "design":
        detail = (
            "If this treatment was picked from the search, its own history flatters it and the intervals are too "
            "narrow: write `calibration: search`. If it was not, remove `search`."
        )
        yield NamedFinding("selection", ALL, "warn", None, detail)
    else:
        advice = "" if test.treatment else " When you fix a treatment, keep `search` and write `calibration: search`."
        yield NamedFinding(
            "selection", ALL, "pass", None, f"The search is replayed before each placebo window.{advice}"
        )


def _missing_values(test: GeoTest, panel: Panel) -> NamedFinding:
    missing = int(panel.gaps.sum())
    if not missing:
        return NamedFinding("missing_values", ALL, "pass", 0, "Every geo has a value in every period.")
    geos = [panel.labels.names[geo] for geo in np.flatnonzero(panel.gaps.any(axis=0))]
    found = f"No value in {counted(missing, 'geo-period')} of {some(geos)}"
    if in_test := int(panel.gaps[len(panel.history) :].sum()):
        found += f" ({in_test:,} since the test began)"
    if test.missing == "drop_geo":
        return NamedFinding("missing_values", ALL, "warn", missing, f"{found}. Left out: {counted(len(geos), 'geo')}.")
    detail = (
        f"{found}. Each counts as 0; if it was not recorded, write `missing: drop_geo`. "
        "List a geo that has closed under `exclude`."
    )
    return NamedFinding("missing_values", ALL, "warn", missing, detail)


def _missing_periods(test: GeoTest, periods: Periods) -> NamedFinding:
    calendar = periods.calendar
    spans = [(periods.history[0], periods.history[-1])]
    if test.test and test.last_day:
        spans.append((test.test.start, test.last_day))
    absent = [
        day + timedelta(offset)
        for day, following in pairwise(calendar.days)
        for first, last in spans
        for offset in range(calendar.step, (min(following - timedelta(1), last) - day).days + 1, calendar.step)
        if offset >= (first - day).days
    ]
    if not absent:
        return NamedFinding("missing_periods", ALL, "pass", 0, f"No {calendar.period} is missing.")
    detail = f"Left out {counted(len(absent), calendar.period)} without a value for any geo: {some(absent)}."
    if test.test and absent[-1] >= test.test.start:
        detail += " The cumulative effect and cost lack those that fall in the test."
    return NamedFinding("missing_periods", ALL, "warn", len(absent), detail)


def _stray_dates(periods: Periods) -> NamedFinding:
    if not (strays := periods.calendar.strays):
        return NamedFinding("stray_dates", ALL, "pass", 0, "No date lies far from the rest.")
    detail = f"Left out {counted(len(strays), 'date')} more than {STRAY_GAP} days from the rest: {some(strays)}."
    return NamedFinding("stray_dates", ALL, "warn", len(strays), detail)


def _partial_weeks(test: GeoTest, periods: Periods) -> Iterator[NamedFinding]:
    calendar, faults = periods.calendar, []
    if calendar.period != "week":
        return
    if (week := calendar.incomplete_week) and week <= (test.last_day or test.pretest.end or week):
        faults.append(f"Left out the last week, {week}: it is not over, or nearly every geo is far below its usual.")
    if test.test and test.test.start.weekday() != calendar.days[0].weekday():
        faults.append(
            f"Weeks are dated on {calendar.days[0]:%A}s, but the test starts on a {test.test.start:%A}. A week belongs "
            "to the test if its date does, so check that the pretest's last week was not partly treated."
        )
    yield NamedFinding(
        "partial_weeks", ALL, "warn" if faults else "pass", len(faults), " ".join(faults) or "Weeks are whole."
    )


def _labels(panel: Panel) -> NamedFinding:
    faults = []
    if panel.unlabelled_days:
        faults.append(f"Left out rows without a geo on {counted(panel.unlabelled_days, 'date')}.")
    if lookalikes := panel.labels.lookalikes:
        codes = some([" and ".join(geos) for geos in lookalikes])
        faults.append(f"These count as different geos: {codes}. If they are the same, spell them alike in the source.")
    detail = " ".join(faults) or "Every row has a geo."
    return NamedFinding(
        "geo_labels", ALL, "warn" if faults else "pass", panel.unlabelled_days + len(lookalikes), detail
    )
