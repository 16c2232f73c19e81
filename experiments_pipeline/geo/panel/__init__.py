"""A geo test's data as a matrix of periods by geos."""
