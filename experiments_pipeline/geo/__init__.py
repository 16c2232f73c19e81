"""Geo tests: experiments that treat whole regions, and compare them with what the other regions predict.

A geo is one region. A design puts geos on two sides, treatment and control. A period is a day, or a week for weekly
data. From a source's rows to a readout, the data goes this way:

1. `series` sums the source by day and geo, in SQL. Everything after it runs in memory.
2. `panel/` turns that series into a matrix of periods by geos. It splits the periods into history, pretest and test,
   waits for late rows, and leaves out the geos that `sums/` finds to be totals of others.
3. `search/` proposes designs, if the project file asks for a search.
4. `methods/` fits the treatment's total to the control geos in the pretest. That fit predicts the counterfactual: what
   the treatment geos would have done untreated. Placebo tests on the history calibrate its standard errors.
5. `planning` gives a design's calibration and its minimum detectable effect (MDE) for each duration.
6. `tables/` makes the stored tables. `geo_results` is the readout: the observed total minus the counterfactual in each
   period, with the cumulative effect, lift and iROAS. `geo_checks` holds the findings of `checks/`.

`lineage` lists these steps for the runtime. docs/geo.md has the formulas.
"""
