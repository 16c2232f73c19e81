"""The health checks: one file for each check or family, with its SQL and the pure function that judges the result.

A message that is not a pass says what was seen, what it does to the result, and what to do.
"""
