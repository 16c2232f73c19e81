"""Checks of a geo test's model: how well it fits the pretest, and whether its intervals are calibrated."""

from collections.abc import Iterator

import pandas as pd

from experiments_pipeline.formats import counted
from experiments_pipeline.geo.methods.base import MIN_PLACEBO_FIT, MIN_WINDOWS, Fit, Method
from experiments_pipeline.geo.panel.panel import Panel
from experiments_pipeline.geo.planning import best_design, fit_fault, readout_calibrations
from experiments_pipeline.names import ALL
from experiments_pipeline.project.geo import GeoTest
from experiments_pipeline.runtime.checks import Finding, check
from experiments_pipeline.store.contract import Row

MIN_CORRELATION = 0.8
DURBIN_WATSON = (1.5, 2.5)

FitsBySubject = dict[str, Fit | None]


def pretest_fits(test: GeoTest, panel: Panel, method: Method, geo_designs: pd.DataFrame) -> FitsBySubject:
    """The fit of the project file's design as `ALL`, or else that of each duration's best design, as "14 days"."""
    period = panel.periods.calendar.period
    best = {counted(duration, period): best_design(panel, geo_designs, duration) for duration in test.durations}
    designs = {ALL: panel.design} if panel.design else best
    return {subject: method.fit(*method.inputs(panel.pretest, each)) for subject, each in designs.items() if each}


@check()
def correlation(pretest_fits: FitsBySubject) -> Iterator[Finding]:
    """Whether the control geos track the treatment geos in the pretest."""
    for subject, fit in pretest_fits.items():
        if fit is None or fit.correlation is None:
            side = "treatment" if fit else "control"
            detail = f"The {side} geos' total is the same in every pretest period, so there is no MDE and no interval."
            yield Finding(subject, "fail", None, detail)
        elif not fit.sigma:
            seen = "The control geos predict the treatment geos exactly."
            yield Finding(subject, "fail", fit.correlation, f"{seen} Check whether one is a copy or a sum of others.")
        elif fit.correlation >= MIN_CORRELATION:
            detail = f"The control geos track the treatment geos well (correlation {fit.correlation:.3f})."
            yield Finding(subject, "pass", fit.correlation, detail)
        else:
            detail = (
                f"The control geos track the treatment geos poorly (correlation {fit.correlation:.3f}, below "
                f"{MIN_CORRELATION}), so only a large effect will show. Try other geos, or a search."
            )
            yield Finding(subject, "warn", fit.correlation, detail)


@check()
def durbin_watson(pretest_fits: FitsBySubject) -> Iterator[Finding]:
    """Whether the pretest's residuals are independent from one period to the next."""
    low, high = DURBIN_WATSON
    for subject, fit in _with_noise(pretest_fits):
        if low <= (statistic := fit.durbin_watson) <= high:
            detail = f"The pretest's errors look independent (Durbin–Watson {statistic:.2f})."
            yield Finding(subject, "pass", statistic, detail)
            continue
        advice = "The formula's MDE and intervals are too small, so rely only on calibrated ones."
        detail = (
            f"The pretest's errors {'persist' if statistic < low else 'alternate'} from one period to the next "
            f"(Durbin–Watson {statistic:.2f}, outside {low}–{high}). "
            f"{advice if statistic < low else 'Check whether values are booked a period late.'}"
        )
        yield Finding(subject, "warn", statistic, detail)


@check()
def stability(pretest_fits: FitsBySubject) -> Iterator[Finding]:
    """Whether the relation between treatment and control held throughout the pretest."""
    held = "Treatment and control kept their relation in the pretest."
    shifted = (
        "The relation between treatment and control shifted during the pretest, and such a shift during the test "
        "would look like an effect. Look at the pretest's fit, and try other geos or a later pretest.start."
    )
    for subject, fit in _with_noise(pretest_fits):
        yield Finding(subject, "pass" if fit.stable else "warn", fit.excursion, held if fit.stable else shifted)


def _with_noise(fits: FitsBySubject) -> list[tuple[str, Fit]]:
    """The fits that have residuals to examine. `correlation` fails the others."""
    return [(subject, fit) for subject, fit in fits.items() if fit and fit.sigma]


@check()
def history(
    test: GeoTest, panel: Panel, method: Method, geo_designs: pd.DataFrame, mde_rows: list[Row]
) -> Iterator[Finding]:
    """Whether there is enough history to calibrate each duration."""
    period, n = panel.periods.calendar.period, len(panel.periods.pretest)
    for duration in (each for each in test.durations if each > n):
        detail = f"The pretest has {counted(n, period)}, fewer than this duration, so it has no MDE."
        yield Finding(counted(duration, period), "warn", None, detail)
    windows = {row["duration"]: row["placebo_windows"] for row in mde_rows if "placebo_windows" in row}
    if panel.design and not fit_fault(method.fit(*method.inputs(panel.pretest, panel.design))):
        for phase, (cumulative, _) in readout_calibrations(test, panel, method, geo_designs).items():
            # A subject has one finding, and a planned duration that is longer than the pretest has had its own.
            if (length := panel.periods.lengths[phase]) <= n or length not in test.durations:
                windows[length] = cumulative.windows
    for duration, found in windows.items():
        subject = counted(duration, period)
        if found >= MIN_WINDOWS:
            yield Finding(subject, "pass", found, f"Calibrated on {counted(found, 'placebo window')}.")
            continue
        needed, held = min(n, MIN_PLACEBO_FIT) + MIN_WINDOWS * duration, len(panel.periods.history)
        cause = f"That takes {counted(needed, period)} up to the pretest's end, and there are {held}"
        detail = (
            f"Too little history to calibrate. {cause if held < needed else 'The earlier values do not vary'}. "
            "The formula's MDE and intervals stand, and on real data they are usually too narrow."
        )
        yield Finding(subject, "warn", found, detail)


@check()
def selection(test: GeoTest) -> Iterator[Finding]:
    """Whether the intervals allow for a treatment that a search picked."""
    if not test.search:
        return
    if test.treatment and test.calibration == "design":
        detail = (
            "If this treatment was picked from the search, its own history flatters it and the intervals are too "
            "narrow: write `calibration: search`. If it was not, remove `search`."
        )
        yield Finding(ALL, "warn", None, detail)
    else:
        advice = "" if test.treatment else " When you fix a treatment, keep `search` and write `calibration: search`."
        yield Finding(ALL, "pass", None, f"The search is replayed before each placebo window.{advice}")
