"""Says in a few lines what a draft has guessed, what must be checked, and what to do next."""

import textwrap
from collections.abc import Iterator

from experiments_pipeline.drafting.outline import Definition, Outline, Weight, Written

_WIDTH = 100
_UNSAID = ("description", "sql", "format", "durations")
_LONGEST_LIST = 8


def summary(outline: Outline) -> str:
    lines = []
    for section, definitions in outline.sections.items():
        lines += ["", section.replace("_", " ").capitalize()] if definitions else []
        lines += [_wrapped(f"{each.name}: {_keys(each)}", "  ", "    ") for each in definitions]
    if doubts := list(_doubts(outline)):
        lines += ["", "To check", *(_wrapped(each, "  - ", "    ") for each in doubts)]
    return "\n".join(lines).lstrip("\n")


def next_command(outline: Outline) -> list[str]:
    """The command that makes the most of the draft, with its arguments."""
    if outline.experiments or outline.geo_tests:
        return ["run"]
    timed = [each.name for each in outline.sources if each.get("timestamp") and each.get("unit")]
    planned = next((each.name for each in outline.metrics if each.get("source") in timed), None)
    return ["power", planned] if planned else ["check"]


def _keys(definition: Definition) -> str:
    said = (each for each in definition.settings if not each.proposed and each.key not in _UNSAID)
    return ", ".join(f"{each.key} {_short(each.value)}" for each in said)


def _short(value: Written) -> str:
    if isinstance(value, str):
        return value
    items = [f"{key}: {each}" for key, each in value.items()] if isinstance(value, dict) else list(value)
    more = f" and {len(items) - _LONGEST_LIST} more" if len(items) > _LONGEST_LIST else ""
    return f"[{', '.join(items[:_LONGEST_LIST])}{more}]"


def _doubts(outline: Outline) -> Iterator[str]:
    """Each doubt once, the gravest first, after the names of all the definitions that have it."""
    yield from (each.text for each in outline.remarks if each.weight >= Weight.CHECK)
    names: dict[tuple[Weight, str], list[str]] = {}
    for definition in (each for definitions in outline.sections.values() for each in definitions):
        for remark in definition.doubts():
            names.setdefault((remark.weight, remark.text), []).append(definition.name)
    for weight, text in sorted(names, key=lambda each: -each[0]):
        yield f"{', '.join(names[weight, text])}: {text}"


def _wrapped(text: str, first: str, rest: str) -> str:
    return textwrap.fill(
        text, _WIDTH, initial_indent=first, subsequent_indent=rest, break_long_words=False, break_on_hyphens=False
    )
