"""Experiment analysis on Dagster. The public Python API is `stats` and `definitions`."""

__version__ = "0.2.0"
