"""Copies a source with a `url` out of its own database into local Parquet, which is then read like any file.

`databases.open_remote` is the way in.
"""
