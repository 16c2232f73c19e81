"""The Dagster definitions, and the only code that imports Dagster.

A "host" in this package is someone else's Dagster deployment that the project's definitions are merged into.
"""
