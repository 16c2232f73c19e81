"""A geo test's data as a matrix of periods by geos. Start at `panel.build_panel`, which calls the other modules."""
