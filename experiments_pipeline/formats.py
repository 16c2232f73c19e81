"""Formats numbers for people, in the same way in explanations, the terminal and the report."""

import math

MINUS = "−"


def plain(value: float, digits: int = 3, beside: float = 0) -> str:
    """A number with `digits` significant digits, but never rounded before the decimal point: 1234.5 is "1,234".

    `beside` is a larger value that is shown next to it. The number then gets no more decimals than that one, unless it
    would read as 0: 1.234 beside 56.7 is "1.2".
    """
    size = abs(value)
    if size == 0:
        return "0"
    if not 1e-6 <= size < 1e15:
        return f"{value:.{digits - 1}e}".replace("-", MINUS)
    decimals = _decimals(max(size, abs(beside)), digits)
    return f"{value:,.{decimals if round(size, decimals) else _decimals(size, 1)}f}".replace("-", MINUS)


def percent(share: float, *, signed: bool = False, decimals: int = 1) -> str:
    """A fraction as a percentage: 0.123 is "12.3%". It gets more decimals where it would read as 0 or 100%."""
    size = abs(100 * share)
    if 0 < size < 0.1 ** max(decimals, 2):
        text = plain(size, 1)
    elif 99.95 <= size < 100 - 1e-9:
        text = f"{min(size, 99.99):.2f}"
    else:
        text = f"{size:,.{0 if size >= 1000 else max(decimals, 2 if 0 < size < 0.1 else 1)}f}"
    return f"{_sign(share, signed)}{text}%"


def lift_decimals(lower: float, upper: float) -> int:
    """How many decimals a percentage needs so that a narrow interval's bounds differ from its estimate."""
    return 1 if upper - lower >= 0.01 else 2 if upper - lower >= 0.001 else 3


def amount(
    value: float,
    form: str = "number",
    currency: str | None = None,
    *,
    signed: bool = False,
    digits: int = 3,
    beside: float = 0,
) -> str:
    """A metric's value in its display format: number, percent, currency or duration (of seconds).

    `signed` is for a difference: it adds "+", and shows a percent in percentage points. The value takes its decimals
    and its unit of time from `beside`, a value shown next to it, so that the two can be compared.
    """
    size, scale = abs(value), abs(beside or value)
    if form == "percent":
        text = plain(100 * size, digits, 100 * scale) + (" pp" if signed else "%")
    elif form == "currency":
        symbol = currency or "$"
        cents = size >= 0.005 and 0.1 <= max(size, scale) < (99.995 if signed else 999.995)
        figure = f"{size:,.{digits - 1}f}" if cents else plain(size, digits - 1, scale)
        text = f"{symbol} {figure}" if symbol[-1].isalpha() else symbol + figure
    elif form == "duration":
        units = ((86_400, "d"), (3600, "h"), (60, "min"), (1, "s"))
        seconds, unit = next((each for each in units if scale >= 3 * each[0]), (1, "s") if scale >= 1 else (1e-3, "ms"))
        text = f"{plain(size / seconds, digits, scale / seconds)} {unit}" if size else "0 s"
    else:
        text = plain(size, digits, scale)
    return _sign(value, signed) + text


def impact_amount(
    value: float, form: str, currency: str | None, *, ratio: bool, signed: bool = True, beside: float = 0
) -> str:
    """A topline or an impact on it. That is a total per day, as in "+$120 a day", unless the metric is a ratio."""
    if ratio:
        return amount(value, form, currency, signed=signed, beside=beside)
    # The daily total of a proportion is a number of units, not a percentage.
    return f"{amount(value, 'number' if form == 'percent' else form, currency, signed=signed, beside=beside)} a day"


def counted(number: int, noun: str) -> str:
    """The number with its noun: "1 day", "1,200 units"."""
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def _decimals(size: float, digits: int) -> int:
    """How many decimals show `digits` significant digits of a positive number."""
    return max(0, digits - 1 - math.floor(math.log10(float(f"{size:.{digits}g}"))))


def _sign(value: float, signed: bool) -> str:
    return MINUS if value < 0 else "+" if signed and value > 0 else ""
