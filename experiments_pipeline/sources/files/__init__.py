"""Reads a source's files and gives the columns that an experiment uses as typed Parquet."""
