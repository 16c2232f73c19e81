"""The statistics on their own, for notebooks: summaries or arrays in, typed results out.

Only the names exported here are public. They are documented in docs/python.md.
"""

from experiments_pipeline.stats.comparison import Comparison, compare
from experiments_pipeline.stats.corrections import adjust_p_values
from experiments_pipeline.stats.quantiles import estimate_quantile
from experiments_pipeline.stats.sample_ratio import sample_ratio_p_value
from experiments_pipeline.stats.summary import Estimate, Summary, summarize

__all__ = [
    "Comparison",
    "Estimate",
    "Summary",
    "adjust_p_values",
    "compare",
    "estimate_quantile",
    "sample_ratio_p_value",
    "summarize",
]
