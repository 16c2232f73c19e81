"""The methods that predict the treatment geos from the control geos.

`base` has the interface. To add a method, subclass its `Method` and `Fit` in a new module, and choose it in `method`.
"""

from experiments_pipeline.geo.methods.base import Method
from experiments_pipeline.geo.methods.tbr import TimeBasedRegression
from experiments_pipeline.project.geo import GeoTest


def method(test: GeoTest) -> Method:
    """The method that a geo test is planned and read with."""
    return TimeBasedRegression(test)
