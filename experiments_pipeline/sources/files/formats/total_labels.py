"""Recognises the labels that exports give to totals, in several languages."""

import re

TOTAL = re.compile(
    r"\W*((grand|sub|overall)[- ]?)?(totals?|totale[sn]?|totaal|totalt|totaux|sum|summe|razem|"
    r"(ins)?gesamt(summe|ergebnis)?|total g[eé]n[eé]ral|total geral|итого|всего|合計|合计|总计|総計)\b\W*",
    re.IGNORECASE,
)
_MARKED = re.compile(rf"{TOTAL.pattern}(?:[:：]\s*|\s[-–—]\s+).*[^\W\d].*", re.IGNORECASE)
_ACCOUNT = re.compile(r".*[:：]\s*(account|campaigns|locations|konto|compte|cuenta|conta)", re.IGNORECASE)


def is_plain_total(label: str) -> bool:
    """Whether the label is only a word for a total, such as `Grand total`. `Total Wine` is a name."""
    return bool(TOTAL.fullmatch(label))


def is_marked_total(label: str) -> bool:
    """Whether the label says what it is the total of, as `Total: Account` and `Total - Search` do."""
    return bool(_MARKED.fullmatch(label))


def is_advertising_total(label: str) -> bool:
    """Whether the label is an advertising platform's, such as `Total: Account`, and so cannot name a region."""
    return is_marked_total(label) and bool(_ACCOUNT.fullmatch(label))


def is_total(label: str) -> bool:
    return is_plain_total(label) or is_marked_total(label)
