"""The types of the values in a project file. Every scalar reaches them as the text that was typed."""

import re
from dataclasses import dataclass
from datetime import date, datetime
from typing import Annotated, Any
from zoneinfo import ZoneInfo, available_timezones

from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict, Field, PlainSerializer, PlainValidator

from experiments_pipeline.names import fold, suggest

MAX_DAYS = 1830
MAX_GROUPS = 100
MAX_METRICS = 250
_SECONDS = {"d": 86_400, "h": 3600, "m": 60, "s": 1}


class Model(BaseModel):
    model_config = ConfigDict(
        frozen=True, extra="forbid", allow_inf_nan=False, use_attribute_docstrings=True, defer_build=True
    )

    def as_written(self) -> dict[str, Any]:
        """Its keys as JSON values, spelt as in the project file, without those that have their default."""
        return self.model_dump(mode="json", by_alias=True, exclude_defaults=True)


class KeyProblem(ValueError):
    """A validation error in a key below the model that raises it. `path` lets the message give that key's line."""

    def __init__(self, message: str, *path: str | int) -> None:
        super().__init__(message)
        self.path = path


@dataclass(frozen=True)
class Span:
    """A length of time: local calendar days, or elapsed hours, minutes or seconds."""

    amount: int
    unit: str = "d"

    @property
    def in_days(self) -> bool:
        return self.unit == "d"

    @property
    def seconds(self) -> int:
        return self.amount * _SECONDS[self.unit]

    @property
    def days(self) -> int:
        """The length in whole days, rounded up."""
        return -(-self.seconds // _SECONDS["d"])

    def __str__(self) -> str:
        return f"{self.amount}{self.unit}"


def parse_span(value: Any) -> Span:
    match = re.fullmatch(r"(\d{1,6}) ?([dhms])|0", str(value).strip().lower())
    if not match:
        forms = "days, hours, minutes or seconds, as in 7d, 12h, 5m or 1s"
        raise ValueError(f"{value!r} is not a length of time: write {forms}")
    span = Span(int(match[1] or 0), match[2] or "d")
    if span.days > MAX_DAYS:
        raise ValueError(f"{value} is longer than the limit of {MAX_DAYS} days")
    return span


def _not_empty(span: Span) -> Span:
    if not span.amount:
        raise ValueError("nothing happens within a length of 0: leave the key out for no limit")
    return span


def parse_moment(value: Any) -> datetime:
    try:
        moment = datetime.fromisoformat(str(value).strip())
    except ValueError:
        raise ValueError(f"{value!r} is not a date: write it as 2026-03-31") from None
    if not 1900 <= moment.year <= 2999:
        raise ValueError(f"{value} is not between the years 1900 and 2999")
    return moment


def parse_day(value: Any) -> date:
    moment = parse_moment(value)
    if ":" in str(value):
        raise ValueError(f"{value!r} has a time: write the day alone, as {moment.date()}")
    return moment.date()


def _percent_as_fraction(value: Any) -> Any:
    match = re.fullmatch(r"(-?\d+(?:\.\d+)?) ?%", value.strip()) if isinstance(value, str) else None
    return float(match[1]) / 100 if match else value


def _margin(loss: float) -> float:
    if not 0 < loss < 1:
        raise ValueError("a margin is the size of the acceptable loss, above 0 and below 100%: write it as 3% or 0.03")
    return loss


def _zone(name: str) -> str:
    try:
        ZoneInfo(name)
    except (KeyError, ValueError, OSError):
        raise ValueError(f"unknown time zone {name!r}. {suggest(name, available_timezones())}") from None
    return name


def _label(text: str) -> str:
    if not text.strip():
        raise ValueError("a name cannot be empty")
    return text.strip()


def _as_list(value: Any) -> Any:
    return [value] if isinstance(value, str) else value


def _unrepeated(labels: tuple[str, ...]) -> tuple[str, ...]:
    """Refuses labels that are the same apart from case and spacing."""
    seen: set[str] = set()
    for position, label in enumerate(labels):
        if fold(label) in seen:
            raise KeyProblem(f"{label!r} is given twice", position)
        seen.add(fold(label))
    return labels


def _weights(weights: dict[str, float]) -> dict[str, float]:
    _unrepeated(tuple(weights))
    if len(weights) > MAX_GROUPS:
        raise ValueError(f"{len(weights)} groups are more than the limit of {MAX_GROUPS}")
    if not any(weights.values()):
        raise ValueError("at least one group needs a weight above 0")
    return weights


# An editor reads the labels `on` and `010` as a boolean and a number, so the JSON Schema must allow those types.
_Scalar = str | float | bool
Label = Annotated[str, AfterValidator(_label), BeforeValidator(lambda v: v, json_schema_input_type=_Scalar)]
Labels = Annotated[
    tuple[Label, ...],
    AfterValidator(_unrepeated),
    BeforeValidator(_as_list, json_schema_input_type=list[_Scalar] | _Scalar),
]
Day = Annotated[date, BeforeValidator(parse_day)]
Moment = Annotated[datetime, BeforeValidator(parse_moment, json_schema_input_type=str)]
Length = Annotated[Span, PlainValidator(parse_span, json_schema_input_type=str), PlainSerializer(str)]
Limit = Annotated[Length, AfterValidator(_not_empty)]
Share = Annotated[float, Field(ge=0, le=1), BeforeValidator(_percent_as_fraction, json_schema_input_type=float | str)]
Margin = Annotated[
    float, AfterValidator(_margin), BeforeValidator(_percent_as_fraction, json_schema_input_type=float | str)
]
Probability = Annotated[float, Field(gt=0, lt=1)]
Zone = Annotated[str, AfterValidator(_zone)]
_Weight = Annotated[float, Field(ge=0), BeforeValidator(_percent_as_fraction, json_schema_input_type=float | str)]
Weights = Annotated[dict[Label, _Weight], AfterValidator(_weights)]
