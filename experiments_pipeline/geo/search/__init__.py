"""The search for the best treatment and control geos."""
