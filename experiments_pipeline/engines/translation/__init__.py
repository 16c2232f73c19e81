"""Translates users' SQL, which is written as for DuckDB, so that it means the same on another engine.

sqlglot maps functions by name, but namesakes often differ: an engine's `log` may be natural, its casts may truncate,
and its `\\b` may be a backspace. So each of DuckDB's functions and operators either has a rule or is refused.

    rewriting.py   walks a tree and applies the rules
    rules.py       what a rule is, and the `Call` and `Value` that it works on
    target.py      the vocabulary in which rules are written, which each engine supplies
    numbers.py, text.py, dates.py, ...   the rules, by subject

A rule has one form for all engines. Where that is wrong for an engine, the engine's own package replaces it. The
conformance suite compares every rule with DuckDB on every engine.
"""
