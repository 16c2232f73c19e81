"""Reads experiments.yml into frozen, validated models."""
