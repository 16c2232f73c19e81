"""The table `geo_checks`, and the list of the checks that fill it."""

from experiments_pipeline.geo.checks import data, fit
from experiments_pipeline.geo.tables.columns import GEO_TEST_KEY
from experiments_pipeline.runtime.checks import checks_step, checks_table

_OF_THE_MODEL = (fit.correlation, fit.durbin_watson, fit.stability, fit.history, fit.selection)
_OF_THE_GEOS = (data.summed_geos, data.late_rows, data.missing_values, data.geo_labels)
_OF_THE_DATES = (data.missing_periods, data.stray_dates, data.partial_weeks, data.misdated_weeks)
_OF_THE_SOURCE = (data.left_out, data.bad_rows)
CHECKS = (*_OF_THE_MODEL, *_OF_THE_GEOS, *_OF_THE_DATES, *_OF_THE_SOURCE)

GEO_CHECKS = checks_table("geo_checks", "Whether a geo test's data and fit can be trusted.", GEO_TEST_KEY, "duration")
geo_checks = checks_step(GEO_CHECKS, "geo", "Whether the data and the pretest fit can be trusted.", CHECKS)
