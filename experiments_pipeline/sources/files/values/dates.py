"""Patterns for the ways to write a date or time, and SQL that rewrites each as ISO 8601 text, or NULL if it fails."""

from experiments_pipeline.engines.duckdb.quoting import literal, literals, matches

ISO_DATE = r"\d{4}-\d\d-\d\d"
ISO_NAIVE = ISO_DATE + r"([ T]\d\d:\d\d(:\d\d(\.\d+)?)?)?"
ISO_ZONED = ISO_DATE + r"[ T]\d\d:\d\d:\d\d(\.\d+)?(Z| UTC|[+-]\d\d(:?\d\d)?| [A-Z]\w+(/[\w-]+)+)"
ISO = f"{ISO_NAIVE}|{ISO_ZONED}"
WEEK = "[12][0-9]{3}[- ]?[Ww]([0-9]{2}(-?[1-7])?|[0-9])"
"""An ISO week such as 2026-W10, perhaps with its day. It uses only the regular expression syntax of all engines."""

# English, German, French, Spanish, Portuguese, Italian and Dutch.
_MONTHS = (
    "jan january januar janv janvier ene enero janeiro gen gennaio januari jän jänner",
    "feb february februar févr fév février febrero fev fevereiro febbraio februari",
    "mar march mär mrz märz mars marzo março mrt maart",
    "apr april avr avril abr abril aprile",
    "may mai mayo maio mag maggio mei",
    "jun june juni juin junio junho giu giugno",
    "jul july juli juil juillet julio julho lug luglio",
    "aug august août ago agosto augustus",
    "sep sept september septembre septiembre set setembro settembre",
    "oct october okt oktober octobre octubre out outubro ott ottobre",
    "nov november novembre noviembre novembro",
    "dec december dez dezember déc décembre dic diciembre dezembro dicembre",
)
_MONTH_NUMBERS = {name: f"{number:02}" for number, names in enumerate(_MONTHS, 1) for name in names.split()}
# Not CST, IST or BST, each of which names several zones.
_ZONES = {
    **dict.fromkeys(("Z", "UTC", "GMT"), "+00"),
    "CET": "+01",
    "CEST": "+02",
    "EET": "+02",
    "EEST": "+03",
    "JST": "+09",
    "EST": "-05",
    "EDT": "-04",
    "MST": "-07",
    "MDT": "-06",
    "PST": "-08",
    "PDT": "-07",
}

_WEEKDAY = r"(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? +)?"
_TOKEN = r"(\d{1,4}|\pL{3,10})(?:st|nd|rd|th)?"
_GAP = r"(?:[-/年月]|[.,]? +(?:de )?|\.)"
_CLOCK = (
    r"(?:(?:t|,? +(?:at |- )?)(\d\d?)(?:[:.](\d\d)(?:[:.](\d\d)(?:[.,](\d+))?)?)?[ \x{202f}\xa0]?(?:([ap])\.?m\.?)?"
)
_ZONE = r" ?(?:(?:utc|gmt)? ?([+-]\d\d?):?(\d\d)?(?: utc| \(.*\))?|([a-z]{1,4})|([a-z]+(?:/[\w-]+)+))?)?"
SPELT = rf"(?i){_WEEKDAY}{_TOKEN}{_GAP}{_TOKEN}{_GAP}(\d{{1,4}})[.日]?{_CLOCK}{_ZONE}"
"""A date of three pieces, such as `3/4/2026` or `Mon, 2 March 2026`, perhaps with a time and a zone."""
_PIECES = ("a", "b", "c", "hour", "minute", "second", "fraction", "half", "ahead", "ahead_minutes", "zone", "region")

_DAY = r"(19|20)\d\d(0[1-9]|1[0-2])[0-3]\d"
COMPACT = _DAY + r"(\.0|[T ]?[0-2]\d[0-5]\d([0-5]\d(Z|[+-]\d{4})?)?)?"
COMPACT_HOUR = _DAY + r"[0-2]\d"
EXCEL = r"[2-7]\d{4}([.,]\d+)?"
# Each pattern covers the years 1973 to 2128, so that the number of digits tells the unit.
EPOCHS = {
    "seconds": r"([1-9]\d{8}|[1-4]\d{9})([.,]\d+)?",
    "milliseconds": r"([1-9]\d{11}|[1-4]\d{12})([.,]\d+)?",
    "microseconds": r"([1-9]\d{14}|[1-4]\d{15})([.,]\d+)?",
    "nanoseconds": r"[1-9]\d{17}|[1-4]\d{18}",
}


def split_date(text: str) -> str:
    """SQL that splits a date matching `SPELT` into a struct of its pieces, for `join_date`."""
    return f"regexp_extract({text}, {literal(f'^(?:{SPELT})$')}, [{literals(_PIECES)}])"


def join_date(pieces: str, day_first: str) -> str:
    """SQL for the ISO text of `split_date`'s pieces. `day_first` is the SQL condition that 3/4 means 3 April."""
    a, b, c, hour, minute, second, fraction, half, ahead, ahead_minutes, zone, region = (
        f"{pieces}.{name}" for name in _PIECES
    )
    year = f"CASE length({c}) WHEN 4 THEN {c} WHEN 2 THEN CASE WHEN {c} < '69' THEN '20' ELSE '19' END || {c} END"
    date = f"""CASE
        WHEN {a} = '' THEN NULL
        WHEN {a} >= 'A' THEN {year} || '-' || {_month(a)} || '-' || {b}
        WHEN length({a}) = 4 THEN {a} || '-' || CASE WHEN {b} >= 'A' THEN {_month(b)} ELSE {b} END || '-' || {c}
        WHEN {b} >= 'A' THEN {year} || '-' || {_month(b)} || '-' || {a}
        WHEN {day_first} THEN {year} || '-' || {b} || '-' || {a}
        ELSE {year} || '-' || {a} || '-' || {b} END"""
    hours = f"""CASE WHEN {half} = '' THEN CASE WHEN {minute} <> '' THEN {hour} END
        WHEN {hour}::INTEGER <= 12
        THEN ({hour}::INTEGER % 12 + CASE WHEN lower({half}) = 'p' THEN 12 ELSE 0 END)::VARCHAR END"""
    offset = f"""CASE
        WHEN {ahead} <> '' THEN {ahead}[1] || lpad({ahead}[2:], 2, '0') || ':' || lpad({ahead_minutes}, 2, '0')
        WHEN {region} <> '' THEN ' ' || {region}
        WHEN {zone} = '' THEN '' ELSE {_lookup(_ZONES, f"upper({zone})")} END"""
    clock = f"{hours} || ':' || lpad({minute}, 2, '0') || ':' || lpad({second}, 2, '0') || '.' || {fraction} || '0'"
    return f"{date} || CASE WHEN {hour} = '' THEN '' ELSE ' ' || {clock} || {offset} END"


def numeric_date(text: str) -> str:
    """SQL for the ISO text of a compact date such as 20260301, an Excel day number or an epoch."""
    digits = f"regexp_replace({text}, '[T ]|[.]0$', '')"
    day = f"{text}[1:4] || '-' || {text}[5:6] || '-' || {text}[7:8]"
    clock = f"{digits}[9:10] || ':' || {digits}[11:12] || ':' || lpad({digits}[13:14], 2, '0') || {digits}[15:]"
    number = f"replace({text}, ',', '.')::DECIMAL(38, 12)"
    # Excel counts days from 30 December 1899, and its fractions are not exact beyond the second.
    excel = f"TIMESTAMP '1899-12-30' + to_seconds(round({number} * 86400)::BIGINT)"
    epochs = "".join(
        f" WHEN {matches(text, pattern)} THEN make_timestamp(floor({number} * {micros})::BIGINT)::VARCHAR || 'Z'"
        for pattern, micros in zip(EPOCHS.values(), ("1000000", "1000", "1", "0.001"), strict=True)
    )
    return f"""CASE
        WHEN {matches(text, COMPACT)} THEN {day} || CASE WHEN length({digits}) = 8 THEN '' ELSE ' ' || {clock} END
        WHEN {matches(text, EXCEL)} THEN replace(({excel})::VARCHAR, ' 00:00:00', ''){epochs} END"""


def week_date(text: str) -> str:
    """SQL for the ISO date of a week's Monday, or of the day that it names. NULL if the year has no such week."""
    digits = f"translate({text}, 'Ww- ', '')"
    year = f"{digits}[1:4]::INTEGER"
    # Week 1 is the one with 4 January.
    monday = f"(date_trunc('week', make_date({year}, 1, 4))::DATE + 7 * ({digits}[5:6]::INTEGER - 1))"
    weekday = f"coalesce(try_cast({digits}[7:7] AS INTEGER), 1)"
    return f"CASE WHEN isoyear({monday}) = {year} THEN ({monday} + ({weekday} - 1))::VARCHAR END"


def _month(name: str) -> str:
    return _lookup(_MONTH_NUMBERS, f"lower({name})")


def _lookup(table: dict[str, str], key: str) -> str:
    return f"[{literals(table.values())}][list_position([{literals(table)}], {key})]"
