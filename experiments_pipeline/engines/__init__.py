"""The engines that can be a project's warehouse, and what they have in common.

Each engine is one package, listed in `registry.py`. Its `__init__.py` declares an `Engine`, and the rest of the
pipeline asks only that declaration and the `Warehouse` that it opens, never the engine's name.
"""
