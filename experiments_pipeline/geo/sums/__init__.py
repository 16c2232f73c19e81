"""Finds geos that are sums of other geos."""
