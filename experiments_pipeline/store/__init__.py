"""The database of results that dashboards read."""
