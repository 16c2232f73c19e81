"""Runs any lineage, whether of an experiment or of a geo test.

`step`, `checks` and `lineage` declare one. `run` executes it, with `connections`, `stamps`, `stage`, `record` and
`publishing`. The other modules decide when a run is due, and tell the webhook of problems.
"""
