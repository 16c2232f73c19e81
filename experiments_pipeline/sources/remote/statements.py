"""Checks that the SQL of a source with a `url` is one query that only reads.

The SQL is in its database's own dialect, which sqlglot may not know, so it is tokenised but not parsed.
"""

from contextlib import suppress
from itertools import accumulate, pairwise

from sqlglot import Dialect, TokenType
from sqlglot.errors import TokenError
from sqlglot.tokenizer_core import Token

_DIALECTS = {"postgresql": "postgres", "mariadb": "mysql", "mssql": "tsql", "awsathena": "trino"}
_STARTS = (TokenType.SELECT, TokenType.WITH, TokenType.VALUES, TokenType.TABLE, TokenType.FROM, TokenType.L_PAREN)
_WRITES = (TokenType.INSERT, TokenType.UPDATE, TokenType.DELETE, TokenType.MERGE)
_NESTING = {TokenType.L_PAREN: 1, TokenType.R_PAREN: -1}


def one_query(text: str, backend: str) -> str:
    """The SQL without closing semicolons. Raises ValueError unless it is a single SELECT that only reads.

    The check is needed because not every database can be opened read-only.
    """
    tokens = _tokens(text, backend)
    while tokens and tokens[-1].token_type is TokenType.SEMICOLON:
        text = text[: tokens.pop().start]
    kinds = [token.token_type for token in tokens]
    outermost = [
        kind for kind, depth in zip(kinds, accumulate(_NESTING.get(k, 0) for k in kinds), strict=True) if not depth
    ]
    # A WITH clause ends with a bracket, and what follows that is the statement proper.
    writes = any(a is TokenType.R_PAREN and b in _WRITES for a, b in pairwise(outermost))
    if not kinds or kinds[0] not in _STARTS or TokenType.SEMICOLON in kinds or TokenType.INTO in outermost or writes:
        raise ValueError("the SQL must be one SELECT that only reads")
    return text


def _tokens(text: str, backend: str) -> list[Token]:
    # For a dialect that sqlglot lacks, fall back on its default and then on MySQL, which knows the most kinds of
    # quotes.
    for name in (_DIALECTS.get(backend, backend), "", "mysql"):
        with suppress(ValueError, TokenError):
            return Dialect.get_or_raise(name).tokenize(text)
    raise ValueError("a quote or a comment in the SQL is not closed")
