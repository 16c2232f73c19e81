"""Runs statements: one module for each engine."""
