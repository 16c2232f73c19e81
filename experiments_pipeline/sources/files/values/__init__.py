"""Reads text as ids, labels, numbers, booleans and times."""
