"""Databases by URL: their drivers, their transactions, and messages without passwords."""

from experiments_pipeline.connections.database import Database, roll_back_on_interrupt

__all__ = ["Database", "roll_back_on_interrupt"]
