"""Simulates a shop whose true effects are known, for the demo and for tests.

`shop.simulate` is the way in, and `truth` holds the effects.
"""
