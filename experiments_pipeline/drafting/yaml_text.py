"""Writes an outline as a project file, so that users' names and labels are read back exactly as they are."""

import re
import textwrap
from collections.abc import Iterator

from experiments_pipeline.drafting.outline import Definition, Outline, Remark, Weight, Written, hint
from experiments_pipeline.project.schema import SCHEMA_FILE

_WIDTH = 120
_PLAIN = re.compile(r"[\w./]([\w./*%+ -]*[\w./*%])?")
_VARIABLE = re.compile(r"\$\{[A-Za-z_]\w*(:-[^}]*)?\}")
_HEAD = f"""\
# yaml-language-server: $schema={SCHEMA_FILE}
#
# Drafted by `init --from`, from the files' names and values. Each "Guess" says why a choice was made, and each "CHECK"
# is something that the files cannot settle. Read them before you decide anything on the results.
"""
_ZONE = hint("Days begin and end in this zone, and times without an offset are in it. Name yours, as in Asia/Tokyo.")
_PREFIXES = {Weight.HINT: "", Weight.GUESS: "Guess: "}


def project_text(outline: Outline) -> str:
    lines = [_HEAD, *(line for each in outline.remarks for line in (*_comment(each, 0), ""))]
    lines += [*_comment(_ZONE, 0), "timezone: UTC"]
    for section, definitions in outline.sections.items():
        lines += ["", f"{section}:"] if definitions else []
        for position, definition in enumerate(definitions):
            lines += [""] * bool(position) + list(_definition(definition))
    return "\n".join(lines) + "\n"


def scalar(text: str, *, key: bool = False) -> str:
    """Text as YAML. The project file's reader expands `${NAME}` in values, but not in keys."""
    text = text if key else _unexpanded(text)
    if _PLAIN.fullmatch(text) and text != "null":
        return text
    if text.isprintable():
        return "'" + text.replace("'", "''") + "'"
    return '"' + _escaped(text.replace("\\", "\\\\").replace('"', '\\"')) + '"'


def _unexpanded(text: str) -> str:
    return _VARIABLE.sub(lambda match: f"${match[0]}", text)


def _escaped(text: str) -> str:
    return "".join(each if each.isprintable() else each.encode("unicode_escape").decode() for each in text)


def _definition(definition: Definition) -> Iterator[str]:
    for remark in definition.remarks:
        yield from _comment(remark, 2)
    yield f"  {scalar(definition.name, key=True)}:"
    for setting in definition.settings:
        if setting.remark:
            yield from _comment(setting.remark, 4)
        if setting.key == "description":
            lines = _wrapped(_unexpanded(_escaped(str(setting.value))), _WIDTH - 6)
            yield from ("    description: >-", *(f"      {line}" for line in lines))
        else:
            yield f"    {'# ' * setting.proposed}{setting.key}: {_value(setting.value)}"


def _value(value: Written) -> str:
    if isinstance(value, str):
        return scalar(value)
    if isinstance(value, dict):
        return "{" + ", ".join(f"{scalar(key, key=True)}: {scalar(each)}" for key, each in value.items()) + "}"
    return f"[{', '.join(map(scalar, value))}]"


def _comment(remark: Remark, indent: int) -> list[str]:
    text = _PREFIXES.get(remark.weight, "CHECK: ") + _escaped(remark.text)
    return [f"{' ' * indent}# {line}" for line in _wrapped(text, _WIDTH - indent - 2)]


def _wrapped(text: str, width: int) -> list[str]:
    return textwrap.wrap(text, width, break_long_words=False, break_on_hyphens=False)
