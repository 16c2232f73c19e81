"""Experiments on units such as users, as opposed to geo tests.

`lineage` lists the steps. `units` works on rows in the warehouse, `tables` makes the result tables from their moments,
and `checks` judges whether those can be trusted.

The warehouse's tables share some columns. `_group` is the group's position, with 0 for control. `_period` counts the
stretches of time in which the groups' weights are constant; groups are only compared within one. A *cell* is the units
with the same keys, such as one group in one period and segment.
"""
