"""The vocabulary in which the shared rules are written. An engine subclasses `Target` and states what differs."""

import re
from abc import ABC, abstractmethod
from collections.abc import Collection, Mapping, Sequence
from typing import Literal

from sqlglot import exp

from experiments_pipeline.engines.engine import Engine
from experiments_pipeline.engines.translation.patterns import RegexFlavor
from experiments_pipeline.engines.translation.rules import Call, Form, Key, Kind, Value


class Target(ABC):
    """An engine as the target of translation.

    Most attributes are templates for `str.format`, whose arguments are Values: `{0}` is the first, and `{0:DATE}`
    casts it. The defaults are standard SQL or the most common spelling. An attribute without one must be given.
    """

    engine: Engine
    forms: Mapping[str, Form | None]
    """The engine's own forms of rules. None refuses.

    A key is the first name in a rule's signature, with the number of arguments if that is needed to tell two rules
    apart, as in `timezone/2`. Several of these, with spaces between them, share a form.
    """
    syntax: Collection[Literal["DISTINCT ON", "IGNORE NULLS", "UNPIVOT", "* EXCLUDE", "JSON"]] = ()
    """The optional parts of SQL that it has. JSON means a type for it, apart from text."""
    regex = RegexFlavor()

    # Types and expressions in general.
    types: Mapping[str, str | None]
    """Its names for the types of `casts.KINDS`, where they differ, or None for one that it lacks.

    WALL is a timestamp without a zone, and INSTANT one with a zone.
    """
    kind_tests: Mapping[Kind, str]
    """For each kind, the condition that an expression of unknown type has it."""
    untyped_literals = False
    """Whether a text literal takes the type that its place calls for, and is read as that before any row is."""
    failure: str
    """Stops the query with the message `{0}`. Its type is text."""
    quoted = "'[^']*'|\"[^\"]*\""
    """A regular expression for a text literal or a quoted name."""
    always_brackets = False
    """Whether even a call or a CASE needs brackets to be an operand."""
    row = "{0}"
    """Several values in brackets, as one value."""
    let: str
    """Evaluates `{sql}` with `{name}` standing for `{value}`, which is computed only once."""
    let_barred: str
    """A regular expression that finds what `let` cannot have in its `{sql}`."""
    let_above: int
    """How many repeated characters make `let` worth its cost for each row."""
    trusts_stand_ins = True
    """Whether sqlglot may replace a function that DuckDB lacks by other SQL than a call of that name."""

    # Numbers.
    nearest = "round({0})"
    """The whole number nearest to a double, as a double. Halves may go either way."""
    whole_part = "trunc({0})"
    """A double without its fraction, as a double."""
    to_whole = "CAST(trunc({0:DOUBLE}) AS BIGINT)"
    """Any number without its fraction, as an integer."""
    floor_division = "CAST(floor(CAST({0} AS NUMERIC(38, 20)) / {1}) AS BIGINT)"
    """The quotient of two integers, rounded down."""
    any_number = "{0:DOUBLE}"
    """A number or a numeral, in a type that does not overflow."""
    most_places: int | None = None
    """To how many decimal places it can round exactly, if there is a limit."""

    # Text.
    bytewise: str | None = None
    """Makes a value of unknown type sort by its bytes if it is text. None if text always sorts like that."""
    all_letters = "{0}"
    """A text in which `lower`, `upper` and ILIKE know more letters than ASCII's."""
    unescaped = "{0} ESCAPE ''"
    """A pattern for LIKE in which a backslash is an ordinary character."""

    # Times.
    date_to_timestamp: str
    """Turns a date into a timestamp without a zone, and leaves a time of any other type as it is."""
    from_micros: str
    """The timestamp that is exactly so many microseconds after 1970-01-01 00:00."""
    days_between = "{1:DATE} - {0:DATE}"
    offset: str
    """An instant's offset in the session's zone, spelt like -05 or +05:45."""
    part = "extract({unit} FROM {0})"
    parts: Mapping[str, str] = {}
    """The parts of a time for which `part` is not DuckDB's, and `epoch` and `julian` if the engine has them."""
    time_names: Mapping[str, str]
    """The English names of a time's weekday and month, by their letters in `strftime`: a, A, b and B."""

    # Lists and JSON.
    list_type = "ARRAY<{0}>"
    list_size: str
    """The number of elements, which is 0 for the empty list and NULL for NULL."""
    list_length: str
    """The same, but also for a list that the engine keeps in another type, such as JSON."""
    list_holds = "array_contains({0}, {1})"
    list_slice = "slice({0}, {first}, {count})"
    """The `{count}` elements from `{first}` to `{last}`. Places count from 1."""
    list_transform = "transform({0}, {name} -> {body})"
    list_filter = "filter({0}, {name} -> {body})"
    json_text = "{0}"
    """The text of what `json_at` finds, without the quotes of a string."""
    json_length: str
    """The number of elements in what `json_at` finds, or 0 if that is not an array."""

    def prepare(self, node: exp.Expr) -> None:  # noqa: B027
        """Sees each node before any rule does, and may replace it or raise `Refused`."""

    def is_own(self, function: exp.Func) -> bool:
        """Whether a call is left to the engine's function of that name, although DuckDB has one too."""
        return False

    @abstractmethod
    def cast(self, call: Call, x: Value, kind: Kind | None, to: str) -> str:
        """Returns a cast of one value to the engine's type `to`, which rounds, reads and spells as DuckDB does.

        To an integer, halves go to the even neighbour from a double, and away from zero from anything else.
        """

    @abstractmethod
    def spellings(self, call: Call, x: Value) -> dict[Kind, str]:
        """Returns DuckDB's text for `x`, for each kind whose plain cast to text is spelt differently.

        DuckDB writes doubles as 1.0, 10000000.0, 1e+16, 1e-05, inf and nan, and instants with their offset.
        """

    @abstractmethod
    def micros(self, x: Value) -> str:
        """Returns the microseconds in an interval, or those since 1970: in UTC for an instant, else on the wall."""

    @abstractmethod
    def json_at(self, call: Call) -> str:
        """Returns the part of the document `call[0]` at the path `call[1]`. See `json.path_steps`."""

    @abstractmethod
    def list_end(self, call: Call, items: str, *, last: bool) -> str:
        """Returns the first or the last element of a list that `gather` made."""

    def concatenated(self, lists: Sequence[Value]) -> str:
        """Returns several lists as one, in which NULL counts as the empty list."""
        return f"concat({', '.join(f'coalesce({each}, array())' for each in lists)})"

    def gather(self, call: Call, value: str, order: Sequence[Key], *conditions: str) -> str:
        """Returns an aggregate that lists `value`, NULL included, for the rows that meet the conditions."""
        keys = ", ".join(
            f"{key.value.bytewise} {'DESC' if key.descending else ''} NULLS {'FIRST' if key.nulls_first else 'LAST'}"
            for key in order
        )
        # With DISTINCT, the key must be the very expression that is gathered.
        value = order[0].value.bytewise if call.distinct and order and order[0].value.sql == value else value
        return f"array_agg({'DISTINCT ' * call.distinct}{value}{keys and f' ORDER BY {keys}'}){call.over(*conditions)}"

    def truncate(self, call: Call, unit: str, x: Value) -> str:
        """Returns the start of the unit, from a microsecond to a year, in which a time lies."""
        return f"date_trunc('{unit}', {x.as_time})"

    def interval(self, months: str = "", days: str = "", micros: str = "") -> str:
        terms = ((months, "month"), (days, "day"), (micros, "microsecond"))
        return " + ".join(f"{count} * INTERVAL '1 {unit}'" for count, unit in terms if count)

    def shift(self, x: Value, sign: str, months: str = "", days: str = "", micros: str = "") -> str:
        """Returns a time plus or minus an interval. A day is a calendar day, which need not have 24 hours."""
        return f"{x} {sign} ({self.interval(months, days, micros)})"

    def operand(self, sql: str) -> str:
        """Returns SQL that is safe beside any operator. Brackets cost a parser time, so none is added in vain."""
        plain, depth, outside = re.sub(self.quoted, "_", sql), 0, ""
        for piece in re.split(r"([()]|\bCASE\b|\bEND\b)", plain):
            depth += piece in ("(", "CASE")
            outside += piece if depth == 0 else ""
            depth -= piece in (")", "END")
        whole = plain.startswith("(") and not outside if self.always_brackets else re.fullmatch(r"\w*", outside)
        return sql if whole else f"({sql})"
