"""Numbers as people read them, the same in explanations, the terminal and the report."""

import math

MINUS = "−"


def plain(value: float, digits: int = 3) -> str:
    """At least `digits` significant digits, and every digit before the decimal point."""
    size = abs(value)
    if size == 0:
        return "0"
    if not 1e-6 <= size < 1e15:
        return f"{value:.{digits - 1}e}".replace("-", MINUS)
    decimals = max(0, digits - 1 - math.floor(math.log10(float(f"{size:.{digits}g}"))))
    return f"{value:,.{decimals}f}".replace("-", MINUS)


def percent(share: float, *, signed: bool = False) -> str:
    """A lift or a share. It gets more decimals where it would otherwise read as 0 or as 100%."""
    size = abs(100 * share)
    if 0 < size < 0.01:
        text = plain(size, 1)
    elif 99.95 <= size < 100 - 1e-9:
        text = f"{min(size, 99.99):.2f}"
    else:
        text = f"{size:,.{0 if size >= 1000 else 2 if 0 < size < 0.1 else 1}f}"
    return f"{_sign(share, signed)}{text}%"


def amount(
    value: float,
    form: str = "number",
    currency: str | None = None,
    *,
    signed: bool = False,
    digits: int = 3,
    beside: float | None = None,
) -> str:
    """A metric's value in its display format. A signed percent is a difference, in percentage points.

    A duration takes the unit that suits the value it stands `beside`, so that the two can be compared.
    """
    size = abs(value)
    if form == "percent":
        text = plain(100 * size, digits) + (" pp" if signed else "%")
    elif form == "currency":
        symbol = currency or "$"
        cents = 0.1 <= size < (99.995 if signed else 999.995)
        figure = f"{size:,.{digits - 1}f}" if cents else plain(size, digits - 1)
        text = f"{symbol} {figure}" if symbol[-1].isalpha() else symbol + figure
    elif form == "duration":
        units = ((86_400, "d"), (3600, "h"), (60, "min"), (1, "s"))
        scale = abs(beside or value)
        seconds, unit = next((each for each in units if scale >= 3 * each[0]), (1, "s") if scale >= 1 else (1e-3, "ms"))
        text = f"{plain(size / seconds, digits)} {unit}" if size else "0 s"
    else:
        text = plain(size, digits)
    return _sign(value, signed) + text


def impact_amount(value: float, metric_type: str, form: str, currency: str | None, *, signed: bool = True) -> str:
    """A topline or its change: a ratio's own value, or else a total for each day."""
    if metric_type in ("mean", "ratio"):
        return amount(value, form, currency, signed=signed)
    # The daily total of a proportion is a number of units, not a percentage.
    return f"{amount(value, 'number' if form == 'percent' else form, currency, signed=signed)} a day"


def counted(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def _sign(value: float, signed: bool) -> str:
    return MINUS if value < 0 else "+" if signed and value > 0 else ""
