"""Every metric type, and the choice among them by a metric's `type` key."""

from functools import cache
from typing import TYPE_CHECKING, Annotated, Any, Literal, Union, get_args

from pydantic import PlainValidator, create_model

from experiments_pipeline.fields import KeyProblem, Model
from experiments_pipeline.metrics import (
    active_days,
    combined,
    count,
    distinct,
    funnel,
    mean,
    proportion,
    quantile,
    ratio,
    row_value,
    sum,
    threshold,
)
from experiments_pipeline.metrics.base import Metric

_PER_UNIT = (count.Count, sum.Sum, proportion.Proportion, distinct.Distinct, active_days.ActiveDays)
_OF_ONE_ROW = (row_value.Max, row_value.Min, row_value.First, row_value.Last)
_OTHERS = (mean.Mean, ratio.Ratio, quantile.Quantile, funnel.Funnel, threshold.Threshold, combined.Combined)
_CLASSES: tuple[type[Metric], ...] = (*_PER_UNIT, *_OF_ONE_ROW, *_OTHERS)
METRIC_TYPES = {get_args(each.model_fields["type"].annotation)[0]: each for each in _CLASSES}


def metric_type(name: str) -> type[Metric]:
    """The class of a stored metric's type. A store that a later release also writes may hold types unknown here."""
    return METRIC_TYPES.get(name, Metric)


def parse_metric(keys: Any) -> Metric:
    """Validates a metric's keys with the class of its type. A key that belongs to other types names those."""
    if isinstance(keys, Metric):
        return keys
    name = _any_keys().model_validate(keys).type
    own = METRIC_TYPES[name]
    for key in (key for key in keys if key not in own.model_fields):
        others = ", ".join(other for other, each in METRIC_TYPES.items() if key in each.model_fields)
        hint = f": {own.key_hints[key]}" if key in own.key_hints else f" (it is for {others})"
        raise KeyProblem(f"{key} does not apply to a {name} metric{hint}", key)
    for key, field in own.model_fields.items():
        if field.is_required() and keys.get(key) is None:
            raise ValueError(f"a {name} metric needs {key}")
    return own.model_validate(keys)


@cache
def _any_keys() -> Any:
    """A model that checks only `type`, and that every other key belongs to some type."""
    fields: dict[str, Any] = {key: (Any, None) for each in _CLASSES for key in each.model_fields}
    fields["type"] = Literal[tuple(METRIC_TYPES)], ...
    return create_model("MetricKeys", __base__=Model, **fields)


if TYPE_CHECKING:
    AnyMetric = Metric
else:
    _Union = Union[_CLASSES]  # noqa: UP007
    AnyMetric = Annotated[_Union, PlainValidator(parse_metric, json_schema_input_type=_Union)]
