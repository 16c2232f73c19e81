"""Answers a follow-up question about an experiment, and stores nothing.

`question` turns the flags into a changed copy of the experiment, and `answer` runs that through the real steps.
"""
