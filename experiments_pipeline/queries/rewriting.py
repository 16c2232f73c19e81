"""What the rewriting of users' SQL for PostgreSQL and for Spark has in common."""

import re
from collections.abc import Callable, Mapping
from typing import Any

from sqlglot import ErrorLevel, exp

Rules = Mapping[type[exp.Expr], Callable[[Any], str | None]]

_SPLIT = 2**27 + 1


def bracketed(node: exp.Expr, engine: str) -> str:
    return f"({node.sql(engine, unsupported_level=ErrorLevel.RAISE, comments=False)})"


def is_plain_like(node: exp.Expr) -> bool:
    """A LIKE without ESCAPE. In DuckDB a backslash in it escapes nothing."""
    return isinstance(node, exp.Like | exp.ILike) and not isinstance(node.parent, exp.Escape)


def rewritten(node: exp.Expr, engine: str, forms: Mapping[type[exp.Expr], str], rules: Rules) -> str | None:
    """A call by its form or its rule, if it fits one. A form's fields are the arguments, by sqlglot's names."""
    if (form := forms.get(type(node))) is None:
        return rules[type(node)](node) if type(node) in rules else None
    parts = {key: part for key, part in node.args.items() if isinstance(part, exp.Expr)}
    if set(re.findall(r"{(\w+)}", form)) != parts.keys():
        return None
    return form.format(**{key: bracketed(part, engine) for key, part in parts.items()})


def product_error(x: str, scale: object) -> str:
    """The rounding error of x * scale, by Dekker's product. It decides where that has become a half."""
    high = f"({x} * {_SPLIT} - ({x} * {_SPLIT} - {x}))"
    return f"(({high} * {scale} - ({x} * {scale})) + ({x} - {high}) * {scale})"
