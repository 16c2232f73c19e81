"""Reads a YAML file into dicts, lists and strings, and remembers the file and line of every key.

Every scalar stays a string: `on`, `010` and `1.0` are kept as written, and the models decide what is a number.
"""

import os
import re
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import yaml

from experiments_pipeline.errors import ProjectError
from experiments_pipeline.project.code_pages import code_pages, foreign_words, marked_encoding

KeyPath = tuple[str | int, ...]

MAX_BYTES = 5_000_000
MAX_DEPTH = 30
MAX_VALUES = 300_000
_SQL_KEYS = ("value", "where", "covariate", "cost")

_LOADER = getattr(yaml, "CSafeLoader", yaml.SafeLoader)
_VARIABLE = re.compile(r"\$(\$)?\{([A-Za-z_]\w*)(?::-([^}]*))?\}")
# The fence around a Markdown code block, in a file that was pasted from one.
_FENCE = re.compile(r"\A```\w* *(?=\n)|(?<=\n)```\s*\Z")
# Under these keys `null` is a label, as it is in the data.
_LABEL_KEYS = ("control", "key")


@dataclass
class Document:
    values: dict[str, Any] = field(default_factory=dict)
    places: dict[KeyPath, str] = field(default_factory=dict)
    """Where each key was written, as in "experiments.yml, line 12"."""

    def place(self, path: KeyPath) -> str:
        """The file and line of the deepest key on the path that was actually written."""
        found: KeyPath = ()
        for key in path:
            # Shorthands leave levels out: `allocation: [...]` stands for `allocation: {steps: [...]}`.
            if (*found, key) in self.places:
                found = (*found, key)
        return self.places[found]


def read_document(path: Path, shown: str, only: str | None = None) -> Document:
    """Reads one file. `shown` is its name in error messages.

    With `only`, just the lines of that top-level key are read, so that errors elsewhere in the file do not matter.
    """
    text = _decode(path, shown)
    if only:
        text = "".join(re.findall(rf"(?m)^{only} *:.*\n?(?: +.*\n?)*", text)[:1])
    try:
        _limit_size(text, shown)
        node = yaml.compose(text, _LOADER)
    except yaml.MarkedYAMLError as error:
        raise ProjectError(_syntax_message(error, text, shown)) from None
    except yaml.YAMLError:
        line = next((n for n, each in enumerate(text.split("\n"), 1) if not each.strip().isprintable()), 1)
        raise ProjectError(f"{shown}, line {line}: a control character cannot stand in YAML") from None
    reader = _Reader(shown)
    if node is not None and not isinstance(node, yaml.MappingNode):
        raise ProjectError(f"{reader.place(node)}: expected keys such as sources, metrics and experiments")
    return Document(reader.value(node, ()) if node else {}, {(): f"{shown}, line 1", **reader.places})


def _decode(path: Path, shown: str) -> str:
    try:
        with path.open("rb") as file:
            data = file.read(MAX_BYTES + 1)
    except OSError as error:
        raise ProjectError(f"{shown}: {error.strerror}") from None
    if len(data) > MAX_BYTES:
        raise ProjectError(f"{shown}: larger than the limit of {MAX_BYTES // 10**6} MB; split it with `include`")
    try:
        text = data.decode(_encoding(data, shown))
    except UnicodeDecodeError as error:
        line = error.object[: error.start].count(b"\n") + 1
        raise ProjectError(f"{shown}, line {line}: the text is not all {error.encoding}; save it as UTF-8") from None
    text = re.sub(r"\r+\n|\r", "\n", text).rstrip("\x1a")
    # Text copied from a web page has no-break spaces, which YAML would take as part of a key or value.
    return _FENCE.sub("", text.replace("\xa0", " "))


def _encoding(data: bytes, shown: str) -> str:
    if (marked := marked_encoding(data)) in ("utf-16", "utf-32"):
        return marked
    if 0 in data[:2]:
        return "utf-16-be" if data[0] == 0 else "utf-16-le"
    if marked or data.decode(errors="replace").encode() == data:
        return "utf-8-sig"
    # Notepad's "ANSI" is the code page of the machine that saved the file.
    if len(pages := code_pages(foreign_words(data))) != 1:
        raise ProjectError(f"{shown}: it is not UTF-8, and does not show its code page; save it as UTF-8")
    return pages[0]


def _limit_size(text: str, shown: str) -> None:
    """Checks depth and size on the stream of events, before `yaml.compose` recurses and keeps every node in memory."""
    depth = values = 0
    for event in yaml.parse(text, _LOADER):
        depth += isinstance(event, yaml.CollectionStartEvent) - isinstance(event, yaml.CollectionEndEvent)
        values += isinstance(event, yaml.NodeEvent)
        if depth > MAX_DEPTH and event.start_mark:
            raise ProjectError(f"{shown}, line {event.start_mark.line + 1}: nested deeper than {MAX_DEPTH} levels")
        if values > MAX_VALUES:
            raise ProjectError(f"{shown}: more than the limit of {MAX_VALUES:,} values; split it with `include`")


def _syntax_message(error: yaml.MarkedYAMLError, text: str, shown: str) -> str:
    """Describes a syntax error. PyYAML's own message is not used, since it quotes a line that may hold a password."""
    number = error.problem_mark.line if error.problem_mark else 0
    line = "".join(text.split("\n")[number : number + 1])
    hint = ""
    if "\t" in line[: len(line) - len(line.lstrip())]:
        hint = " Indent with spaces, not tabs."
    elif "${" in line:
        hint = " Inside { } or [ ], put quotes around a value with ${...}."
    elif "\\" in line:
        hint = " Write paths with /, or in single quotes."
    elif error.context_mark and error.context_mark.line != number:
        hint = f" It belongs to what begins on line {error.context_mark.line + 1}."
    return f"{shown}, line {number + 1}: not valid YAML ({error.problem}).{hint}"


class _Reader:
    """Turns YAML nodes into plain values, expanding aliases, `<<` and environment variables."""

    def __init__(self, shown: str) -> None:
        self.shown = shown
        self.places: dict[KeyPath, str] = {}
        self.count = 0

    def place(self, node: yaml.Node) -> str:
        return f"{self.shown}, line {node.start_mark.line + 1}"

    def value(self, node: yaml.Node, path: KeyPath) -> Any:
        self._count_against_limits(node, len(path))
        if isinstance(node, yaml.ScalarNode):
            return _VARIABLE.sub(lambda match: self._variable(match, node), node.value)
        if isinstance(node, yaml.SequenceNode):
            self.places.update({(*path, position): self.place(item) for position, item in enumerate(node.value)})
            return [self.value(item, (*path, position)) for position, item in enumerate(node.value)]
        values = {}
        for key, (key_node, item) in self._entries(node, len(path)).items():
            self.places[(*path, key)] = self.place(key_node)
            value = self.value(item, (*path, key))
            blank = ("",) if key in _LABEL_KEYS else ("", "~", "null")
            if isinstance(item, yaml.ScalarNode) and (value == "" or (not item.style and value in blank)):
                if path[-1:] == ("groups",):
                    raise ProjectError(f"{self.place(key_node)}: the group {key!r} needs a weight")
                if not (item.value or item.style) and (getattr(node, "flow_style", False) or key in _SQL_KEYS):
                    # Dropping it would turn {upper: 1,000} into 1, and `where: # of items > 5` into no condition.
                    raise ProjectError(
                        f"{self.place(key_node)}: {key!r} has no value. A comma inside {{ }} ends a value and # starts "
                        "a comment: write numbers without commas, and put quotes around such text."
                    )
                # An empty key is dropped and gets its default. An empty definition is kept, to be reported.
                if len(path) != 1 or path[0] not in ("sources", "metrics", "experiments", "geo_tests"):
                    continue
                value = {}
            values[key] = value
        return values

    def _entries(self, node: yaml.Node, depth: int) -> dict[str, tuple[yaml.Node, yaml.Node]]:
        """A mapping's key and value nodes, with `<<` merged in. Its own keys win, and then the earlier merge."""
        if not isinstance(node, yaml.MappingNode):
            raise ProjectError(f"{self.place(node)}: << merges only keys with values")
        own: dict[str, tuple[yaml.Node, yaml.Node]] = {}
        merged: dict[str, tuple[yaml.Node, yaml.Node]] = {}
        for key_node, item in node.value:
            self._count_against_limits(key_node, depth)
            if key_node.tag == "tag:yaml.org,2002:merge":
                for base in item.value if isinstance(item, yaml.SequenceNode) else [item]:
                    merged = self._entries(base, depth + 1) | merged
                continue
            if not isinstance(key_node, yaml.ScalarNode):
                raise ProjectError(f"{self.place(key_node)}: a key must be a plain name")
            key = key_node.value.strip()
            if key in own:
                first = own[key][0].start_mark.line + 1
                raise ProjectError(f"{self.place(key_node)}: {key!r} is given twice (first on line {first}); keep one")
            own[key] = (key_node, item)
        return merged | own

    def _count_against_limits(self, node: yaml.Node, depth: int) -> None:
        """Limits the size after aliases are expanded, which can be far larger than the file."""
        self.count += 1 + (len(node.value) // 100 if isinstance(node, yaml.ScalarNode) else 0)
        if depth > MAX_DEPTH:
            raise ProjectError(f"{self.place(node)}: aliases refer to themselves or nest over {MAX_DEPTH} levels")
        if self.count > MAX_VALUES:
            raise ProjectError(f"{self.place(node)}: aliases expand to more than the limit of {MAX_VALUES:,} values")

    def _variable(self, match: re.Match[str], node: yaml.Node) -> str:
        escaped, name, default = match.groups()
        if escaped:
            return match[0][1:]
        value = os.environ.get(name)
        if default is not None:
            return value or default
        if value is None:
            raise ProjectError(f"{self.place(node)}: the environment variable {name} is not set")
        return value
